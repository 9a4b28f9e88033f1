"""Metric series as monitoring tools export them."""

import json

import numpy as np
import pandas as pd
import pytest

from forecast_ad import read
from tests.data.exports import CELLS, SIZE, STARS, TIME, assert_read, layout, plain_log, write

pytestmark = pytest.mark.usefixtures("here")


POINTS = [[1710406800, "1"], [1710406860, "2"]]
ISO = ["2024-03-14T09:00:00Z", "2024-03-14T09:01:00Z"]


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (
            {
                "data": {
                    "result": [
                        {"metric": {"__name__": "up", "job": x}, "values": POINTS} for x in "ab"
                    ]
                }
            },
            {"up{job=a}": [1, 2], "up{job=b}": [1, 2]},
        ),
        (
            {
                "Label": "CPU",
                "Datapoints": [{"Timestamp": t, "Sum": 3.0, "Unit": "Count"} for t in ISO],
            },
            {"CPU/Sum": [3, 3]},
        ),
        ({"MetricDataResults": [{"Id": "m", "Timestamps": ISO, "Values": [1, 2]}]}, {"m": [1, 2]}),
        ([{"target": "load", "datapoints": [point[::-1] for point in POINTS]}], {"load": [1, 2]}),
        (
            "#datatype,string,long,dateTime:RFC3339,double,string / "
            ",result,table,_time,_value,room / "
            f",,0,{ISO[0]},1,a / ,,1,{ISO[0]},2,b",
            {"a": [1], "b": [2]},
        ),
        (f"Time,ms,ms / {ISO[0]},1,900", {"ms": [1], "ms (2)": [900]}),
        (f"Time,a,b / {ISO[0]},,0 / {ISO[1]},1,", {"a": [1], "b": [0]}),
        (
            "# ---,, / Channel,Date + hour (YYYYMMDDHH),Users / "
            "Direct,2024031409,5 / Paid,2024031409,6 / Direct,2024031410,7",
            {"Direct": [5, 7], "Paid": [6]},
        ),
        (
            f"store_id,time,sales / 1,{ISO[0]},5 / 2,{ISO[0]},6 / 1,{ISO[1]},7",
            {"1": [5, 7], "2": [6]},
        ),
        (
            "date;rate;visits / 2024-03-14;0,5;987 / 2024-03-15;0,7;1.234",
            {"rate": [0.5, 0.7], "visits": [987, 1234]},
        ),
        ("Station id,1234 / Date,Flow / 2024-03-14,5 / 2024-03-15,6", {"Flow": [5, 6]}),
        (
            f"Time,wait,heap / {ISO[0]},500 ms,2 KiB / {ISO[1]},2 s,1 MB",
            {"wait": [0.5, 2], "heap": [2048, 1e6]},
        ),
        (f"Id,m1 / StatusCode,Complete / Label,CPU / {ISO[0]},5 / {ISO[1]},6", {"CPU": [5, 6]}),
        ("Day Index,Visits / 3/14/24,5 / 3/15/24,6", {"Visits": [5, 6]}),
        ("# a / Nth day,Old / 0000,5 / 0001,6 /  / # b / Nth day,New / 0000,7 / ", {"Old": [5, 6]}),
        (
            " /  / ".join(f"#group,,,true / ,_time,_value,room / ,{ISO[0]},1,{x}" for x in "ab"),
            {"a": [1], "b": [1]},
        ),
        (
            {
                "MetricDataResults": [
                    {"Id": x, "Label": "CPU", "Timestamps": ISO, "Values": [1, 2]} for x in "ab"
                ]
            },
            {"CPU (a)": [1, 2], "CPU (b)": [1, 2]},
        ),
        (
            {
                "name": "m",
                "columns": ["time", "host", "v"],
                "values": [[ISO[0], x, 1] for x in "ab"],
            },
            {"m.v{host=a}": [1], "m.v{host=b}": [1]},
        ),
    ],
    ids=range(18),
)
def test_metric_exports(content, expected, caplog):
    frame = read(write(content if isinstance(content, str) else json.dumps(content)))
    assert frame.groupby("series")["value"].agg(list).to_dict() == expected
    assert "Skipped" not in caplog.text


@pytest.mark.parametrize(
    ("name", "cells"),
    [("health_score", STARS), ("score", np.arange(SIZE) / 7), ("user", np.arange(SIZE) + 0.25)],
)
def test_a_score_or_user_time_beside_other_measures_is_a_series(name, cells):
    frame = read(pd.DataFrame({"time": TIME, "latency": np.arange(SIZE) * 1.5, name: cells}))
    assert set(frame["series"]) == {"latency", name}


def test_ratings_on_a_continuous_scale_stay_ratings():
    frame = pd.DataFrame({"user": range(300), "rating": np.arange(300) / 30, "time": 1710406800})
    assert read(frame)["rating"].nunique() == 300


def test_an_item_known_by_its_content_alone_is_pointed_out(caplog):
    layout("date:time rating:rating dealer_name:item")[0].to_csv("log.csv", index=False)
    assert_read("log.csv", ["item"])
    assert "--columns item=-" in caplog.text
    assert_read("log.csv", [], columns="item=-")


def test_a_column_that_merely_repeats_is_only_the_runner_up(caplog):
    layout("date:time rating:rating plan:item")[0].to_csv("log.csv", index=False)
    assert_read("log.csv", [])
    assert "--columns item=plan" in caplog.text
    assert_read("log.csv", ["item"], columns="item=plan")


def test_users_who_come_back_to_other_things_show_the_item():
    log = (
        plain_log().rename(columns={"item": "thing"}).assign(user=[f"u{n // 4}" for n in range(24)])
    )
    assert read(log)["item"].nunique() == 4


def test_a_list_of_named_parts_is_read_as_one_object():
    reply = {"developerComment": {"lastModified": {"seconds": 1720000000}}}
    records = [
        {
            "authorName": user,
            "comments": [
                {
                    "userComment": {
                        "starRating": stars,
                        "lastModified": {"seconds": int(time.timestamp())},
                    }
                },
                reply,
            ],
        }
        for user, stars, time in zip(CELLS["user"], STARS, TIME, strict=True)
    ]
    assert_read(write(json.dumps({"reviews": records})), ["user"])


def test_a_decimal_comma_is_for_text_only():
    pd.DataFrame({"time": ISO, "value": 1.125}).to_excel("log.xlsx", index=False)
    for name in ("log.xlsx", write(json.dumps({"time": ISO[0], "value": 1.125}))):
        assert read(name, decimal=",")["value"][0] == 1.125


def test_a_partitioned_series_is_one_series():
    frame = pd.DataFrame(
        {"time": TIME, "load": 1.0, "year": TIME.year, "month": TIME.month},
        index=range(0, 72, 3)[::-1],
    )
    frame.sample(frac=1, random_state=0).to_parquet("parts", partition_cols=["year", "month"])
    assert read("parts")["series"].tolist() == ["load"] * SIZE
