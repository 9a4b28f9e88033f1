import zipfile

import pandas as pd
import pytest

from forecast_ad import InputError, read
from tests.data.exports import CELLS, SIZE, layout, reviews, write

pytestmark = pytest.mark.usefixtures("here")


@pytest.mark.parametrize(
    "spec",
    [
        "Store_Name:user Rating:rating Date:time Body:text",
        "username:user stay_length:kind date:time rating:rating review_text:text",
        "productSlug:item submittedAt:time overallRating:rating pros:text reviewerTrade:kind",
        "가게_이름:item 계정_ID:user 방문_날짜:time 별점:rating 리뷰_내용:text",
        "rating:rating date:time verified_reviews:text feedback:flag",
        "Title:text Rating:rating Date:time",
        "names:user ratings:rating dates:time reviews:text",
    ],
)
def test_roles_on_good_evidence_only(spec):
    frame, present = layout(spec)
    found = read(frame).sort_index()
    for role in ("user", "item", "text"):
        absent = ["item"] * SIZE * (role == "item")
        assert list(found.get(role, [])) == (CELLS[role] if role in present else absent)


@pytest.mark.parametrize(
    ("encoding", "words"),
    [
        ("gbk", "质量很好。物流很快"),
        ("shift_jis", "すぐに壊れました。残念です"), ("cp949", "배송이 빠르고 좋아요"),
        ("cp1251", "Очень хороший товар"), ("cp1252", "Très bon, déjà cassé"),
        ("cp1252", "Größe “schön”"),
    ],
)  # fmt: skip
def test_encodings_are_detected(encoding, words):
    text = reviews(12).assign(content=words).to_csv(index=False)
    assert set(read(write(text.encode(encoding)))["text"]) == {words}


@pytest.mark.parametrize("name", ["log.tsv", "log.xlsx"])
def test_reviews_of_two_lines(name, caplog):
    frame = layout("user:user item:item review:text rating:rating date:time")[0]
    frame.loc[1::4, "review"] += "\nWould buy again"
    frame.loc[9, "date"] = "soon"
    frame.to_excel(name, index=False) if "xlsx" in name else frame.to_csv(
        name, sep="\t", index=False
    )
    assert len(read(name)) == SIZE - 1
    assert ("row 11)" if "xlsx" in name else "line 13)") in caplog.text


def test_a_far_cell_in_an_ods_file_is_refused():
    cell = (
        '<table:table-cell table:number-columns-repeated="{}"><text:p>x</text:p></table:table-cell>'
    )
    row = '<table:table-row table:number-rows-repeated="{}">{}</table:table-row>'
    with zipfile.ZipFile("log.ods", "w") as archive:
        archive.writestr(
            "content.xml", f"<table:table>{row.format(10**6, cell.format(900))}</table:table>"
        )
    with pytest.raises(InputError, match="the limit is"):
        read("log.ods")


def test_a_refusal_lists_the_header():
    with pytest.raises(InputError, match="columns are: diner, remark"):
        read(write("diner,remark / Guest A.,fine / Guest B.,slow"))


def test_stars_in_words():
    log = reviews(3).assign(score=[f"Rated {n} stars out of five stars" for n in (5, 1, 3)])
    assert read(log).sort_index()["rating"].tolist() == [5, 1, 3]


@pytest.mark.parametrize("name", ["positive", "is_positive", "thumbsUpGiven"])
def test_a_thumb_beside_a_review_is_its_rating(name):
    frame = layout(f"author:user playtime:count {name}:flag timestamp:time review:text")[0]
    assert read(frame)["rating"].tolist() == CELLS["flag"]


def test_counts_of_positive_tests_are_no_thumbs():
    assert "series" in read(layout("date:time positive:count negative:guest")[0])


def test_namesakes_stay_apart():
    frame = layout("Your_Rating:rating Date_Rated:time")[0]
    frame = frame.assign(
        Title=[f"Film {n % 20}" for n in range(SIZE)], Year=range(1990, 1990 + SIZE)
    )
    assert read(frame)["item"][[0, 20]].tolist() == ["Film 0/1990", "Film 0/2010"]
    found = read(frame.assign(Const=(ids := [f"tt{1_000_000 + n}" for n in range(SIZE)])))
    assert (found["item"].tolist(), found["title"].tolist()) == (ids, frame["Title"].tolist())


@pytest.mark.parametrize("column", ["country", "lang", "Storefront"])
def test_a_review_scraped_in_several_countries_is_one(column):
    own = reviews(40).drop(columns=["reviewId", "userName"])
    copies = [own[skip:].assign(**{column: code}) for skip, code in enumerate(["us", "gb", "de"])]
    assert len(read(pd.concat(copies))) == 40


def test_a_review_of_many_lines_hides_no_separator():
    frame = layout("userName:user score:rating at:time content:text")[0]
    frame.loc[1, "content"] = "\n".join(f"( ) box {n}; or not" for n in range(900))
    frame.to_csv("log.csv", index=False)
    assert read("log.csv")["text"].tolist() == frame["content"].tolist()


@pytest.mark.parametrize("odd", ["\u00a0", "\u202f", "\u200b "])
def test_a_name_is_the_same_with_another_kind_of_space(odd):
    frame = layout("timestamp:time value:count")[0]
    mixed = [f"web{odd}one", "web one"] * (SIZE // 2)
    assert set(read(frame.assign(series=mixed))["series"]) == {"web one"}
    assert set(read(frame.assign(series=mixed[0]))["series"]) == {mixed[0]}
