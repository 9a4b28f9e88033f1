"""Small made-up files in the shapes of real exports."""

import json

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from forecast_ad import InputError, read
from forecast_ad.data.log import Log
from tests.data.exports import (
    CELLS,
    LAYOUTS,
    ROLES,
    SIZE,
    STARS,
    assert_read,
    layout,
    plain_log,
    write,
)

pytestmark = pytest.mark.usefixtures("here")


@pytest.mark.parametrize("name", LAYOUTS)
def test_each_layout_with_no_flags(name):
    frame, present = layout(LAYOUTS[name])
    frame.to_csv("log.csv", index=False, encoding="utf-16" if "console" in name else "utf-8")
    assert_read("log.csv", present)


NAMES = {
    "user": ["reviewer nickname", "AuthorName", "buyer_account", "Nom du client"],
    "item": ["product slug", "AppName", "listing_title", "line name"],
    "rating": ["stars given", "OverallScore", "my_grade", "Note"],
    "time": ["written on", "CreationTime", "posting_date", "when"],
    "text": ["feedback", "CommentText", "full_review", "remarks"],
}
EXTRAS = {
    "reply date": "seldom", "updated": "later", "helpful": "count", "link": "url",
    "lang": "country", "verified": "flag", "headline": "headline", "avg rating": "average",
    "review id": "id", "release": "version", "origin": "same", "notes": "empty",
}  # fmt: skip


@pytest.mark.parametrize("seed", range(30))
def test_renamed_reordered_and_added_columns_give_the_right_reading_or_a_question(seed):
    rng = np.random.default_rng(seed)
    columns = {str(rng.choice(NAMES[role])): CELLS[role] for role in ROLES}
    columns |= {
        str(name): CELLS[EXTRAS[name]] for name in rng.choice(list(EXTRAS), 5, replace=False)
    }
    pd.DataFrame(columns)[rng.permutation(list(columns))].to_csv("log.csv", index=False)
    try:
        assert_read("log.csv", ROLES[:4] if "my_grade" not in columns else ["item"])
    except InputError as error:
        assert "--columns" in str(error)


def test_no_header_with_text_and_netflix():
    layout("a:item b:text c:rating d:time")[0].to_csv("log.csv", index=False, header=False)
    assert_read("log.csv", ["item", "text"])
    frame = read(write("77: / 1,5,2024-03-14 / 2,4,2024-03-15 / 78: / 1,3,2024-03-16 / "))
    assert frame[["item", "user", "rating"]].to_numpy().tolist() == [
        ["77", "1", 5],
        ["77", "2", 4],
        ["78", "1", 3],
    ]


@pytest.mark.parametrize("form", ["lines", "one line", "indented", "pages", "parquet"])
def test_nested_records(form):
    records = [
        {"author": {"id": user, "num_reviews": 3}, "item": item, "rating": rating, "time": time}
        for user, item, rating, time in plain_log().itertuples(index=False)
    ]
    texts = {
        "lines": "\n".join(map(json.dumps, records)),
        "one line": json.dumps({"success": 1, "summary": {"total": SIZE}, "reviews": records}),
        "indented": json.dumps({"data": {"reviews": records}}, indent=2),
        "pages": json.dumps([{"reviews": records[:9]}, {"reviews": records[9:]}]),
    }
    if form == "parquet":
        pq.write_table(pa.Table.from_pylist(records), "log")
    assert_read(write(texts[form], "log") if form in texts else "log")
    assert_read("log", columns="user=author.id")


@pytest.mark.parametrize("orient", ["records", "columns", "index", "split"])
def test_json_as_pandas_writes_it(orient):
    plain_log().to_json("log.json", orient=orient)
    assert_read("log.json")


def test_the_limit_is_on_a_record_not_on_an_array():
    pd.concat([plain_log().assign(text="é" * 99)] * 900).to_json(
        "log.json", orient="records", force_ascii=False
    )
    assert Log("log.json").input_rows == 900 * SIZE


