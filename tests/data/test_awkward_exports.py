"""Exports that are easy to read wrongly, each with its right reading."""

import csv
import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from forecast_ad import InputError, Watch, read
from forecast_ad.data.formats import text
from forecast_ad.data.log import Log
from forecast_ad.data.writers.tables import csv_bytes
from tests import chatter

pytestmark = pytest.mark.usefixtures("here")


def reviews(size=120, **columns):
    log = chatter.reviewed(size)[["rating", "timestamp", "text"]]
    return log.assign(timestamp=log["timestamp"].dt.strftime("%F %T"), **columns)


def as_json(document):
    Path("log.json").write_text(json.dumps(document))
    return "log.json"


def test_a_text_comes_before_its_translation_and_an_id_before_a_display_name():
    records = [
        {"rating": row.rating, "date": row.timestamp}
        | {"author": {"name": f"Visitor {n % 70}", "account_id": f"a{n}"}}
        | {"comment": {"original": row.text} | {"translated": f"In English: {row.text}"}}
        for n, row in enumerate(reviews().itertuples())
    ]
    log = read(as_json({"reviews": records}))
    assert log["text"].tolist() == reviews()["text"].tolist()
    assert log["user"].nunique() == 120


@pytest.mark.parametrize("noise", [0, 0.15])
def test_a_column_that_follows_from_the_rating_is_no_item(noise, caplog):
    log = reviews(300)
    good = (log["rating"] > 3) ^ (np.random.default_rng(0).random(300) < noise)
    assert read(log.assign(label_name=np.where(good, "Positif", "Negatif")))["item"].nunique() == 1
    assert "label_name" not in caplog.text


