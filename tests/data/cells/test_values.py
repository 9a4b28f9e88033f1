import csv
import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal

from forecast_ad import Detector, InputError, read
from forecast_ad.core.scale import infer_scale
from forecast_ad.data.formats import text
from forecast_ad.data.log import Log
from forecast_ad.data.ordering import sorter, spool
from tests import samples

CLEAN = "user,item,rating,time\nZoë,a,4.5,2021-03-04 10:00:00\nb,Café,3,2021-03-14 10:00:00\n"


@pytest.fixture
def file(tmp_path):
    def write(content):
        (tmp_path / "log.csv").write_bytes(
            content if isinstance(content, bytes) else content.encode()
        )
        return tmp_path / "log.csv"

    return write


@pytest.fixture
def times(file):
    def parse(*cells, **options):
        lines = "".join(f'"{cell}",1\n' for cell in cells)
        return [
            str(time)[:-6]
            for time in read(file(f"time,rating\n{lines}"), **options).sort_index()["timestamp"]
        ]

    return parse


@pytest.mark.parametrize(
    "variant",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.encode("utf-16-be"),
        CLEAN.encode("cp1252"),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.rstrip(),
        CLEAN.replace(",", ";").replace(".", ","),
        CLEAN.replace("4.5", '"4,5"'),
        "Ratings, exported 2021\n\n" + CLEAN,
        "Ratings,,,\n" + CLEAN,
        "sep=,\n" + CLEAN,
        CLEAN.replace("\n", "\n\n,,,\n"),
        CLEAN.replace(",", " , "),
        CLEAN.replace("\n", ",\n"),
        CLEAN.replace("0\n", "0,\n"),
    ],
)
def test_an_ordinary_file_reads_as_the_clean_one(file, variant):
    expected = read(file(CLEAN))
    assert expected["user"].tolist() == ["Zoë", "b"]
    assert_frame_equal(read(file(variant)), expected)


def test_ids_stay_text(file):
    ids = ["007", "7", "1e5", "NA", "null", "12345678901234567890", "=1+1", "<script>", "o'x"]
    lines = "".join(f"{name},{name},3,{n}\n" for n, name in enumerate(ids))
    frame = read(file(f"user,item,rating,time\n{lines}"))
    assert frame["user"].tolist() == frame["item"].tolist() == ids
    assert read(file('{"item": 12345678901234567890, "rating": 1, "time": 1}'))["item"][0] == ids[5]


@pytest.mark.parametrize(
    "cell",
    [
        "1616893200", "1616893200.0", "1616893200000", "1616893200000000", "1616893200000000000",
        "1.6168932e9", "2021-03-28T01:00:00Z", "2021-03-28T03:00:00+02:00", "2021-03-28 01:00",
        "28/03/2021 01:00", "3/28/2021 1:00 AM", "28.03.21 01:00:00", "March 28, 2021 01:00",
        "Sun, 28 Mar 2021 01:00:00 GMT", "2021/03/28 01:00:00",
    ],
)  # fmt: skip
def test_every_spelling_gives_the_same_instant(times, cell):
    assert times(cell) == ["2021-03-28 01:00:00"]


def test_fractions_dates_and_a_clock_change(times):
    assert times("1616893200.25") == ["2021-03-28 01:00:00.250000"]
    assert times("2021-03-28") == times("20210328") == ["2021-03-28 00:00:00"]
    assert times("2021-10-31T02:30:00+02:00", "2021-10-31T02:10:00+01:00") == [
        "2021-10-31 00:30:00",
        "2021-10-31 01:10:00",
    ]


def test_day_and_month_are_settled_by_the_whole_column(times, monkeypatch):
    monkeypatch.setattr(text, "BLOCK", 64)
    assert times(*["03/04/2021"] * 30, "13/04/2021")[0] == "2021-04-03 00:00:00"
    assert times(*["03/04/2021"] * 30, "04/13/2021")[0] == "2021-03-04 00:00:00"
    assert times("03/04/2021", time_format="dmy") == times("03/04/2021", time_format="%d/%m/%Y")
    for cells in (["03/04/2021"], ["13/04/2021", "04/13/2021"]):
        with pytest.raises(InputError, match="--time-format dmy"):
            times(*cells)