@pytest.mark.parametrize(
    ("cell", "rating"),
    [
        ("Rated 4 out of 5 stars", 4), ("4,5 von 5 Sternen", 4.5), ("3 étoiles sur 5", 3),
        ("★★☆☆☆", 2), ("5つ星のうち4.0", 4), ("FOUR", 4), ("Not Recommended", 0),
        ("bubble_40", 4),
    ],
)  # fmt: skip
def test_a_rating_inside_a_phrase(cell, rating):
    assert read(write(f'date,rating / 2024-03-14,"{cell}"'))["rating"].tolist() == [rating]


def test_in_a_personal_export_zero_is_unrated_and_the_author_no_user(caplog):
    frame = layout(
        "Book_Id:id Author:user My_Rating:rating Average_Rating:average "
        "Date_Read:seldom Date_Added:time"
    )[0]
    frame.loc[5:, "My Rating"] = 0
    frame.to_csv("log.csv", index=False)
    found = read("log.csv")
    assert (found["rating"].tolist(), "user" in found) == (STARS[:5], False)
    assert "19 rows: unrated" in caplog.text


def times(*cells, **options):
    found = read(write("time,value / " + " / ".join(f'"{cell}",1' for cell in cells)), **options)
    return [str(time)[:16] for time in found.sort_index()["timestamp"]]


@pytest.mark.parametrize(
    ("cell", "flag", "expected"),
    [
        ("Reviewed in the United States on March 14, 2024", None, "2024-03-14 00:00"),
        ("Rezension aus Deutschland vom 14. März 2024", None, "2024-03-14 00:00"),
        ("14 de marzo de 2024, 09:30", None, "2024-03-14 09:30"),
        ("14 марта 2024 г.", None, "2024-03-14 00:00"),
        ("2024年3月14日", None, "2024-03-14 00:00"),
        ("2024-03-14 09:00:00 PST", None, "2024-03-14 17:00"),
        ("2024-07-14 09:00:00 BST", None, "2024-07-14 08:00"),
        ("Sun Jul 14 09:00:00 CEST 2024", None, "2024-07-14 07:00"),
        ("2024-03-14 09:00:00 +0000 UTC", None, "2024-03-14 09:00"),
        ("2024-03-14 09:00 IST", "IST=+05:30", "2024-03-14 03:30"),
        ("2024031409", None, "2024-03-14 09:00"),
        ("202401", None, "2024-01-01 00:00"),
        ("240314", "ymd", "2024-03-14 00:00"),
        ("14032024", "dmy", "2024-03-14 00:00"),
        ("03 04 2024", "dmy", "2024-04-03 00:00"),
        ("03/04/2021T09:00:00", "dmy", "2021-04-03 09:00"),
        ("24/03/14", "ymd", "2024-03-14 00:00"),
    ],
)
def test_the_date_meant(cell, flag, expected):
    assert times(cell, time_format=flag) == [expected]


@pytest.mark.parametrize(
    ("cells", "flag"),
    [
        (["24/03/14", "24/03/15", "24/04/01"], None), (["240314"], None), (["14032024"], None),
        (["09:00:00.123456"], None), (["2024-03-14 09:00 CST"], None), (["20240314"], "dmy"),
        (["2024-03-14 09:00"], "%Y-%m-%d %H:%m"), (["2091-03-14"], None),
    ],
)  # fmt: skip
def test_a_date_that_could_be_misread_is_asked_about(cells, flag):
    with pytest.raises(InputError, match=r"--time-format|Cannot read the times"):
        times(*cells, time_format=flag)


def test_one_date_from_its_parts():
    frame = read(write("user,item,rating,year,month,day / a,b,4,2024,3,14"))
    assert str(frame["timestamp"][0])[:10] == "2024-03-14"
    frame = read(write("Year,Month,Sales / 2024,Jan,7 / 2024,Feb,8"))
    assert frame["timestamp"].dt.month.tolist() == [1, 2]
    assert frame["series"].tolist() == ["Sales"] * 2
