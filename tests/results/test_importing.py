"""Edits of an export are imported when asked for, and never overwritten in silence."""

from pathlib import Path

import pytest

from forecast_ad import InputError, decide, import_decisions
from forecast_ad.results import runs
from tests.results.shop import detect, export, table


@pytest.fixture
def first(run):
    export((200, 4), (300, 2))
    detect(run)
    return table()["incident"][0]


def save(typed, **options):
    typed.to_csv("out/incidents.csv", index=False, **options)
    import_decisions("out")
    return table().set_index("incident")


@pytest.mark.parametrize("note", ["007", "NA", "1e5", "Zoë's €5", 'a;b,"c"\nd', "- a list"])
@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_a_note_stays_as_it_was_typed(first, note, encoding):
    save(table().assign(note=[note, ""]), encoding=encoding, sep=";")
    assert table().astype(str)["note"][0].removeprefix("'") == note
    assert not list(Path("out").glob("*.edited-*"))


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
    assert str(*cells.values()) in next(Path("out").glob("*.edited-*")).read_text()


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


@pytest.mark.parametrize("name", ["incidents.csv", "suspects.csv", "items.csv", "report.html"])
def test_an_edit_that_is_saved_during_a_run_is_kept(run, first, monkeypatch, name):
    edited, follow = Path("out", name).read_bytes() + b"mine", runs.follow
    monkeypatch.setattr(
        runs, "follow", lambda *given: Path("out", name).write_bytes(edited) and follow(*given)
    )
    assert f"{name} was edited" in run("detect", "log.csv", "--out", "out")[2]
    assert [copy.read_bytes() for copy in Path("out").glob("*.edited-*")] == [edited]


def test_no_command_but_import_reads_what_was_typed(run, first):
    table().assign(decision=["honest", "open"]).to_csv("out/incidents.csv", index=False)
    err = run("detect", "log.csv", "--out", "out", "--false-alarms", "0.1")[2]
    assert set(table()["decision"]) == {"open"}
    command = err.split("run: forecast-ad ")[1].splitlines()[0]
    assert "New decisions and notes: 1." in run(*command.split())[1]
    assert table().set_index("incident")["decision"][first] == "honest"
    assert "New decisions and notes: 0." in run(*command.split())[1]


def test_a_workbook_with_only_some_columns_changes_only_those(first):
    save(table().assign(owner=["Zoë", "Kim"], note=["mine", ""]))
    table()[["incident"]][:1].assign(Decision="Confirmed").to_excel("sheet.xlsx", index=False)
    assert import_decisions("out", "sheet.xlsx", author="me") == 1
    line = table().set_index("incident").loc[first]
    assert line[["decision", "note", "owner", "decided_by"]].tolist() == [
        "confirmed",
        "mine",
        "Zoë",
        "me",
    ]


def test_another_table_is_refused(first):
    with pytest.raises(InputError, match=r"log\.csv cannot be imported.*`incident`"):
        import_decisions("out", "log.csv")
    with pytest.raises(InputError, match="It lists reviews"):
        import_decisions("out", "out/suspects.csv")


def test_a_sheet_can_decide_after_its_added_column_was_imported(first):
    sheet = table().assign(owner="Kim")
    save(sheet)
    assert save(sheet.assign(decision=["honest", "open"]))["decision"][first] == "honest"


@pytest.mark.parametrize("text", [" =1+1", "\u00a0@SUM(A1)", "\n+1", "  -2+3"])
def test_a_formula_behind_blanks_is_guarded(first, text):
    decide("out", first, "honest", text, author=text)
    assert table().iloc[-1][["note", "decided_by"]].tolist() == [f"'{text}"] * 2
    assert import_decisions("out") == 0
