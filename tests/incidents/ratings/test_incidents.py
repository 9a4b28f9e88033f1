import itertools

import numpy as np
import pandas as pd
import pytest

from forecast_ad.incidents.ratings.mixture import fit_mixture
from tests import samples
from tests.samples import honest, item


def test_a_campaign_is_one_line_with_its_onset_fakes_and_corrected_average(counts):
    ratings = honest(300) + [1, 1, 1, 4] * 15 + honest(200, 1)
    log, true = item(ratings), np.delete(ratings, [n for n in range(300, 360) if n % 4 != 3])
    incidents, suspects = counts.detect(log.assign(title="Kettle"), all_campaigns=True)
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
    incidents = counts.detect(item(ratings), all_campaigns=True)[0]
    assert incidents[["direction", "running"]].to_numpy().tolist() == [
        ["nuke", False],
        ["push", False],
        ["nuke", True],
    ]
    assert incidents["end"].isna().tolist() == [False, False, True]


@pytest.mark.parametrize(("fakes", "direction"), [([1] * 25, "nuke"), ([5] * 40, "push")])
def test_odd_ratings_at_launch_are_marked_and_not_blamed(counts, fakes, direction):
    incidents = counts.detect(
        pd.concat([item(fakes + honest(150)), item(honest(50), "other")]), all_campaigns=True
    )[0]
    first = incidents.sort_values("start").iloc[0]
    assert (first["at_launch"], first["direction"]) == (True, direction)
    assert (first["verdict"], first["fakes"]) == ("launch", 0)
    assert "judged against other items only" in first["reason"]
    assert len(incidents) == 1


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
