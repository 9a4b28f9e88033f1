import numpy as np
import pandas as pd
import pytest

from forecast_ad import Detector, evaluate
from forecast_ad.attacks.ratings.added import Additions, campaign_grid, honest_surges
from forecast_ad.core.rows import DAY, earlier
from forecast_ad.core.scale import Scale
from tests import samples


def small_shop():
    """Dates alone, and no item with 500 ratings."""
    parts = [samples.product(pace=0.3, name=f"p{n}", seed=n) for n in range(90)]
    return pd.concat(parts, ignore_index=True).drop(columns="label")


def test_the_grid_matches_a_plain_reading_of_the_protocol():
    log, settings = small_shop(), {"false_alarms": 100, "runs": 1, "resamples": 0}
    results = evaluate(log, protocol="campaigns", detectors=["poisson"], **settings)
    found = results.set_index(["scenario", "metric"])["value"]

    rows = samples.rows_of(log)
    watched, clean = ~earlier(rows, 0.6), rows.frame()
    detector = Detector("poisson").fit(clean[~watched])
    block = clean.groupby("item").cumcount() // 20
    blocks = detector.score(clean)["score"][watched].groupby([clean["item"], block]).max()
    threshold = blocks.sort_values().iloc[-1 - int(watched.sum() / 1000)]

    attacked = Additions(rows, watched, Scale(1, 5, 5, 1), 0, 1 / 3).run(campaign_grid(), 0).rows
    frame = attacked.frame().assign(attack=attacked["attack"])
    frame["alarm"] = detector.score(frame)["score"] > threshold
    lines = []
    for _, fakes in frame.query("attack >= 0").groupby("attack"):
        own = frame[(frame["item"] == fakes["item"].iloc[0]) & frame["alarm"]]["timestamp"]
        own = own[own.between(fakes["timestamp"].min(), fakes["timestamp"].max())]
        lines.append((len(own) > 0, (fakes["timestamp"] > own.min()).mean()))
    assert len(lines) == 30
    assert [found["campaigns", x] for x in ("caught", "stopped")] == pytest.approx(
        np.mean(lines, 0)
    )
    assert found["push n=50 1D extreme inserted", "stopped"] == 0


def test_added_ratings_have_new_accounts_the_logs_resolution_and_room_to_end():
    rows = samples.rows_of(small_shop())
    additions = Additions(rows, ~earlier(rows, 0.6), Scale(1, 5, 5, 1), 0, 1)
    added = (attacked := additions.run(honest_surges(), 0).rows).take(attacked["label"])
    assert not (added["time"] % DAY).any()
    assert added["time"].max() < rows["time"].max()
    assert added["user"].min() >= len(rows.users)
    assert added["value"].mean() == pytest.approx(rows["value"].mean(), abs=0.1)


def test_by_default_both_grids_run_and_only_volume_flags_honest_surges(run):
    small_shop().to_csv("log.csv", index=False)
    names = ["--detector", "lstm-sequential", "--detector", "poisson"]
    out = run("evaluate", "log.csv", "--out", "out", *names)[1]
    assert out.index("Campaign grid") < out.index("standard grid")
    caught = pd.read_csv("out/results.csv").query("metric == 'caught'")
    caught = caught.set_index(["detector", "scenario"])["value"]
    assert caught["lstm-sequential", "campaigns"] > 0.85
    assert (
        caught["lstm-sequential", "honest surges"] < 0.3 < 0.8 < caught["poisson", "honest surges"]
    )
