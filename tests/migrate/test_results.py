"""Results folders of every format open whole."""

import io
import json
import shutil
import sqlite3
import zipfile
from contextlib import closing
from pathlib import Path

import pandas as pd
import pytest

from forecast_ad import decide
from forecast_ad.notify.receivers import receivers
from tests.notify.server import serving
from tests.results.shop import decisions_made, detect, detect_in, export, files, history, table

STORED = Path(__file__).parents[1] / "stored"


@pytest.mark.parametrize("number", [0, 1, 2, 3, 4])
def test_a_stored_folder_opens(run, number):
    shutil.copytree(STORED / f"results-{number}", "out")
    before = table()
    first, second = before.sort_values("start")["incident"][:2]
    decide("out", first, "honest", "ours")
    after = table().set_index("incident")
    assert len(after) == len(before)
    assert after.loc[second, "fakes"] == before.set_index("incident").loc[second, "fakes"]
    assert all(
        json.loads(
            Path("out/report.html").read_text().split('id="data">')[1].split("</script>")[0]
        )["charts"]
    )
    by_hand = after.loc[second, "average_without"]
    export((200, 4), (300, 2))
    detect(run, *["--append"] * (number >= 3))
    after = table().set_index("incident")
    assert after.loc[first, ["decision", "note"]].tolist() == ["honest", "ours"]
    assert after.loc[second, "average_without"] == pytest.approx(by_hand, abs=0.01)
    if number:
        assert after.loc[second, ["decision", "owner"]].tolist() == ["confirmed", "night shift"]
        assert after["gone"].sum() == 1


@pytest.mark.parametrize("number", [3, 4])
def test_a_stored_history_and_its_marks_carry_on(run, number):
    shutil.copytree(STORED / f"results-{number}", "out")
    kept = table("reviews").query("decision == 'keep'")["timestamp"].tolist()
    export((200, 4), (300, 2))
    log = pd.read_csv("log.csv")
    log[log["time"] > "2025"].to_csv("log.csv", index=False)
    assert f"in {len(log):,} rows" in detect(run, "--append")
    assert table("reviews").query("decision == 'keep'")["timestamp"].tolist() == kept != []


@pytest.mark.parametrize("number", [1, 2, 3, 4])
def test_the_tables_are_the_same_afterwards_and_the_old_files_are_kept(run, number):
    shutil.copytree(STORED / f"results-{number}", "out")
    names = [path.stem for path in Path("out").glob("*.csv")]
    before, old_files = {name: table(name) for name in names}, files()
    assert run("export", "out")[0] == 0
    for name, old in before.items():
        kept = old.columns.drop("revision", errors="ignore")
        pd.testing.assert_frame_equal(table(name)[kept], old[kept], atol=2e-3)
    assert not list(Path("out").glob("*.edited-*"))
    if number < 4:
        backup = {path.name: data for path, data in files("out/before-upgrade").items()}
        assert backup == {path.name: data for path, data in old_files.items()}


@pytest.mark.parametrize("number", [0, 1, 2, 3])
def test_what_was_typed_last_before_the_upgrade_counts(run, number):
    shutil.copytree(STORED / f"results-{number}", "out")
    typed = table().reindex(
        columns=table().columns.union(["decision", "note"], False), fill_value=""
    )
    typed.loc[0, ["decision", "note"]] = "honest", "typed"
    typed.assign(ticket="T-1").to_csv("out/incidents.csv", index=False)
    run("export", "out")
    line = table().set_index("incident").loc[typed["incident"][0]]
    assert line[["decision", "note", "ticket"]].tolist() == ["honest", "typed", "T-1"]


@pytest.fixture
def third(run):
    shutil.copytree(STORED / "results-3", "out")
    export((200, 4), (300, 2))
    log = pd.read_csv("log.csv")
    return log[log["time"] > "2025"]


def test_messages_that_waited_are_sent_to_their_own_receiver(run, third):
    with serving() as ours, serving() as other:
        lines = [("a", ours, "for us"), ("a", other, "for them"), ("b", ours, None)]
        with closing(sqlite3.connect("out/outbox.sqlite")) as outbox, outbox:
            outbox.execute(
                "CREATE TABLE messages (number INTEGER PRIMARY KEY, key, receiver, text)"
            )
            for key, server, text in lines:
                name = receivers([server.url])[0].name.encode()
                outbox.execute("INSERT INTO messages VALUES (NULL, ?, ?, ?)", (key, name, text))
        for server in (ours, other):
            detect_in(run, third, "--append", "--notify", server.url)
        assert (ours.messages, other.messages) == (["for us"], ["for them"])


def test_decisions_and_a_history_alone_carry_on(run, third):
    """As the manual of format 3 had people leave a folder when they erased reviews."""
    size = len(pd.read_parquet("out/history.parquet"))
    for path in list(Path("out").iterdir()):
        if path.name not in ("history.parquet", "decisions.jsonl"):
            path.unlink()
    detect_in(run, third, "--append")
    assert len(history()) == size
    assert table()[["decision", "note"]].to_numpy().tolist() == [
        ["open", ""],
        ["confirmed", "bought"],
    ]


def test_the_results_of_another_log_that_were_set_aside_come_back(run, third):
    Path("out/history.parquet").unlink()
    with zipfile.ZipFile("out/results.store") as store:
        members = {name: store.read(name) for name in store.namelist()}
    Path("out/results.store").rename("out/results.first.store")
    for name in ("incidents", "reviews", "items"):
        renamed = pd.read_parquet(io.BytesIO(members[f"{name}.parquet"]))
        members[f"{name}.parquet"] = renamed.assign(item="other " + renamed["item"]).to_parquet()
    members["results.json"] = json.dumps(json.loads(members["results.json"]) | {"log": "second"})
    with zipfile.ZipFile("out/results.store", "w") as store:
        for name, content in members.items():
            store.writestr(name, content)
    Path("out/incidents.csv").unlink()
    run("export", "out")
    assert set(table()["decision"]) == {"open"}
    assert "carries on from its own" in run("detect", "log.csv", "--out", "out")[2]
    assert "bought" in set(table()["note"])


def test_damaged_decisions_are_named_and_the_rest_is_kept(run, third):
    good = json.loads((path := Path("out/decisions.jsonl")).read_text().splitlines()[0])
    faults = {"note": None, "fakes": "many", "time": "then", "decision": "?", "incident": [1]}
    lines = [json.dumps(good | {name: value}).encode() for name, value in faults.items()]
    lines += [b"[]", b"\xff\x00", b"[" * 100_000, b'{"incident": "a']
    path.write_bytes(path.read_bytes() + b"\n".join(lines))
    code, _, err = run("export", "out")
    assert code == 0
    assert all(f"line {number} of out/decisions.jsonl" in err for number in range(4, 13))
    assert [line.decision for line in decisions_made()] == ["confirmed", "honest", "keep"]


def test_a_damaged_store_changes_nothing_and_can_be_moved_away(run, third):
    Path("out/results.store").write_bytes(b"damaged")
    before = files()
    assert "is damaged" in run("export", "out")[2] and files() == before
    Path("out/results.store").unlink()
    detect_in(run, third, "--append")
    assert "bought" in set(table()["note"])
