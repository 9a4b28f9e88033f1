from pathlib import Path

import pandas as pd
import pytest

from forecast_ad import InputError, evaluate
from forecast_ad.evaluation.incidents import measures, others, told
from tests import samples
from tests.incidents.ratings.test_events import FIVES, ONES, app, steady


def table(columns, *lines):
    found = pd.DataFrame(lines, columns=columns.split())
    return found.assign(
        **{name: pd.to_datetime(found[name], utc=True) for name in ("start", "end")}
    )


def test_measures_by_hand():
    events = table(
        "item direction start end extra",
        *[(name, "nuke", "2024-03-10", "2024-03-12", 100) for name in "abcdef"],
    )
    incidents = table(
        "item verdict direction start end fakes",
        ("a", "campaign", "nuke", "2024-03-11", "2024-03-12", 140),
        ("b", "campaign", "nuke", "2024-03-06", "2024-03-19", 60),  # told, at the wrong size
        ("c", "surge", "push", "2024-03-11", "2024-03-12", 0),
        ("d", "campaign", "nuke", "2024-03-10", "2024-03-20", 100),  # ends too late
        ("e", "campaign", "push", "2024-03-10", "2024-03-12", 100),  # the wrong way
        ("f", "shift", "nuke", "2024-03-10", "2024-03-12", 0),
    )
    assert measures(told(incidents, events), others(incidents, events)) == {
        "events": 6, "told": 0.5, "told_as_campaign": 2 / 6, "days_off": 2, "right_size": 0.5,
        "other_campaigns": 1,
    }  # fmt: skip


def test_known_events_with_the_controls(run):
    app(steady(), (100, 3, 60, ONES), (300, 3, 60, FIVES)).to_csv("log.csv", index=False)
    lines = [
        "direction,start,end,extra",
        "nuke,2023-04-11,2023-04-13,180",
        "nuke,2023-07-01,2023-07-02,",
    ]
    Path("known.csv").write_text("\n".join(lines))
    code, out, _ = run("evaluate", "log.csv", "--out", "out", "--option", "events=known.csv")
    assert (code, "daily scan" in out) == (0, True)
    found = pd.read_csv("out/results.csv").query("scenario == 'incidents of known events'")
    found = found.pivot(index="detector", columns="metric", values="value")
    assert found[["told", "right_size", "other_campaigns"]].to_numpy().tolist() == [[0.5, 1, 1]] * 3

    Path("known.csv").write_text("start,end\n2023-04-11,2023-04-13")
    with pytest.raises(InputError, match="needs a direction"):
        evaluate("log.csv", options={"events": "known.csv"})


def test_alarms_tell_the_small_campaigns_that_the_controls_miss():
    log = pd.concat(samples.product(name=f"p{n}", seed=n) for n in range(60)).drop(columns="label")
    found = evaluate(log, protocol="incidents", runs=2).query("metric == 'told_as_campaign'")
    found = found.set_index("detector")["value"]
    assert found["lstm-sequential"] > found["no alarms"] + 0.1 > 0.3
