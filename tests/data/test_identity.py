import numpy as np
import pandas as pd
import pytest

from forecast_ad import read
from forecast_ad.data.log import Log
from tests.data.exports import reviews, write
from tests.samples import product

pytestmark = pytest.mark.usefixtures("here")


@pytest.mark.parametrize("without", [[], ["reviewId"], ["reviewId", "userName"], ["content"]])
@pytest.mark.parametrize("seed", range(3))
def test_copies_go_and_different_reviews_stay(without, seed):
    log = reviews(seed=seed).drop(columns=without)
    scraped = pd.concat([log, log.sample(150, replace=True, random_state=seed)])
    scraped = scraped.assign(thumbsUpCount=range(350)).sample(frac=1, random_state=seed)
    assert read(scraped)["rating"].tolist() == read(log)["rating"].tolist()
    assert len(read(scraped)) == len(read(read(scraped))) == Log(scraped).size == 200


@pytest.mark.parametrize("text", ["Good", "", "The guest gave a rating and wrote no review."])
def test_anonymous_rows_that_could_be_alike_by_chance_all_count(text):
    assert len(read(reviews()[["score", "at"]].assign(content=text))) == 200


@pytest.mark.parametrize("column", ["at", "updated"])
def test_a_review_counts_in_its_latest_version(column):
    log = reviews().assign(updated=lambda log: log["at"])
    edits = log[:20].assign(score=3, **{column: pd.Timestamp("2025-01-01")})
    found = read(pd.concat([edits, log]))
    assert len(found) == 200
    assert sorted(found["id"][found["rating"] == 3]) == sorted(edits["reviewId"])


@pytest.mark.parametrize(
    "ids", [{"id": np.arange(200) % 100}, {"reviewId": "1.23457E+17"}, {"reviewId": ""}]
)
def test_what_only_looks_like_an_id_drops_nothing(ids):
    assert len(read(reviews().drop(columns="reviewId").assign(**ids))) == 200


@pytest.mark.parametrize(
    "name",
    [
        "A Google user", "Un utilisateur de Google", "Ein Google-Nutzer",
        "Google ユーザー", "Google用户",
        "Пользователь Google", "Amazon Customer", "Cliente Amazon", "A TripAdvisor Member",
        "Anonymous", "Anónimo", "Utente anonimo", "匿名用户", "익명", "Guest",
    ],
)  # fmt: skip
def test_a_name_for_nobody_is_no_account(name):
    log = reviews(4).assign(userName=[name, "Anna", "google_fan_7", "Guest 12"])
    assert read(log).sort_index()["user"].isna().tolist() == [True, False, False, False]


@pytest.mark.parametrize("without", [[], ["reviewId"], ["reviewId", "userName"]])
def test_overlapping_exports_are_one_item(without, caplog):
    log = reviews().drop(columns=without)
    log.loc[reviews()["userName"] == "A Google user", "content"] = "Good"
    write(log[:140].to_csv(), "in/march.csv")
    write(log[100:].to_csv(), "in/april.csv")
    assert read("in")["item"].value_counts().to_dict() == {"item": 200}
    assert "exports of one item" in caplog.text
    write(reviews(seed=1).drop(columns=without).to_csv(), "in/other.csv")
    assert read("in")["item"].value_counts().to_dict() == {"april": 200, "other": 200}


def test_suspects_carry_their_ids_and_a_lone_item_its_files_name(run):
    log = product([1] * 40).drop(columns=["item", "label"]).reset_index(drop=True)
    log.assign(review_id=[f"0{n}" for n in log.index]).to_csv("kettle.csv", index=False)
    assert "kettle " in run("detect", "kettle.csv", "--out", "out", "--all-campaigns")[1]
    suspects = pd.read_csv("out/suspects.csv", dtype=str)
    assert len(suspects) >= 40
    assert suspects["id"].equals("0" + suspects["row"])


def test_copies_do_not_shrink_a_small_logs_budget(run):
    pd.concat([reviews(300)[["userName", "content", "score", "at"]]] * 10).to_csv("log.csv")
    assert "budget is 110 " in run("detect", "log.csv", "--out", "out")[2]


@pytest.mark.parametrize("ids", ["absent", "floats"])
def test_exports_that_write_their_ids_differently_still_overlap(ids):
    log = reviews().assign(item="a", reviewId=10**7 + np.arange(200), userName=range(200))
    log = log.drop(columns="content")
    other = log.drop(columns="reviewId") if ids == "absent" else log.astype({"reviewId": float})
    write(log[:140].to_csv(), "in/a.csv")
    write(other[100:].to_csv(), "in/b.csv")
    assert len(read("in")) == 200


def test_some_missing_ids_leave_the_others_their_role():
    log = reviews()
    log.loc[50::4, "reviewId"] = None
    assert len(read(pd.concat([log, log[:10].assign(at=pd.Timestamp("2025"))]))) == 200
