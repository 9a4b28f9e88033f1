import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

import pandas as pd
import pytest

from forecast_ad import InputError, decide, import_decisions
from tests import samples
from tests.results.shop import DATABASE, decisions_made, detect, export, table


@pytest.fixture
def ids(run):
    """Of two campaigns on one item, the larger first."""
    export((200, 4), (300, 2))
    detect(run)
    return table()["incident"].tolist()


def test_an_honest_incident_is_not_corrected_until_it_is_opened_again(run, ids):
    before, log = (
        [table(name) for name in ("incidents", "suspects", "items")],
        pd.read_csv("log.csv"),
    )
    assert run("decide", "out", ids[0], "honest", "--note", "=a bad batch")[0] == 0
    for _ in range(2):
        found, suspects = table(), table("suspects")
        assert found[["incident", "decision", "note"]].to_numpy().tolist() == [
            [ids[1], "open", ""],
            [ids[0], "honest", "'=a bad batch"],
        ]
        assert set(suspects["incident"]) == {ids[1]}
        weight = 1 - suspects.set_index("row")["probability"].reindex(log.index, fill_value=0)
        weight *= log["item"] == "kettle"
        corrected = pytest.approx((weight * log["rating"]).sum() / weight.sum(), abs=1e-3)
        assert found["average_without"].tolist() == [corrected, found["average_with"][1]]
        assert (found["fakes"][1], table("items")["corrected_average"][0]) == (0, corrected)
        detect(run, "--weights", "weights.csv")
    assert set(pd.read_csv("weights.csv").query("weight < 1")["row"]) <= set(suspects["row"])
    decide("out", ids[0], "open", "")
    traces = ["decided", "decided_by", "revision"]
    assert table().drop(columns=traces).equals(before[0].drop(columns=traces))
    assert table("suspects").equals(before[1])
    assert table("items").equals(before[2])


def test_every_item_is_listed(ids):
    own = pd.read_csv("log.csv").groupby("item")["rating"]
    items = table("items").set_index("item")
    assert items["ratings"].equals(own.size())
    assert items["average"].tolist() == pytest.approx(own.mean().tolist(), abs=1e-3)
    assert items["incidents"].tolist() == [2, 0]
    assert items.loc["lamp", "corrected_average"] == items.loc["lamp", "average"]


def test_honest_does_not_cover_a_crowd_that_grows_much_and_the_summary_says_so(run):
    export((300, 2), days=302)
    detect(run)
    decide("out", incident := table()["incident"][0], "honest")
    assert "has grown" not in detect(run)
    export((300, 9))
    assert f"{incident} of kettle has grown since its decision" in detect(run)
    assert table()[["incident", "decision"]].to_numpy().tolist() == [[incident, "open"]]
    assert table()["undecided"][0] == pytest.approx(7 * 20, abs=5)
    assert table("suspects").query("probability >= 0.5")["timestamp"].min() >= "2024-10-28 22"
    decide("out", incident, "honest")
    assert "has grown" not in detect(run)


def test_a_decision_follows_a_split_but_not_to_a_later_event(run):
    export((200, 20), every="72min")
    detect(run)
    decide("out", table()["incident"][0], "confirmed", "bought")
    export((200, 6), (214, 6), (300, 3), every="72min")
    assert "1 is new" in detect(run)
    found = table().sort_values("start")
    assert found["decision"].tolist() == ["confirmed", "confirmed", "open"]
    assert found["note"].tolist() == ["bought", "bought", ""]


@pytest.mark.parametrize(
    ("decisions", "merged"),
    [
        (["open", "honest"], "open"),
        (["honest"] * 2, "open"),
        (["honest", "confirmed"], "confirmed"),
    ],
)
def test_a_merge_clears_only_what_was_seen_and_keeps_every_note(run, decisions, merged):
    export((200, 3), (217, 3), every="72min")
    detect(run)
    ids = table().sort_values("start")["incident"].tolist()
    for incident, decision, note in zip(ids, decisions, ["first", "second"], strict=True):
        decide("out", incident, decision, note)
    export((200, 20), every="72min")
    for _ in range(2):
        assert "None is new" in detect(run)
        (line,) = table().itertuples()
        assert (line.decision, "first" in line.note, "second" in line.note) == (merged, True, True)
        assert line.fakes == pytest.approx(400 - 60 * decisions.count("honest"), abs=12)
    assert {decide("out", one, "confirmed") for one in ids} == {line.incident}


