import itertools

import numpy as np
import pandas as pd
import pytest

from forecast_ad import inject
from forecast_ad.incidents.ratings.mixture import fit_mixture
from forecast_ad.incidents.ratings.rings import find_rings
from tests import samples
from tests.samples import honest, item


def test_a_campaign_is_one_line_with_its_onset_fakes_and_corrected_average(counts):
    ratings = honest(300) + [1, 1, 1, 4] * 15 + honest(200, 1)
    log, true = item(ratings), np.delete(ratings, [n for n in range(300, 360) if n % 4 != 3])
    incidents, suspects = counts.detect(log.assign(title="Kettle"))
    (line,) = incidents.itertuples()
    assert (line.item, line.title, line.direction, line.running, line.at_launch) == (
        "new",
        "Kettle",
        "nuke",
        False,
        False,
    )
    assert abs(line.start - log["timestamp"][300]) <= pd.Timedelta("3h")
    assert abs(line.end - log["timestamp"][358]) <= pd.Timedelta("5h")
    assert line.start < line.first_alarm < log["timestamp"][320]
    assert line.fakes == pytest.approx(45, abs=3)
    assert line.average_with == pytest.approx(np.mean(ratings), abs=1e-3)
    assert line.average_without == pytest.approx(true.mean(), abs=0.02)
    assert line.verdict == "campaign"
    assert suspects["user"].tolist() == log["user"][suspects["row"]].tolist()
    assert suspects.groupby("rating")["probability"].median()[[1, 4]].round().tolist() == [1, 0]


def test_separate_campaigns_are_separate_lines_worst_first(counts):
    ratings = honest(300) + [5] * 25 + honest(40, 1) + [1] * 50 + honest(300, 2) + [1] * 15
    incidents = counts.detect(item(ratings))[0]
    assert incidents[["direction", "running"]].to_numpy().tolist() == [
        ["nuke", False],
        ["push", False],
        ["nuke", True],
    ]
    assert incidents["end"].isna().tolist() == [False, False, True]


@pytest.mark.parametrize(("fakes", "direction"), [([1] * 25, "nuke"), ([5] * 40, "push")])
def test_odd_ratings_at_launch_are_marked_and_not_blamed(counts, fakes, direction):
    incidents = counts.detect(item(fakes + honest(150)))[0]
    first = incidents.sort_values("start").iloc[0]
    assert (first["at_launch"], first["direction"]) == (True, direction)
    assert (first["verdict"], first["fakes"]) == ("launch", 0)
    assert "judged against other items only" in first["reason"]
    assert len(incidents) == 1


def test_accounts_that_recur_together_are_grouped(counts):
    attacked = inject(samples.shop(), {"ring": 5, "n": 25, "direction": "nuke"}, target_share=0.12)
    incidents, suspects = counts.detect(attacked)
    listed, fake = (
        set(suspects.dropna(subset="group")["user"]),
        set(attacked.query("label == 1")["user"]),
    )
    assert len(listed & fake) >= 0.9 * max(len(listed), len(fake))
    assert incidents["group"].nunique() == 2


def test_unrelated_attacks_form_no_group(counts):
    attacked = inject(samples.shop(), {"n": 25, "direction": "nuke"})
    incidents, suspects = counts.detect(attacked)
    assert len(incidents) > 10
    assert suspects["group"].isna().all()


def test_a_crowd_that_rates_the_same_items_is_no_group():
    rng = np.random.default_rng(0)
    visits = [
        (incident, f"crowd{user}", 0.8)
        for incident, size in enumerate([20, 30, 40, 90, 120, 150])
        for user in rng.choice(350, size, replace=False)
    ]
    visits += [(incident, f"fake{user}", 0.8) for incident in range(6, 11) for user in range(20)]
    suspects = pd.DataFrame(visits, columns=["incident", "user", "probability"])
    grouped = find_rings(suspects).notna()
    assert grouped.tolist() == suspects["user"].str.startswith("fake").tolist()


def test_a_member_that_now_and_then_rates_mildly_is_still_in_its_group():
    visits = [
        (incident, f"fake{user}", 0.0 if (user + incident) % 5 < user % 3 else 0.9)
        for incident in range(5)
        for user in range(30)
    ]
    suspects = pd.DataFrame(visits, columns=["incident", "user", "probability"])
    assert find_rings(suspects).tolist() == [1] * len(suspects)


def test_fake_probabilities_are_the_posterior_over_all_stretches():
    level, normal = np.array([2, 3, 0, 0, 3, 0, 0, 0, 2, 4, 0, 3]), np.array(samples.USUAL)
    mixture = fit_mixture(level, normal, 6, 5)
    assert (mixture.start, mixture.end, mixture.style[0]) == (2, 7, 1)
    own = mixture.fake[5]  # inside every allowed stretch but those that start at 6

    def posterior(share):
        ratio = 1 - share + share * mixture.style[level] / normal[level]
        stretches = [(a, b) for a, b in itertools.product(range(7), range(5, 12)) if a <= b]
        weights = np.array([ratio[a : b + 1].prod() for a, b in stretches])
        inside = np.array([[a <= row <= b for row in range(12)] for a, b in stretches])
        attacked = weights.max() / (weights.max() + np.exp(5))
        return attacked * weights @ inside / weights.sum() * (1 - (1 - share) / ratio)

    best = min(map(posterior, np.linspace(0.1, 0.98, 12)), key=lambda found: abs(found[5] - own))
    assert mixture.fake == pytest.approx(best)
