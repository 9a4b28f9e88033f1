"""Every layout of an export reads as the same log."""

import bz2
import gzip
import io
import json
import sys
import zipfile

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from forecast_ad import InputError, read

LOG = pd.DataFrame(
    {"user": ["7", "8", "9", "7"], "item": ["10", "10", "11", "11"], "rating": [5.0, 3.0, 1.0, 4.0]}
).assign(timestamp=[978300760, 978300770, 978300780, 978300790])
CLEAN = LOG.assign(timestamp=pd.to_datetime(LOG["timestamp"], unit="s", utc=True).dt.as_unit("us"))


def assert_clean(frame):
    assert_frame_equal(frame[CLEAN.columns].reset_index(drop=True), CLEAN, check_dtype=False)


def lines(delimiter, frame=LOG):
    return "".join(delimiter.join(map(str, line)) + "\n" for line in frame.itertuples(index=False))


@pytest.fixture
def file(tmp_path):
    def write(text, name="log.csv"):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_bytes(text if isinstance(text, bytes) else text.encode())
        return tmp_path / name

    return write


@pytest.mark.parametrize(
    "header",
    [
        "userId,movieId,rating,timestamp",
        "Customer ID;Product ID;Stars;Review Date",
        "user_id:token\titem_id:token\trating:float\ttimestamp:float",
        "REVIEWER|ASIN|Overall|Posted On",
    ],
)
def test_columns_are_found_by_name_in_any_order(file, header):
    delimiter = next(mark for mark in ",;\t|" if mark in header)
    backwards = delimiter.join(header.split(delimiter)[::-1])
    assert_clean(read(file(f"{header}\n{lines(delimiter)}")))
    assert_clean(read(file(f"{backwards}\n{lines(delimiter, LOG.iloc[:, ::-1])}")))


def test_flags_override_names(file):
    path = file("item,who's it,wertung,when\n" + lines(","))
    assert_clean(read(path, columns="user=item,item=who's it,rating=3,time=when"))


@pytest.mark.parametrize("packing", ["file", "folder", "zip"])
def test_movielens_with_its_titles(file, tmp_path, packing):
    path = file(lines("::"), "ml/ratings.dat")
    file("10::Amélie (2001)::Comedy\n11::Up::Family\n".encode("latin-1"), "ml/movies.dat")
    with zipfile.ZipFile(tmp_path / "ml.zip", "w") as archive:
        for member in path.parent.iterdir():
            archive.write(member, f"ml/{member.name}")
    frame = read({"file": path, "folder": path.parent, "zip": tmp_path / "ml.zip"}[packing])
    assert_clean(frame)
    assert frame["title"][0] == "Amélie (2001)"


def test_u_data(file):
    assert_clean(read(file(lines("\t"), "u.data")))


@pytest.mark.parametrize(
    "text", ["A2X,0439886341,1.0,1367193600\n", "0439886341,A2X,1.0,1367193600\n"]
)
def test_amazon_without_a_header_in_either_order(file, caplog, text):
    assert read(file(text)).iloc[0].tolist()[:3] == ["A2X", "0439886341", 1.0]
    assert "has no header; read as" in caplog.text


def test_no_header_and_no_way_to_tell_asks_for_columns(file):
    with pytest.raises(InputError, match="--columns"):
        read(file(lines(",")))
    assert_clean(read(file(lines(",")), columns="user,item,rating,timestamp"))


@pytest.mark.parametrize("array", [False, True])
def test_json(file, array):
    records = [
        {
            "reviewerID": user,
            "asin": item,
            "helpful": [0, 1],
            "overall": rating,
            "unixReviewTime": time,
            "reviewTime": "01 2, 2001",
        }
        for user, item, rating, time in LOG.to_numpy().tolist()
    ]
    text = json.dumps(records, indent=1) if array else "\n".join(map(json.dumps, records))
    assert_clean(read(file(text, "log.json")))


def test_parquet_xlsx_gzip_and_frames(file, tmp_path):
    CLEAN.to_parquet(tmp_path / "log.parquet")
    CLEAN.to_parquet(tmp_path / "parts", partition_cols=["item"])
    CLEAN.assign(timestamp=CLEAN["timestamp"].dt.tz_localize(None)).to_excel(
        tmp_path / "log.xlsx", index=False, startrow=2
    )
    file(gzip.compress(LOG.to_csv(index=False).encode()), "log.csv.gz")
    for name in ("log.parquet", "parts", "log.xlsx", "log.csv.gz"):
        assert_clean(read(tmp_path / name))
    assert_clean(read(LOG.astype({"user": int, "item": "category"})))
    assert_clean(read(CLEAN.set_index("timestamp")))


