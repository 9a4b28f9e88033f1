import numpy as np
import pytest

from forecast_ad import Detector, Watch
from forecast_ad.core.errors import InputError
from forecast_ad.core.scale import infer_scale
from forecast_ad.data.log import Log
from forecast_ad.data.scales import scale_of_log
from tests.samples import honest, item, product

GOOD = [0, 0, 0, 0, 0.02, 0.05, 0.13, 0.2, 0.3, 0.3]


def test_a_flood_at_a_rating_that_the_item_never_had_is_a_campaign():
    log = product([0] * 120, pace=1.2, chances=GOOD).drop(columns="label")
    (incident,) = Detector().fit_detect(log)[0].itertuples()
    assert (incident.verdict, incident.direction) == ("campaign", "nuke")
    assert incident.extra == pytest.approx(120, abs=6)
    assert "were 0" in incident.reason


def test_a_watch_whose_history_never_had_that_rating_scores_it_and_alerts():
    log = product([0] * 120, pace=1.2, chances=GOOD)
    cut, log = np.flatnonzero(log["label"])[0], log.drop(columns="label")
    scores, alerts = Watch(Detector().fit(log[:cut])).step(log)
    assert len(scores) == len(log)
    assert "nuke" in {alert["direction"] for alert in alerts if alert["event"] == "open"}


def test_an_early_flood_of_ones_does_not_cut_the_scale_short(caplog):
    Detector().fit_detect(item([2, *[1] * 150, 4, 5, 5, 3, 5, 4, 5, 5]))
    assert "Skipped" not in caplog.text


def test_a_given_scale_is_kept_to(caplog):
    Detector(scale=(1, 10)).fit_detect(item([*honest(300, 0, GOOD), 0, 0]))
    assert "Skipped 2 rows: rating off the scale 1 to 10" in caplog.text


@pytest.mark.parametrize(
    ("usual", "rare", "ends"),
    [
        ([8, 9, 10], 0, (0, 10)),
        ([1, 2, 6], 10, (1, 10)),
        ([80, 90, 100], 0, (0, 100)),
        ([1, 3, 5], 0, (1, 5)),
        ([1, 3, 5], 99, (1, 5)),
    ],
)
def test_a_rare_rating_counts_if_a_usual_scale_has_it(usual, rare, ends):
    scale = infer_scale(np.array([*usual * 5000, rare, rare], float))
    assert (scale.low, scale.high) == ends


@pytest.mark.parametrize(
    ("times", "said"),
    [((1, 2), "Before 2026-01-21, 480"), ((2, 1), "After 2026-01-20, 240"), ((1, 20), "by 20")],
)
def test_a_scale_that_changes_is_named_with_its_day(times, said):
    stars = np.array(honest(720)) * np.repeat(times, [480, 240])
    with pytest.raises(InputError, match=f"The scale changes.*{said}"):
        Detector().fit_detect(item(stars))
    assert scale_of_log(Log(item(stars)), (1, 100)).high == 100


def test_a_bombing_at_either_end_of_an_export_is_no_change_of_scale():
    ratings = [*[1] * 200, *honest(500, 0, GOOD), *[1, 1, 2, 1, 5] * 40]
    assert scale_of_log(Log(item(ratings)), None).high == 10
