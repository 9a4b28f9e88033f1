"""JSON whose records lie in several lists, or under keys that say something."""

import json

import pytest

from forecast_ad import read
from tests.data.exports import CELLS, SIZE, STARS, layout, write

pytestmark = pytest.mark.usefixtures("here")
REVIEWS = layout("author:user rating:rating date:time text:text")[0].to_dict("records")
FIRST, SECOND = REVIEWS[:12], REVIEWS[12:]
POINTS = [[1_740_787_200_000.0 + 300_000 * n, n + 0.5] for n in range(20)]


def read_json(document):
    return read(write(json.dumps(document), "log.json")).sort_values("timestamp", kind="stable")


def by_day(reviews):
    return {one["date"][:10]: [one] for one in reviews}


@pytest.mark.parametrize(
    ("document", "items"),
    [
        ({"A": FIRST, "B": SECOND}, "AB"),
        ({"570": FIRST, "730": SECOND}, ["570", "730"]),
        ({"data": {"A": by_day(FIRST), "B": by_day(SECOND)}}, "AB"),
        ({"A": {"us": FIRST, "gb": FIRST[:5]}, "B": {"us": SECOND}}, "AB"),
        ({"A": {"price": 1, "reviews": FIRST}, "B": {"price": 2, "reviews": SECOND}}, "AB"),
        ([{"app_id": "A", "found": FIRST}, {"app_id": "B", "found": SECOND}], "AB"),
        ({"us": FIRST, "pt-BR": SECOND}, ["item"] * 2),
        ({"1": FIRST, "2": SECOND}, ["item"] * 2),
        ({"reviews": REVIEWS, "featured": FIRST[:3]}, ["item"] * 2),
        (by_day(REVIEWS), ["item"] * 2),
        (
            {
                "Games": [one | {"app": "A"} for one in FIRST],
                "Tools": [one | {"app": "B"} for one in SECOND],
            },
            "AB",
        ),
    ],
)
def test_keys_name_items_unless_they_are_days_countries_or_pages(document, items, caplog):
    found = read_json(document)
    assert found["rating"].tolist() == STARS
    assert found["item"].tolist() == [items[0]] * 12 + [items[1]] * 12
    assert "Left out" not in caplog.text


def test_a_page_on_each_line():
    lines = [
        json.dumps({"asin": name, "reviews": own}) for name, own in [("A", FIRST), ("B", SECOND)]
    ]
    assert read(write("\n".join(lines), "log.jsonl"))["item"].tolist() == ["A"] * 12 + ["B"] * 12


def test_unused_lists_are_named(caplog):
    tags = [{"tag": n, "count": 3} for n in range(99)]
    reviews = [one | {"ratings": [{"name": "room", "value": 1}] * 3} for one in REVIEWS]
    assert read_json({"tags": tags, "reviews": reviews})["rating"].tolist() == STARS
    assert "99 under 'tags'" in caplog.text
    assert "lists of records under 'ratings'" in caplog.text


def test_places_go_by_their_nested_name():
    def place(review, name):
        about = {"location": {"name": name, "address": f"{name} Road", "country_code": "FR"}}
        own = {"date": review["date"], "five_star_rating_published": review["rating"]}
        return {"geometry": {"coordinates": [1, 2]}, "properties": own | about, "type": "Feature"}

    found = read_json({"features": list(map(place, REVIEWS, CELLS["headline"]))})
    assert (found["item"].tolist(), len(found)) == (CELLS["headline"], SIZE)


@pytest.mark.parametrize(
    ("document", "names"),
    [
        (
            {"series": [{"metric": "cpu", "scope": "*", "length": 20, "pointlist": POINTS}]},
            ["cpu{*}"],
        ),
        ([{"name": "a", "data": POINTS}, {"name": "b", "data": POINTS}], ["a", "b"]),
        ({"prices": POINTS, "volumes": POINTS}, ["prices", "volumes"]),
        (
            {
                "cpu": {f"{time:.0f}": value for time, value in POINTS},
                "mem": {f"{time:.0f}": value for time, value in POINTS},
            },
            ["cpu", "mem"],
        ),
    ],
)
def test_lists_of_points(document, names):
    found = read_json(document)
    assert sorted(set(found["series"])) == names
    for _, own in found.groupby("series"):
        assert [[one.timestamp.timestamp() * 1000, one.value] for one in own.itertuples()] == POINTS