@pytest.mark.parametrize("stores", [["play"], ["play", "apple"]])
def test_keys_name_the_items_unless_a_field_tells_them_apart(stores):
    records = reviews(store=stores * (120 // len(stores))).to_dict("records")
    apps = {name: records[at::3] for at, name in enumerate(["Maps", "Notes", "Chess"])}
    assert read(as_json(apps))["item"].value_counts().to_dict() == dict.fromkeys(apps, 40)


def test_a_year_leads_if_the_other_order_gives_dates_years_ahead(monkeypatch):
    monkeypatch.setattr("forecast_ad.data.cells.date_codes.now", lambda: 1_767_225_600 * 10**6)
    days = pd.date_range("2024-01-01", "2025-06-01", freq="5D", tz="UTC")
    log = read(pd.DataFrame({"rating": 5, "date": days.strftime("%y.%m.%d")}))
    assert log["timestamp"].tolist() == days.tolist()


@pytest.mark.parametrize("block", [1 << 23, 1 << 16])
@pytest.mark.parametrize("nested", [False, True])
def test_a_key_that_first_comes_late_is_read(block, nested, monkeypatch):
    monkeypatch.setattr(text, "BLOCK", block)
    records = reviews(2600).to_dict("records")
    for number, record in enumerate(records):
        said = record.pop("text")
        if number >= 2400:
            record |= {"review": {"text": said}} if nested else {"review_text": said}
    Path("log.jsonl").write_text("".join(json.dumps(record) + "\n" for record in records))
    log = read("log.jsonl")
    assert (len(log), log["text"].ne("").sum()) == (2600, 200)


def test_a_second_download_beside_ratings_csv_belongs_to_the_log(caplog):
    Path("exports").mkdir()
    log = reviews(item="mug")
    log[:80].to_csv("exports/ratings.csv", index=False)
    log[60:].to_csv("exports/ratings (1).csv", index=False)
    Path("exports/prices.csv").write_text("item,price\nmug,4\n")
    assert read("exports")["text"].tolist() == log["text"].tolist()
    assert "not prices.csv" in caplog.text


def test_two_tables_side_by_side_are_named():
    log = reviews()
    both = log[:60].join(log[60:].reset_index(drop=True).add_suffix(".1"))
    with pytest.raises(InputError, match=r"side by side.*'timestamp\.1' and 'rating\.1'"):
        read(both)
    assert len(read(both, columns="rating=rating.1,time=timestamp.1")) == 60
    assert len(read(log.join(log.add_suffix(".1")))) == 120


def nameless(copies=25):
    log = chatter.with_added(chatter.reviewed(600), [chatter.original()] * copies, days=0.5)
    return log.assign(timestamp=log["timestamp"].dt.floor("D"))[["rating", "timestamp", "text"]]


def test_anonymous_copies_of_one_day_count_and_are_a_farm():
    incidents = chatter.detector().detect(nameless())[0]
    assert incidents[["verdict", "fakes"]].values.tolist() == [["campaign", 25]]
    scores, alerts = Watch(chatter.detector()).step(nameless())
    assert len(scores) == 625
    assert "copies" in {alert["event"] for alert in alerts}


def test_pages_that_overlap_and_a_second_export_add_no_copies():
    log = nameless(0).assign(text=chatter.chatter(600, words=(10, 20)))
    stuck = pd.concat([log, *[log[-10:]] * 20])
    pages = pd.concat([log[start : start + 40] for start in range(0, 600, 10)])
    assert len(read(pages)) == len(read(stuck)) == len(read(pd.concat([log, log[7:8]]))) == 600
    Path("exports").mkdir()
    for name in "ab":
        nameless().assign(item="app").to_csv(f"exports/{name}.csv", index=False)
    assert len(read("exports")) == 625


def test_masked_names_are_no_accounts_and_a_fan_of_a_store_is_one():
    names = ["k***0", "abcd****", "김*수", "Kindle Customer", "Kindle Lover", "I love Amazon"]
    assert read(reviews(6, user=names))["user"].notna().tolist() == [False] * 4 + [True] * 2


def test_ratings_out_of_five_and_of_ten_are_put_on_one_scale():
    stars = ["4/5", "8/10", "1/5", "3 out of 5", "10 / 10", "4.5/5"]
    assert read(reviews(6, rating=stars))["rating"].tolist() == [8, 8, 2, 6, 10, 9]
    assert read(reviews(2, rating=["4/5", "1/5"]))["rating"].tolist() == [4, 1]


def test_bits_beside_bytes_are_read_in_bytes():
    log = pd.DataFrame({"time": pd.date_range("2024", periods=3), "value": ["8 Mb/s"] * 3})
    assert read(log)["value"].tolist() == [8e6] * 3
    log.loc[1, "value"] = "1 MB/s"
    assert read(log)["value"].tolist() == [1e6] * 3


def test_an_id_with_a_leading_dash_is_written_as_it_came_and_a_formula_is_not():
    cells = ["-9da1xk7_nf", "--ab", "-2+3", "-SUM(A1)", "-cmd|' /C x'!A0"]
    written = csv_bytes(pd.DataFrame({"user": cells, "text": cells})).decode().splitlines()[1:]
    users, texts = zip(*csv.reader(written), strict=True)
    assert list(users) == [*cells[:2], *(f"'{cell}" for cell in cells[2:])]
    assert list(texts) == [f"'{cell}" for cell in cells]


def test_ids_are_those_that_were_read_though_the_file_is_overwritten():
    log = reviews(review_id=[f"r-{n}" for n in range(120)])
    log.to_csv("log.csv", index=False)
    first = Log("log.csv")
    log[::-1].to_csv("log.csv", index=False)
    assert first.reviews(first.rows())["id"].tolist() == log["review_id"].tolist()


def test_the_callers_limit_on_csv_fields_stays():
    Path("log.csv").write_text(f'rating,date,text\n5,2024-01-01,"{"a b " * 50_000}\nend"\n')
    program = """import csv, forecast_ad
print(len(forecast_ad.read('log.csv')['text'][0]), csv.field_size_limit())"""
    printed = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert printed.stdout.split() == ["200004", "131072"]
