"""What a folder gives away, and how it is erased."""

import base64
import json
import zlib
from pathlib import Path

import pandas as pd
import pytest

from forecast_ad import decide, erase
from tests.notify.server import serving
from tests.results.shop import BOMB, days, detect_in, files, history, reviews, table

PERSON, WORDS = "jane.roe@mail.example", "Boycott this brand now, my number is 5551234"


def page_text():
    """With the reviews that it holds packed."""
    page = Path("out/report.html").read_text()
    shards = json.loads(page.split('id="data">')[1].split("</script>")[0])["reviews"]["shards"]
    return page + "".join(zlib.decompress(base64.b64decode(shard)).decode() for shard in shards)


def all_that_is_held():
    return b"".join(files().values()).decode(errors="replace") + page_text()


@pytest.fixture
def log():
    log = reviews((200, 4, *BOMB))
    bomb = log.index[log["text"].isin(BOMB[1])]
    log.loc[bomb, "text"] = [f"{WORDS} and {row}" for row in bomb]
    log.loc[bomb[:40], "user"] = PERSON
    return log


def test_the_page_masks_mail_addresses_and_the_tables_do_not(run, log):
    log["text"] = log["text"].str.replace("5551234", "joe+x@post.example")
    detect_in(run, log)
    decide("out", table()["incident"][0], "confirmed", f"ask {PERSON}", author="me@work.example")
    assert not [part for part in ("jane.roe", "joe+x", "me@work") if part in page_text()]
    assert "j***@m***.example" in page_text()
    assert PERSON in set(table("suspects")["user"])


def test_the_page_has_no_review_that_the_store_has_removed(run, log):
    detect_in(run, log)
    assert WORDS in page_text()
    detect_in(run, reviews())
    assert table()["gone"].all() and WORDS not in page_text() + table().to_csv()


@pytest.mark.parametrize("flags", [[], ["--append"]])
def test_an_account_is_erased_from_everything_and_stays_out(run, log, flags):
    theirs = log["user"] == PERSON
    log.loc[~theirs, "text"] = log["text"].str.replace("5551234", "secret")
    with serving() as receiver:
        receiver.status = 503
        detect_in(run, log, *flags, "--notify", receiver.url)
    decide("out", table()["incident"][0], "confirmed", f"ask {PERSON}.")
    for name in ("suspects", "incidents"):
        table(name).assign(mine="kept").to_csv(f"out/{name}.csv", index=False)
    assert "Erased reviews: 40." in run("erase", "out", "--account", PERSON)[1]
    for _ in range(2):
        assert "jane.roe" not in all_that_is_held() and "5551234" not in all_that_is_held()
        assert table()[["decision", "note"]].to_numpy().tolist() == [["confirmed", "ask [erased]."]]
        assert table("items")["average"][0] == round(log["rating"][~theirs].mean(), 3)
        assert "Skipped 40 rows: erased" in detect_in(run, log, *flags)
    copies = sorted(Path("out").glob("*.edited-*"))
    assert [set(pd.read_csv(copy)["mine"]) for copy in copies] == [{"kept"}] * 2
    assert not flags or PERSON not in set(history()["user"])


def test_old_reviews_are_erased_and_later_decisions_stay(run):
    detect_in(run, log := reviews((100, 4, [1], [WORDS]), (300, 4, *BOMB)), "--append")
    decide("out", later := table().sort_values("start")["incident"].iloc[-1], "honest")
    assert erase("out", before="2024-07-01") == (log["time"] < "2024-07-01").sum()
    detect_in(run, days(log, 393, 400), "--append")
    assert history()["timestamp"].min() == pd.Timestamp("2024-07-01", tz="UTC")
    assert "5551234" not in all_that_is_held()
    assert table().set_index("incident")["decision"][later] == "honest"


@pytest.mark.parametrize("flags", [[], ["--before", "03/04/2024"], ["--before", "2999-01-01"]])
def test_an_unclear_erasure_is_refused(run, log, flags):
    detect_in(run, log)
    before = files()
    assert run("erase", "out", *flags)[0] == 2 and files() == before
