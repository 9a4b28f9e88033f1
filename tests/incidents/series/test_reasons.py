import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from forecast_ad import Detector, Watch
from forecast_ad.attacks.metrics.metric import simulate_metric
from tests.samples import between, incidents_of, orders, told

NUMBER = r"(-?[\d,.]*\d(?:e[-+]\d+)?)"
REASON = re.compile(rf"It (rose to|fell to|was) {NUMBER}, where about {NUMBER} was expected\.")


@pytest.mark.parametrize("name", ["lstm-sequential", "surprise-sequential", "zscore"])
@given(number=st.integers(0, 10_000), unit=st.sampled_from([1e-8, 1, 330, 1e7]))
def test_reasons_agree_with_the_rows_and_the_columns(fitted, name, number, unit):
    data = simulate_metric(99, number).frame()[:3000].assign(series="metric")
    data["value"] *= unit
    found = fitted("series", name).detect(data)[0]
    found = found[
        found["direction"].isin(["rise", "drop"]) & found["reason"].astype(str).str.match("It ")
    ]
    ends = found["end"].fillna(data["timestamp"].max())
    for line, end in zip(found.itertuples(), ends, strict=True):
        went, *numbers = REASON.match(line.reason).groups()
        came, due = (float(one.replace(",", "")) for one in numbers)
        values = data["value"][data["timestamp"].between(line.start, end)]
        sign = 1 if line.direction == "rise" else -1
        assert (came, due) == pytest.approx((line.extreme, line.expected), rel=0.0101, abs=0)
        assert sign * (came - due) > 0
        assert line.extreme in values.tolist()
        if went != "was":
            assert (went, line.extreme) == [("fell to", values.min()), ("rose to", values.max())][
                sign > 0
            ]
        assert line.start <= line.first_alarm <= end
        assert (f"lasted {len(values):,} values" in line.reason) == (len(values) > 1)
    order = found.sort_values("start").index
    assert (found["start"][order].to_numpy()[1:] > ends[order].to_numpy()[:-1]).all()


@pytest.mark.parametrize(
    ("freq", "apart", "last"), [("1h", 72, "12:00"), ("1h", 9, "12:00"), ("1min", 4, "12:59")]
)
def test_an_incident_ends_with_its_event_and_a_later_event_is_another(freq, apart, last):
    data = orders(3, freq)
    first = between(data, "2025-01-20 10:00", 3)
    data.loc[first | first.shift(apart * first.sum() // 3, fill_value=False), "value"] += 500
    found = incidents_of(data)
    assert told(found)[0] == ("rise", "01-20 10:00", f"01-20 {last}")
    assert (found[["start", "end"]].diff()[1:] == np.timedelta64(apart, "h")).all(axis=None)
    alerts = Watch(Detector().fit(data[: len(data) // 2])).step(data)[1]
    expected = [(event, one) for one in found["incident"] for event in ("open", "close")]
    assert [(one["event"], one["id"]) for one in alerts] == expected
    assert len(expected) == 4


def test_no_count_of_chance_incidents_is_promised_for_series(run):
    data = orders()
    data.loc[800, "value"] += 500
    data.to_csv("log.csv", index=False)
    out = run("detect", "log.csv", "--out", "out")[1]
    assert out.startswith("1 incident in 1,008 rows")
    assert "Chance" not in out


def cut_short(last):
    data = orders()
    data["timestamp"] += last - data["timestamp"].max()
    data.loc[len(data) - 1, "value"] = 2
    return data


def test_a_low_last_value_may_be_unfinished():
    (reason,) = incidents_of(cut_short(pd.Timestamp("2025-03-02 23:00Z")))["reason"]
    assert reason.endswith("its interval may be unfinished.")


def test_an_interval_that_is_not_over_is_not_judged_unless_it_is_high(caplog):
    data = cut_short(pd.Timestamp.now("UTC").floor("s") - pd.Timedelta("10min"))
    assert incidents_of(data).empty
    assert "The last interval is not over yet" in caplog.text
    data.loc[len(data) - 1, "value"] = 900
    assert incidents_of(data)["direction"].tolist() == ["rise"]


def test_a_fall_just_before_the_first_verdict_is_no_rise():
    data = orders()
    data["value"] = np.random.default_rng(0).normal(70, 2, len(data))
    data.loc[100, "value"] = 0
    (found,) = incidents_of(data).itertuples()
    assert (found.direction, found.extreme, found.start) == ("drop", 0, data["timestamp"][100])
    assert found.first_alarm == data["timestamp"][101]
