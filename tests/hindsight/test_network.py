import numpy as np
import pytest
import safetensors.numpy
import torch
from numpy.testing import assert_allclose
from sklearn.metrics import average_precision_score

from forecast_ad.attacks.sites import histories
from forecast_ad.forecast.inference import two_way
from forecast_ad.forecast.run import Run, Schedule
from forecast_ad.forecast.streams import Recurrent
from forecast_ad.hindsight import events, network, pretraining
from forecast_ad.hindsight.days import ALL, INPUTS, LOW, inputs, tabulate
from forecast_ad.hindsight.network import OUTPUTS, DayChances
from forecast_ad.hindsight.screen import excess
from forecast_ad.hindsight.site import Site


def lessons(count):
    drawn = (histories.simulate_history(99, number) for number in range(count))
    return [pretraining._lessons(one)[1] for one in drawn if one.counts.any()]


def alone(day, counts, site):
    return tabulate(day, counts, np.array([len(day)]), site)


def precision(read, found):
    chances = np.vstack([read(one["inputs"], [len(one["inputs"])]) for one in found])
    truth = np.vstack([one["truth"] for one in found])
    return [average_precision_score(truth[:, kind], chances[:, kind]) for kind in range(3)]


@pytest.mark.parametrize("steps", [1, 2, 777])
def test_it_reads_as_pytorch_does(steps):
    torch.manual_seed(steps)
    model, given = Recurrent(5, 3, widths=(6, 4), ways=2), torch.randn(3, steps, 5)
    read = two_way({name: one.numpy() for name, one in model.state_dict().items()})
    assert_allclose(
        read(given.flatten(0, 1).numpy(), [steps] * 3),
        model(given)[0].flatten(0, 1).detach(),
        atol=1e-5,
    )


def test_the_shipped_weights_tell_unseen_items_and_a_short_training_learns():
    found = lessons(300)
    assert all(np.isfinite(one["inputs"]).all() for one in found)
    assert min(precision(network._shipped(), found)) > 0.6
    untrained = Recurrent(INPUTS, sum(OUTPUTS), ways=2).state_dict()
    assert max(precision(two_way({k: v.numpy() for k, v in untrained.items()}), found)) < 0.35
    weights, curve = pretraining.pretrain(Run(), 400, Schedule(4))
    assert curve[-1][1] < curve[0][1]
    assert len(safetensors.numpy.save(weights)) < 100_000


def test_the_simulator_and_the_reading_name_the_same_kinds():
    assert all(getattr(events, kind.upper()) == at for at, kind in enumerate(histories.KINDS))
    assert len(histories.KINDS) == OUTPUTS[0]


def test_events_by_hand():
    """A sale, on whose last day a bombing begins. That rests a weekend, and comes back later."""
    dates = np.array([0, 1, 2, 3, 4, 6, 7, 13, 14])
    inside = np.zeros((9, 7))
    inside[1:3, events.SURGE], inside[:, events.NUKE] = 0.9, [0, 0, 0.6, 0.9, 0, 0.4, 0, 0.9, 0]
    crowd = np.column_stack([[0, 1, 1, 1, 0, 1, 0, 1, 0], np.zeros(9)])
    found = events.events(
        DayChances(inside, crowd, crowd), dates, np.array([1, 9, 9, 90, *[9] * 5])
    )
    assert list(found) == [
        (events.NUKE, slice(2, 6)),
        (events.NUKE, slice(7, 8)),
        (events.SURGE, slice(1, 3)),
    ]


@pytest.mark.parametrize(("begins", "lines"), [(0, [slice(0, 2)]), (1, [slice(0, 1), slice(1, 2)])])
def test_days_far_apart_are_one_event_unless_the_second_begins_another(begins, lines):
    inside = np.zeros((2, 7))
    inside[:, events.PUSH] = 0.4  # not likely, but the likeliest kind
    crowd = np.array([[1, 1], [1, begins]])
    found = events.events(DayChances(inside, crowd, crowd), np.array([0, 20]), np.ones(2))
    assert list(found) == [(events.PUSH, own) for own in lines]


def test_a_site_wide_surge_counts_as_several_days():
    rest = np.full(200, 95.0)
    rest[100] = 404
    counts = np.tile([0.0, 4, 4, 4], (3, 1))
    days = alone(np.array([90, 100, 103]), counts, Site(0, rest, np.full(200, 100.0)))
    assert (days.spans.tolist(), days.rush.tolist(), *days.opens) == ([1, 13, 3], [1, 4, 1], False)
    assert inputs(days).shape == (3, INPUTS)


def test_the_screen_counts_what_is_beyond_twice_the_pace():
    counts, site = np.tile([0.0, 5, 5, 5], (140, 1)), Site.of(0, np.zeros(140))
    assert excess(alone(np.arange(140), counts, site), 1) == 0
    counts[70:72, [LOW, ALL]] += 20
    assert excess(alone(np.arange(140), counts, site), 1) == pytest.approx(30, abs=0.2)
    # Of the 50 ratings on those days, 30% may be low before it counts.
    assert excess(alone(np.arange(140), counts, site), 9) == pytest.approx(40 - 15)


@pytest.mark.parametrize("size", range(140, 147))
def test_the_screen_sees_a_flood_at_either_end_of_the_export(size):
    counts, site = np.tile([0.0, 2, 2, 2], (size, 1)), Site.of(0, np.zeros(size))
    counts[-2:, [LOW, ALL]] += 20
    for own in counts, counts[::-1].copy():
        assert excess(alone(np.arange(size), own, site), 9) > 20


def test_items_read_together_get_what_each_gets_alone():
    rng, sizes = np.random.default_rng(0), np.array([1, 7, 200, 8, 1, 70])
    site = Site.of(0, rng.geometric(0.01, 400))
    each = [
        (np.sort(rng.choice(400, n, False)), rng.geometric(0.1, (n, 4)).cumsum(1) * 1.0)
        for n in sizes
    ]
    together = tabulate(*map(np.concatenate, zip(*each, strict=True)), sizes, site)
    for read in inputs, lambda days: excess(days, 2):
        assert_allclose(
            read(together), np.concatenate([read(alone(*one, site)) for one in each]), atol=1e-5
        )
