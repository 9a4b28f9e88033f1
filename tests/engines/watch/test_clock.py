"""The stream's time: a queue's partitions have their own, and no wrong date moves it."""

import json

import numpy as np
import pandas as pd
import pytest

from forecast_ad import Detector, Watch, read
from forecast_ad.engines.watch import clock
from tests.samples import product, traffic


def messages(data, homes, turn):
    """Each partition's next so many rows in turn, as a consumer reads a backlog."""
    data = data.assign(partition=data["series"].map(homes), timestamp=data["timestamp"].astype(str))
    data["offset"] = data.groupby("partition").cumcount()
    data = data.iloc[np.lexsort([data["partition"], data["offset"] // turn])]
    return [
        json.dumps({"partition": one.pop("partition"), "offset": one.pop("offset"), "payload": one})
        + "\n"
        for one in data.to_dict("records")
    ]


@pytest.fixture
def silences(run, monkeypatch, tmp_path):
    def watched(lines, *flags):
        Detector().fit(traffic(300)).save("model")
        (tmp_path / "topic.jsonl").write_text("".join(lines))
        monkeypatch.setattr("forecast_ad.engines.watch.stream.BLOCK", 1 << 13)
        monkeypatch.setattr("sys.stdin", (tmp_path / "topic.jsonl").open())
        code, out, err = run("watch", "-", "--model", "model", "--state", "state", *flags)
        assert code == 0, err
        alerts = map(json.loads, out.splitlines())
        return [one for one in alerts if (one["direction"], one["event"]) == ("silence", "open")]

    return watched


HOMES = {f"host{n}": n // 2 for n in range(6)}


@pytest.mark.parametrize("turn", [150, 10_000])
@pytest.mark.parametrize("history", [False, True])
def test_a_backlog_that_is_read_partition_by_partition_has_no_silence(silences, turn, history):
    data = traffic(600)
    data[:600].to_csv("history.csv", index=False)
    assert (
        silences(messages(data[600:], HOMES, turn), *["--history", "history.csv"] * history) == []
    )


@pytest.mark.parametrize("homes", [HOMES, HOMES | {"host3": 7}])
def test_a_series_that_stops_in_a_backlog_is_told(silences, homes):
    data = traffic(600)
    data = data[(data["series"] != "host3") | (data.index < 2400)]
    (found,) = silences(messages(data, homes, 150))
    assert (found["series"], found["start"]) == ("host3", "2024-01-09T08:00:00Z")


def test_the_time_of_a_partition_that_gives_nothing_goes_on(silences, monkeypatch):
    ticks = iter(range(0, 10**9, 3600))
    monkeypatch.setattr(clock, "monotonic", lambda: next(ticks))
    data = traffic(600)
    data = data[(data["series"] != "host3") | (data.index < 1200)]
    lines = messages(data, dict(zip(HOMES, range(6), strict=True)), 1)
    (found,) = silences(lines)
    assert found["series"] == "host3"
    assert found["timestamp"] < "2024-01-07"


def running(year):
    log = product([1] * 60, days=20).query("timestamp < '2024-05-30T00Z'").reset_index(drop=True)
    wrong = log.iloc[[-5]].assign(user="typist", timestamp=pd.Timestamp(f"{year}-05-29", tz="UTC"))
    return log, pd.concat([log[:-4], wrong, log[-4:]], ignore_index=True)


@pytest.mark.parametrize("size", [1, 1000])
def test_a_row_far_in_the_future_is_set_aside_and_the_campaign_goes_on(detector, size, caplog):
    log, wrong = running(2124)
    watch = Watch(detector)
    alerts = watch.step(wrong[:-9])[1]
    for at in range(len(wrong) - 9, len(wrong), size):
        alerts += watch.step(wrong[at : at + size])[1]
    assert [one["event"] for one in alerts] == ["open"]
    assert "dated far in the future" in caplog.text
    found, clean = (detector.detect(one)[0] for one in (wrong, log))
    assert found["running"].tolist() == [True]
    pd.testing.assert_frame_equal(found, clean)


def test_a_log_that_runs_on_into_the_future_loses_no_row(detector):
    log = product(pace=2)
    log["timestamp"] += pd.Timestamp.now("UTC") - log["timestamp"].median()
    assert len(read(log)) == len(Watch(detector).step(log)[0]) == len(log)