def test_a_comma_that_could_be_either_mark_is_asked_about(file):
    with pytest.raises(InputError, match="--decimal"):
        read(file('time,value\n1,"1,234"\n'))
    assert read(file('time,value\n1,"1,234"\n'), decimal=".")["value"][0] == 1234
    assert read(file("time;value\n1;1.234,5\n2;1,234\n"))["value"].tolist() == [1234.5, 1.234]


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        ([1, 2, 3, 4, 5], (1, 5, 5)),
        ([5], (1, 5, 5)),
        ([1, 5], (1, 5, 5)),
        (np.arange(1, 11) / 2, (0.5, 5, 10)),
        (range(11), (0, 10, 11)),
        (range(1, 11), (1, 10, 10)),
        (np.linspace(-9.95, 10, 300), (-10, 10, 11)),
        ([0, 1], (0, 1, 2)),
        ([-1, 1], (-1, 1, 2)),
        (range(101), (0, 100, 11)),
        (range(1, 8), (1, 7, 7)),
        (range(1, 4), (1, 3, 3)),
    ],
)
def test_scales_are_inferred_and_a_stray_value_does_not_stretch_them(values, expected):
    stray = 999 if max(values) > 10 else 99
    for ratings in (np.tile(values, 30), np.append(np.tile(values, 30), stray)):
        scale = infer_scale(ratings.astype(float))
        assert (scale.low, scale.high, scale.levels) == expected


def test_thumbs_can_be_words(file):
    assert read(file("item,thumbs,time\na,up,1\na,Down,2\n"))["rating"].tolist() == [1, 0]


def test_a_value_off_the_models_scale_is_reported(counts, caplog):
    assert counts.score(samples.item([3, 99, 4]))["row"].tolist() == [0, 2]
    assert "1 row: rating off the scale 1 to 5" in caplog.text


@pytest.mark.parametrize("users", [True, False])
def test_dates_sorted_by_rating_are_no_attack(users):
    log = samples.item(samples.honest(6000)).assign(
        timestamp=pd.date_range("2024", periods=30).repeat(200)
    )
    log = log if users else log.drop(columns="user")
    up, down = (
        log.sort_values(["timestamp", "rating"], ascending=[True, way]) for way in (True, False)
    )
    assert read(up)["rating"].tolist() == read(down)["rating"].tolist()
    assert abs(read(up)["rating"].autocorr()) < 0.04
    assert not Detector("counts-sequential").fit(up).score(up)["alarm"].any()


def test_a_repeat_counts_once_unless_there_are_no_users(caplog):
    twice = pd.concat([samples.item([5, 4])] * 2)
    assert read(twice).index.tolist() == [0, 1]
    assert "2 rows: the same user, item, time and rating again" in caplog.text
    assert len(read(twice.drop(columns="user"))) == 4


@pytest.mark.parametrize("block", [48, 1 << 20])
def test_each_skipped_row_has_its_line_and_reason(file, monkeypatch, block):
    monkeypatch.setattr(text, "BLOCK", block)
    lines = [
        "item,rating,time,text",
        "a,5,1,ok",
        "",
        'a,4,2,"two\nlines"',
        "a,five,3,x",
        "a,3",
        'a,2,5,"open',
        ",1,6,x",
        "a,1,never,x",
        "a,1,8,x",
    ]
    log = Log(file("\n".join(lines)))
    assert log.rows()["row"].tolist() == [0, 1, 7]
    assert log.skipped.frame()[["row", "line", "reason"]].to_numpy().tolist() == [
        [2, 6, "rating missing or not a number"],
        [3, 7, "2 fields, not 4"],
        [4, 8, "broken quoting"],
        [5, 9, "item missing"],
        [6, 10, "time missing or unreadable"],
    ]


@given(
    st.lists(
        st.text('ab,;"\né ', min_size=1).map(lambda text: f"x{text}x"), min_size=1, max_size=20
    )
)
def test_whatever_the_csv_module_writes_is_read_back(tmp_path_factory, ids):
    buffer, path = io.StringIO(), tmp_path_factory.mktemp("csv") / "log.csv"
    csv.writer(buffer).writerows(
        [("item", "rating", "time"), *((name, 3, n) for n, name in enumerate(ids))]
    )
    path.write_bytes(buffer.getvalue().encode())
    assert read(path)["item"].tolist() == ids


def test_small_blocks_spilled_to_disk_give_the_same_order(file, monkeypatch):
    log = samples.shop()[:5000].sample(frac=1, random_state=0)
    path = file(log.assign(timestamp=log["timestamp"].dt.floor("h")).to_csv(index=False))
    expected = read(path)
    assert expected["timestamp"].is_monotonic_increasing
    monkeypatch.setattr(text, "BLOCK", 9000)
    monkeypatch.setattr(sorter, "BATCH", 256)
    monkeypatch.setattr(spool, "IN_MEMORY", 20_000)
    assert_frame_equal(read(path), expected)


