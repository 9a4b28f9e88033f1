import json
import subprocess

import numpy as np
import pandas as pd
import pytest

from forecast_ad import Detector, Watch
from forecast_ad.core.rows import SECOND
from tests import samples


def ticks(names, start, stop):
    """A row of each series every second."""
    time = pd.Timestamp("2025-01-06", tz="UTC") + pd.to_timedelta(np.arange(start, stop), "s")
    values = np.random.default_rng(start).normal(100, 1, len(time) * len(names))
    columns = {"series": names * len(time), "timestamp": time.repeat(len(names))}
    return pd.DataFrame(columns | {"value": values})


@pytest.mark.parametrize(("names", "subject"), [(["a", "b", "c"], "*"), (["a"], "a")])
def test_a_followed_file_that_stops_growing_raises_one_alert(tmp_path, names, subject):
    Detector().fit(ticks(names, 0, 200)).save(tmp_path / "model")
    ticks(names, 0, 200).to_csv(tmp_path / "log.csv", index=False)
    command = [*samples.COMMAND, "watch", "log.csv", "--follow", "--model", "model", "--state", "s"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, cwd=tmp_path) as process:
        try:
            opened = json.loads(process.stdout.readline())
            later = ticks(names, 260, 300)
            later.loc[len(later) - 1, "value"] = 500
            later.to_csv(tmp_path / "log.csv", index=False, header=False, mode="a")
            closed, spike = (json.loads(process.stdout.readline()) for _ in range(2))
        finally:
            process.kill()
    assert (opened["event"], opened["series"], opened["direction"]) == ("open", subject, "silence")
    assert "No value has come since 2025-01-06 00:03 UTC" in opened["message"]
    assert (closed["event"], closed["id"]) == ("close", opened["id"])
    assert (spike["event"], spike["direction"]) == ("open", "rise")


def test_a_stream_without_a_regular_step_may_be_quiet():
    data = ticks(["a", "b"], 0, 4000).sample(400, random_state=0).sort_values("timestamp")
    watch = Watch(Detector().fit(data))
    watch.step(data)
    assert watch._watcher.expire(10**6 * SECOND) == []