def test_an_incident_that_is_no_longer_found_is_gone_until_it_returns(run, ids):
    decide("out", ids[0], "confirmed", "reported")
    fakes = table().set_index("incident")["fakes"]
    export((300, 2))
    for _ in range(2):
        assert "Gone" in detect(run)
        gone = table().iloc[-1]
        assert gone[["incident", "gone", "fakes", "note"]].tolist() == [
            ids[0],
            True,
            fakes[ids[0]],
            "reported",
        ]
        assert gone["reason"].count("gone since") == 1
        assert set(table("suspects")["incident"]) == {ids[1]}
    export((200, 4), (300, 2))
    assert "None is new" in detect(run)
    assert table()[["gone", "decision"]].to_numpy().tolist() == [
        [False, "open"],
        [False, "confirmed"],
    ]


def test_what_a_store_leaves_of_a_campaign_does_not_take_its_place(run):
    export((200, 20))
    detect(run)
    before = table().iloc[0]
    decide("out", before["incident"], "confirmed")
    export((200, 3))
    for _ in range(2):
        assert "None is new" in detect(run)
        rest, gone = table()[["gone", "decision", "incident", "fakes"]].to_numpy().tolist()
        assert gone == [True, "confirmed", before["incident"], before["fakes"]]
        assert rest[:2] == [False, "confirmed"]


@pytest.mark.parametrize(
    ("mark", "encoding"), [(",", "utf-8"), (";", "utf-8-sig"), ("\t", "utf-16")]
)
def test_what_is_typed_into_the_table_is_kept(run, ids, mark, encoding):
    typed = table().assign(note=["call Zoë", ""], decision=["open", "Honest"], start="1/2/24")
    typed["who, when"] = ["007", "a\nb"]
    typed.to_csv("out/incidents.csv", sep=mark, encoding=encoding, index=False)
    old_copy = Path("out/incidents.csv").read_bytes()
    import_decisions("out")
    export((300, 2))
    for _ in range(2):
        detect(run)
        found = table().set_index("incident").loc[ids, ["decision", "note", "who, when"]]
        assert found.to_numpy().tolist() == [["open", "call Zoë", "007"], ["honest", "", "a\nb"]]
    decide("out", ids[1], "confirmed")
    Path("out/incidents.csv").write_bytes(old_copy)
    import_decisions("out")
    assert table().set_index("incident").loc[ids[1], "decision"] == "confirmed"


def test_a_line_whose_id_a_spreadsheet_has_spoilt_is_kept_in_a_copy(run, ids):
    table().assign(incident=["1.2E+11", ids[1]], mine="x").to_csv("out/incidents.csv", index=False)
    import_decisions("out")
    assert "1.2E+11" in next(Path("out").glob("*.edited-*")).read_text()


def test_decisions_at_the_same_time_all_count(ids):
    with ThreadPoolExecutor(2) as threads:
        list(threads.map(lambda one: decide("out", one, "confirmed", one), ids * 3))
    assert table()["note"].tolist() == ids


def test_bad_requests_are_named(run, ids):
    for arguments, cause in [
        (("out", "nothing", "honest"), "no incident 'nothing'"),
        (("out", ids[0], "honset"), "honest"),
        (("elsewhere", ids[0], "honest"), "holds no results"),
    ]:
        code, _, err = run("decide", *arguments)
        assert (code, cause in err) == (2, True)
    assert not decisions_made()
    with closing(sqlite3.connect(DATABASE)) as database:
        database.execute("PRAGMA user_version = 99")
    with pytest.raises(InputError, match="Upgrade"):
        decide("out", ids[0], "honest")


def test_series_have_decisions_too_and_no_other_kind_replaces_them(run):
    data = samples.traffic()
    data.loc[data.index[6002:6060:6], "value"] += 80
    data.to_csv("log.csv", index=False)
    detect(run, "--detector", "zscore")
    decide("out", table()["incident"][0], "honest", "a load test")
    detect(run, "--detector", "zscore")
    assert table()["note"].iloc[-1] == "a load test"
    assert table("items")["values"].sum() == len(data)
    export()
    assert "has decisions on series" in run("detect", "log.csv", "--out", "out")[2]


def test_a_stray_comma_costs_only_its_line(run, ids):
    lines = Path("out/incidents.csv").read_text().splitlines()
    Path("out/incidents.csv").write_text("\n".join([lines[0], lines[1] + ",my remark", lines[2]]))
    import_decisions("out")
    assert table()["incident"].tolist() == ids
    assert "my remark" in next(Path("out").glob("*.edited-*")).read_text()