def test_a_folder_a_glob_and_stdin(file, tmp_path, monkeypatch):
    file(LOG[:1].to_csv(index=False), "it's/a.csv")
    file(LOG[1:].to_csv(index=False), "it's/b.csv")
    file("Not data.", "it's/README.txt")
    assert_clean(read(tmp_path / "it's"))
    assert read(tmp_path / "it's" / "*.csv").index.tolist() == [0, 1, 2, 3]
    monkeypatch.setattr(
        sys, "stdin", io.TextIOWrapper(io.BytesIO(LOG.to_csv(index=False).encode()))
    )
    assert_clean(read("-"))


def test_one_item_without_users_says_what_it_goes_without(file, caplog):
    frame = read(file("date,rating\n2021-01-01,5\n2021-01-02,4\n"))
    assert frame["rating"].tolist() == [5, 4]
    assert "No user column" in caplog.text
    assert "No item column" in caplog.text


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("timestamp,value\n1,5\n2,6\n", {"value": [5, 6]}),
        ("series,timestamp,value\na,1,5\nb,1,7\na,2,6\n", {"a": [5, 6], "b": [7]}),
        ("host,time,cpu\na,1,5\nb,1,7\na,2,6\n", {"a": [5, 6], "b": [7]}),
        ("time,a,b\n1,5,7\n2,6,\n", {"a": [5, 6], "b": [7]}),
        ("timestamp,value,is_anomaly\n1,5,0\n2,6,1\n", {"value": [5, 6]}),
        (
            "timestamps,value,anomaly,changepoint,trend,noise\n1,5,0,0,2,3\n2,6,1,0,4,1\n",
            {"value": [5, 6]},
        ),
        ("2024-01-01,5\n2024-01-02,6\n", {"column 2": [5, 6]}),
    ],
)
def test_series_layouts(file, text, expected):
    frame = read(file(text))
    assert frame.groupby("series")["value"].agg(list).to_dict() == expected
    assert ("label" in frame) == ("anomaly" in text)


def test_a_folder_with_a_file_for_each_series_and_nab_labels(file, tmp_path):
    for name in "ab":
        file("timestamp,value\n2024-01-01,1\n2024-01-02,2\n", f"data/real/{name}.csv")
    file(json.dumps({"real/b.csv": [["2024-01-02", "2024-01-03"]]}), "labels/combined_windows.json")
    assert read(tmp_path).groupby("series")["label"].agg(list).to_dict() == {
        "real/a": [0, 0],
        "real/b": [0, 1],
    }


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        ("user,item,timestamp\n1,2,3\n", "no rating column.*--columns rating=NAME"),
        ("user,item,rating\n1,2,3\n", "no time column"),
        ("item,rating,rating,time\n1,2,3,4\n", "two columns named"),
        ("user,item,rating,time\n1,2,x,4\n", "No row can be used.*line 2"),
        ("a,b\n" + "x" * 5_000_000 + "\n", "line longer than the limit"),
        ('{"a":' * 5000 + "1" + "}" * 5000, "deeper than the limit"),
        (",".join(f"c{n}" for n in range(20_000)) + "\n", "limit is 10,000"),
        (np.random.default_rng(0).bytes(5000), "not text"),
        (gzip.compress(b"time,value\n1,2\n" * 99, mtime=0)[:30], "cut short"),
        (b"PAR1 and no more", "cut short"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_file_that_cannot_be_read_names_the_cause(file, text, message):
    with pytest.raises(InputError, match=message):
        read(file(text))


def test_a_folder_says_which_files_it_leaves_out(file, caplog):
    file("item,price\nmug,4\n", "shop/prices.csv")
    assert_clean(read(file(LOG.to_csv(index=False), "shop/ratings.csv").parent))
    assert "not prices.csv" in caplog.text


def test_malformed_first_rows_without_a_header_are_counted(file, caplog):
    assert_clean(read(file("1::2\n3::4::5\n" + lines("::"))))
    assert "2 fields" in caplog.text
    assert "3 fields" in caplog.text


def test_an_axis_named_y_is_one_series_among_others(file):
    assert set(read(file("timestamp,x,y,z,label\n1,1,2,3,0\n"))["series"]) == {"x", "y", "z"}


def test_a_json_key_that_comes_late_is_reported(file, caplog):
    read(file('{"time": 1, "cpu": 1}\n' * 1000 + '{"time": 2, "cpu": 1, "mem": 2}\n'))
    assert caplog.text.count("'mem'") == 1


def test_bzip2_of_any_level_is_told_from_text_that_starts_alike(file):
    assert_clean(read(file(bz2.compress(LOG.to_csv(index=False).encode(), 1))))
    assert read(file("BZhq::10::5::978300760\n"))["user"].tolist() == ["BZhq"]
