"""A results folder that is damaged, left by a killed run, or shared."""

import os
import resource
import subprocess
import sys
from functools import partial
from pathlib import Path
from urllib.parse import urlsplit

import pytest

from forecast_ad import decide
from forecast_ad.data.writers.files import replacing
from forecast_ad.results.database import Database
from forecast_ad.results.server import server
from tests.results.shop import (
    BOMB,
    DATABASE,
    days,
    decisions_made,
    detect,
    detect_in,
    export,
    files,
    refusal,
    reviews,
    table,
)
from tests.samples import COMMAND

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


@pytest.mark.parametrize("name", ["items.csv", "reviews.csv", "report.html", "incidents.csv"])
def test_a_users_own_file_is_not_replaced(run, name):
    Path("out").mkdir()
    Path("out", name).write_text("item,start\nmine,today\n")
    assert f"would replace: {name}" in refusal(run, reviews())


def test_a_damaged_database_is_named_and_left_as_it_is(run, incident):
    DATABASE.write_bytes(DATABASE.read_bytes()[:5000])
    assert "results.sqlite is damaged" in refusal(run, reviews())


@pytest.mark.parametrize("step", ["save_run", "set"])
def test_a_run_that_fails_while_it_stores_leaves_nothing_of_itself(run, monkeypatch, step):
    detect_in(run, days(log := reviews((200, 4, *BOMB)), 0, 190), "--append")
    before = files()
    monkeypatch.setattr(Database, step, lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        detect_in(run, days(log, 185, 400), "--append")
    assert files() == before


def test_a_failed_write_says_what_was_saved_and_names_the_file(incident, monkeypatch):
    monkeypatch.setenv("PYTHONDONTWRITEBYTECODE", "1")  # the limit would leave cut .pyc files

    def decide_within(size):
        limit = partial(resource.setrlimit, resource.RLIMIT_FSIZE, (size, size))
        command = [*COMMAND, "decide", "out", incident, "honest"]
        return subprocess.run(command, preexec_fn=limit, capture_output=True, text=True).stderr

    assert "Nothing was saved. Cannot write to out/results.sqlite" in decide_within(100)
    assert not decisions_made()
    assert DATABASE.stat().st_size < Path("out/report.html").stat().st_size
    said = decide_within(DATABASE.stat().st_size + 10_000)
    assert "The decision is saved" in said and "report.html: File too large" in said
    assert (len(decisions_made()), table()["decision"][0]) == (1, "open")
    subprocess.run([*COMMAND, "export", "out"], check=True)
    assert table()["decision"][0] == "honest"


def modes(folder="out"):
    visible = (path for path in Path(folder).iterdir() if path.name != ".lock")
    return {path.name: path.stat().st_mode & 0o777 for path in visible}


@pytest.fixture
def usual_umask():
    before = os.umask(0o022)
    yield
    os.umask(before)


@pytest.mark.parametrize("mode", [0o600, 0o640, 0o664])
def test_modes_are_kept_and_a_new_file_is_no_more_open_than_the_others(
    run, usual_umask, incident, mode
):
    for name in modes():
        Path("out", name).chmod(mode)
    Path("out/items.csv").unlink()
    detect(run)
    decide("out", incident, "honest")
    assert modes() == dict.fromkeys(modes(), mode) | {"items.csv": mode & 0o644}


@pytest.mark.parametrize("mode", [0o600, 0o640, 0o644])
def test_new_files_are_no_more_open_than_the_input(run, usual_umask, mode):
    export((200, 4))
    Path("log.csv").chmod(mode)
    detect(run, "--append", "--weights", "out/weights.csv")
    assert set(modes().values()) == {mode}


def test_a_folder_that_a_group_shares_needs_no_setgid(run, usual_umask):
    groups = [12345] if os.getuid() == 0 else sorted(set(os.getgroups()) - {os.getgid()})
    if not groups:
        pytest.skip("needs a second group")
    Path("out").mkdir()
    os.chown("out", -1, groups[0])
    Path("out").chmod(0o770)
    export((200, 4))
    for _ in range(2):
        detect(run)
        assert {Path("out", name).stat().st_gid for name in modes()} == {groups[0]}
        assert modes()["results.sqlite"] == 0o664
    assert Path("out/.lock").stat().st_mode & 0o060 == 0o060


@pytest.mark.parametrize("flags", [[], ["--append"]])
def test_a_lone_product_keeps_its_first_name(run, flags):
    log = reviews((200, 4, *BOMB)).drop(columns="item")
    for name, last in (("kettle_2024-10-01.csv", 300), ("download (3).csv", 400)):
        days(log, 0, last).to_csv(name, index=False)
        out = run("detect", name, "--out", "out", *flags)[1]
        assert set(table()["title"]) == set(table("items")["title"]) == {"kettle"}
        assert "kettle " in out and "item " not in out
        assert "<h1>Incidents in kettle</h1>" in Path("out/report.html").read_text()


@pytest.mark.parametrize(("host", "status"), [("127.0.0.1", 200), ("localhost", 200), ("a.b", 403)])
def test_port_80_has_no_number_in_its_host(incident, host, status):
    serving, address = server(DATABASE, 0)
    with serving:
        answer = serving.app.test_client().get(
            urlsplit(address).path, headers={"Host": host, "Origin": f"http://{host}"}
        )
    assert answer.status_code == status
