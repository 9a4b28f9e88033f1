import json

import numpy as np
import pandas as pd
import pytest

from forecast_ad import read
from tests.data.exports import write

pytestmark = pytest.mark.usefixtures("here")


def grid(**labels):
    times = pd.date_range("2024-03-14", periods=12, freq="h").astype(str)
    table = pd.MultiIndex.from_product([times, *labels.values()], names=["timestamp", *labels])
    return table.to_frame(index=False).assign(value=np.arange(len(table)) + 0.5)


@pytest.mark.parametrize(
    "labels",
    [
        {"host": ["web", "db"], "metric": ["cpu", "mem"]},
        {"sensor_id": ["a", "b"], "kind": ["co2", "damp"]},
        {"metric": ["load", "idle"], "core": [0, 1]},
    ],
)
def test_every_label_is_part_of_a_series_name(labels):
    assert read(grid(**labels))["series"].value_counts().tolist() == [12] * 4


def test_two_values_for_one_time_are_pointed_out(caplog):
    assert len(read(grid(copy=[1, 2]).drop(columns="copy"))) == 24
    assert "12 values share their series and time" in caplog.text


def test_influx_results_are_series_of_their_own():
    def table(result):
        rows = "".join(f",,0,{time}Z,1.5,co2\n" for time in grid()["timestamp"])
        return f"#group,false\n#default,{result},,,,\n,result,table,_time,_value,_field\n{rows}\n"

    assert set(read(write(table("mean") + table("max")))["series"]) == {"co2/mean", "co2/max"}


def test_grafana_frames():
    def frame(query, order=1):
        value = {"name": "Value", "type": "number", "config": {"displayNameFromDS": "a"}}
        fields = [{"name": "Time", "type": "time"}, value][::order]
        values = [[1710406800000, 1710410400000], [7, 8]][::order]
        return {
            "frames": [{"schema": {"refId": query, "fields": fields}, "data": {"values": values}}]
        }

    empty = {"status": 200, "frames": [{"schema": {"fields": []}, "data": {"values": []}}]}
    answer = {"results": {"A": frame("A"), "B": frame("B", -1), "C": empty}}
    found = read(write(json.dumps(answer), "log.json"))
    assert found.groupby("series")["value"].agg(list).to_dict() == {
        "a (A)": [7, 8],
        "a (B)": [7, 8],
    }


@pytest.mark.parametrize("order", [1, -1])
def test_cloudwatch_names_do_not_depend_on_order(order):
    results = [
        {"Id": key, "Label": label, "Timestamps": ["2024-03-14T09:00:00Z"], "Values": [1]}
        for key, label in [("e1", "web"), ("e1", "db"), ("m1", "db")][::order]
    ]
    found = read(write(json.dumps({"MetricDataResults": results}), "log.json"))
    assert set(found["series"]) == {"web", "db (e1)", "db (m1)"}


def test_an_hour_beside_a_date_and_labels_without_a_time():
    found = read(write("date,hour,sessions / 20240314,09,50 / 20240314,10,51"))
    assert found["timestamp"].dt.hour.tolist() == [9, 10]
    assert read(grid(pod=["a", "b"]).drop(columns="timestamp"))["series"].nunique() == 2
