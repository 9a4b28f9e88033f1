"""A results folder that is damaged, left by a killed run, or shared."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

from forecast_ad import decide
from forecast_ad.data.writers.files import replacing
from forecast_ad.results.server import server
from tests.results.shop import detect, export, table

KILLED = """
import os, pathlib
from forecast_ad.data.writers.files import replacing
with replacing(pathlib.Path("out/scores.csv")) as draft:
    draft.write_text("half")
    os.kill(os.getpid(), 9)
"""


@pytest.fixture
def incident(run):
    export((200, 4))
    detect(run)
    return table()["incident"][0]


def test_damaged_decisions_are_named_and_the_rest_is_kept(run, incident):
    decide("out", incident, "confirmed", "mine")
    good = json.loads((path := Path("out/decisions.jsonl")).read_text())
    faults = {"note": None, "fakes": "many", "time": "then", "decision": "?", "incident": [1]}
    lines = [json.dumps(good | {name: value}).encode() for name, value in faults.items()]
    lines += [b"[]", b"\xff\x00", b"[" * 100_000, b'{"incident": "a']
    path.write_bytes(path.read_bytes() + b"\n".join(lines))
    code, _, err = run("detect", "log.csv", "--out", "out", "--false-alarms", "0.1")
    assert code == 0
    assert all(f"line {number} of out/decisions.jsonl" in err for number in range(2, 11))
    assert table()[["decision", "note"]].values.tolist() == [["confirmed", "mine"]]


def test_the_next_run_clears_a_killed_ones_drafts_but_not_a_live_ones(run, incident):
    subprocess.run([sys.executable, "-c", KILLED])
    Path("out/.report.html.0123abcd.draft").touch()
    Path("out/.mine.draft").touch()
    assert len(list(Path("out").glob(".*.draft"))) == 3
    with replacing(Path("out/live.csv")) as draft:
        draft.write_text("whole")
        detect(run)
    assert [one.name for one in Path("out").glob(".*.draft")] == [".mine.draft"]
    assert Path("out/live.csv").read_text() == "whole"


def test_a_group_can_write_what_is_changed_in_place(run, incident):
    Path("out").chmod(0o2775)
    before = os.umask(0o022)
    try:
        decide("out", incident, "honest")
    finally:
        os.umask(before)
    for name in (".lock", "decisions.jsonl"):
        assert Path("out", name).stat().st_mode & 0o060 == 0o060
    assert not Path("out/decisions.jsonl").stat().st_mode & 0o002


@pytest.mark.parametrize(("host", "status"), [("127.0.0.1", 200), ("localhost", 200), ("a.b", 403)])
def test_port_80_has_no_number_in_its_host(incident, host, status):
    with server(Path("out"), 0) as serving:
        answer = serving.app.test_client().get(
            "/", headers={"Host": host, "Origin": f"http://{host}"}
        )
    assert answer.status_code == status
