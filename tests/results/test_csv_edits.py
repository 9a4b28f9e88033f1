"""Edits of incidents.csv are taken in, or named and kept."""

from pathlib import Path

import pytest

from forecast_ad import decide
from forecast_ad.results.folder import refresh
from tests.results.shop import detect, export, table


@pytest.fixture
def first(run):
    export((200, 4), (300, 2))
    detect(run)
    return table()["incident"][0]


def save(typed, **options):
    typed.to_csv("out/incidents.csv", index=False, **options)
    refresh("out")
    return table().set_index("incident")


@pytest.mark.parametrize("note", ["007", "NA", "1e5", "Zoë's €5", 'a;b,"c"\nd', "- a list"])
@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_a_note_stays_as_it_was_typed(first, note, encoding):
    save(table().assign(note=[note, ""]), encoding=encoding, sep=";")
    assert table().astype(str)["note"][0].removeprefix("'") == note
    assert not list(Path("out").glob("*.kept"))


@pytest.mark.parametrize(
    ("cells", "cause"),
    [
        ({"decision": "confrimed"}, "'confrimed'"),
        ({"verdict": "shift"}, "column verdict"),
        ({"fakes": 3}, "column fakes"),
    ],
)
def test_what_cannot_be_taken_in_is_named_and_kept(first, caplog, cells, cause):
    before = table().set_index("incident")
    assert save(table().assign(**cells)).equals(before)
    assert cause in caplog.text
    assert str(*cells.values()) in next(Path("out").glob("*.kept")).read_text()


def test_an_old_copy_undoes_nothing_and_its_news_is_kept(first, caplog):
    copy = table()
    decide("out", first, "confirmed", "newer")
    found = save(copy.assign(decision="honest"))
    assert found.loc[first, ["decision", "note"]].tolist() == ["confirmed", "newer"]
    assert found.drop(first)[["decision", "decided_by"]].to_numpy().tolist() == [
        ["honest", "incidents.csv"]
    ]
    assert "has changed since this copy" in caplog.text


def test_a_note_can_be_emptied_and_a_decision_taken_back(first):
    decide("out", first, "honest", "wrong")
    found = save(table().assign(decision="", note=""))
    assert found.loc[first, ["decision", "note"]].tolist() == ["open", ""]