def test_a_stray_byte_does_not_garble_the_rest_of_its_line(file):
    content = "user,item,rating,time\nZoë_,Café,3,1\n".encode().replace(b"_", b"\x92")
    assert read(file(content))[["user", "item"]].to_numpy().tolist() == [["Zoë\u2019", "Café"]]


@pytest.mark.parametrize(
    ("cell", "number"),
    [("\uff14\uff12", 42), ("(4.5)", -4.5), ("4-", -4), ("1\xa0234 567", 1234567), ("$12", 12)],
)
def test_a_decorated_number_is_a_value_in_any_column(file, cell, number):
    assert read(file(f"time,a,b\n1,{cell},7\n"))["value"].sum() == number + 7


def test_a_column_of_text_among_series_is_not_dropped_in_silence(file, caplog):
    assert len(read(file("time,a,b,mood\n1,5,7,good\n2,6,8,bad\n"))) == 4
    assert "not series of their own: mood" in caplog.text


def test_spreadsheet_day_numbers_are_pointed_out_and_can_be_read(times):
    with pytest.raises(InputError, match="--time-format excel"):
        times("44259.5", "44260")
    assert times("44259.5", "44260", time_format="excel") == [
        "2021-03-04 12:00:00",
        "2021-03-05 00:00:00",
    ]


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["20210403", "0", "20210404"], ["2021-04-03 00:00:00", "2021-04-04 00:00:00"]),
        (["202104031230"], ["2021-04-03 12:30:00"]),
        (["20210403123045"], ["2021-04-03 12:30:45"]),
        (["Sat 03/04/2021", "Tue, 13/04/2021"], ["2021-04-03 00:00:00", "2021-04-13 00:00:00"]),
        (
            ["10:00 03/04/2021", "9:30 pm 13/04/2021"],
            ["2021-04-03 10:00:00", "2021-04-13 21:30:00"],
        ),
        (["2021-04-03 10:00 UTC+02:00", "3 April 2021 10:00 GMT+2"], ["2021-04-03 08:00:00"] * 2),
        (["Sat Apr 03 2021 10:00:00 GMT-0500 (CDT)"], ["2021-04-03 15:00:00"]),
    ],
)
def test_dates_as_other_programs_write_them(times, cells, expected):
    assert times(*cells) == expected


@pytest.mark.parametrize(
    "header", ["Date,Time,rating", "Datum,Uhrzeit,rating", "day,time,rating", "date,time,value"]
)
def test_a_date_and_a_time_of_day_in_two_columns(file, header):
    frame = read(file(f"{header}\n2021-04-03,09:00,4\n2021-04-03,5:30 PM,4\n2021-04-04,,4\n"))
    assert frame["timestamp"].dt.strftime("%d %H:%M").tolist() == [
        "03 09:00",
        "03 17:30",
        "04 00:00",
    ]


def test_a_time_of_day_is_not_added_to_a_whole_timestamp(file):
    frame = read(file("timestamp,time,rating\n2021-04-03 09:00,09:00,4\n"))
    assert frame["timestamp"].dt.hour.tolist() == [9]


def test_pandas_periods_durations_and_lists():
    months = pd.DataFrame({"value": [1, 2]}, pd.period_range("2021-03", periods=2, freq="M"))
    assert read(months)["timestamp"].astype(str).str[:10].tolist() == ["2021-03-01", "2021-04-01"]
    elapsed = pd.DataFrame({"time": pd.to_timedelta([1, 2], "min"), "value": [1, 2]})
    assert read(elapsed)["timestamp"].dt.minute.tolist() == [1, 2]
    with pytest.raises(InputError, match="item missing"):
        read(pd.DataFrame({"item": [[1], [2]], "time": [1, 2], "rating": 3}))


def test_a_given_decimal_comma_holds_where_no_comma_occurs(file):
    frame = read(file("time;value\n1;987\n2;1.234\n3;2.500\n"), decimal=",")
    assert frame["value"].tolist() == [987, 1234, 2500]


def test_labels_that_mean_nothing_are_reported(file, caplog):
    frame = read(file("time,value,label\n1,1,fraud\n2,1,ok\n3,1,\n4,1,dubious\n"))
    assert frame["label"].tolist() == [True, False, False, False]
    assert "'dubious'" in caplog.text


def test_a_scale_whose_top_is_never_given_is_reported(caplog):
    Detector("counts-sequential").fit(samples.item(np.random.default_rng(0).integers(1, 5, 900)))
    assert "--scale" in caplog.text


def test_a_word_for_a_label_is_not_a_rating(file):
    assert read(file("time,rating\n1,ok\n2,7\n3,spam\n"))["rating"].tolist() == [7]
