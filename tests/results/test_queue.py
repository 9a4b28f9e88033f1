"""Working through the served page, in headless Chromium."""

import codecs
import re
import threading
from pathlib import Path

import pandas as pd
import pytest
from playwright.sync_api import expect

from forecast_ad import decide
from forecast_ad.results import server as served
from forecast_ad.results.database import opened
from forecast_ad.results.deciding import record, tables_of
from forecast_ad.results.server import server
from tests.chatter import chatter, original, reviewed, with_added
from tests.pages import drawn
from tests.results.shop import BOMB, DATABASE, decisions_made, detect_in, reviews, table


@pytest.fixture
def serving(run):
    """Two campaigns with the same accounts on a kettle and a lamp, and a later one."""
    kettle = reviews((200, 4, *BOMB), (300, 2, [1], ["It broke"]))
    detect_in(run, pd.concat([kettle, reviews((200, 3, *BOMB), seed=1).assign(item="lamp")]))
    running, address = server(DATABASE.resolve(), 0, "day shift")
    running.address = address
    with running:
        threading.Thread(target=running.serve_forever, daemon=True).start()
        yield running
        running.shutdown()


@pytest.fixture
def queue(serving, page):
    page.goto(serving.address)
    page.evaluate("saving")
    return page


def press(page, name):
    page.get_by_role("button", name=name, exact=True).first.click()


def shown(page):
    return re.search(r"Incident (\w+)", page.inner_text("#detail"))[1]


def decisions():
    return table().set_index("incident")["decision"].to_dict()


def test_keys_decide_and_go_on_and_a_group_is_one_decision(queue):
    first, second, third = table()["incident"]
    queue.keyboard.type("gc")
    expect(queue.locator("#detail")).to_contain_text(third)
    queue.keyboard.type("n")
    queue.keyboard.type("a bad batch, chips off")
    queue.keyboard.press("Escape")
    queue.keyboard.type("h")
    expect(queue.locator("#place")).to_contain_text("0 to decide")
    assert decisions() == {first: "confirmed", second: "confirmed", third: "honest"}
    assert table()[["note", "decided_by"]].iloc[2].tolist() == [
        "a bad batch, chips off",
        "day shift",
    ]
    queue.keyboard.type("kk")
    assert shown(queue) == first


def test_a_decision_keeps_the_view_and_so_does_the_address(queue):
    queue.get_by_label("Item", exact=True).select_option("kettle")
    queue.get_by_label("From", exact=True).fill("2024-09-01")
    queue.get_by_label("Decision").select_option("open")
    queue.get_by_label("Search its reviews").fill("broke")
    queue.evaluate("window.unloaded = false")
    before, incident = drawn(queue)[2], shown(queue)
    press(queue, "Confirm")
    expect(queue.locator(".incident")).to_have_text([re.compile("confirmed")])
    expect(queue.get_by_role("button", name="Confirm", exact=True)).to_be_focused()
    assert queue.evaluate("window.unloaded") is False
    assert drawn(queue)[2]["corrected"] == pytest.approx(before["corrected"], abs=0.002)
    queue.reload()
    assert (shown(queue), queue.get_by_label("From", exact=True).input_value()) == (
        incident,
        "2024-09-01",
    )
    expect(queue.locator(".reviews")).to_contain_text("40 of")
    press(queue, "Honest")
    expect(queue.locator(".counts")).to_contain_text("takes nothing")
    assert list(drawn(queue)[2]) == ["as given"]


def test_reviews_are_searched_kept_and_downloaded(queue):
    expect(queue.locator(".review")).to_have_count(50)
    press(queue, "Show more")
    listed = table("reviews").query(f"incident == {shown(queue)!r}")
    expect(queue.locator(".review")).to_have_count(len(listed))
    chances = re.findall(r"chance (\d+)%", queue.inner_text(".reviews"))
    assert chances == sorted(chances, key=int, reverse=True)
    queue.get_by_label("Search its reviews").fill("now BOYCOTT")
    press(queue, "Keep all 40")
    expect(queue.locator(".review .tag")).to_have_text(["kept"] * 40)
    press(queue, "Remove")
    expect(queue.locator(".review .urgent")).to_have_count(1)
    with queue.expect_download() as download:
        queue.get_by_text("Download the").click()
    found = pd.read_csv(download.value.path())
    bomb = found[found["id"].str.startswith("r0-200")]
    assert bomb["text"].value_counts().to_dict() == {BOMB[1][1]: 40, BOMB[1][0]: 1}
    assert found["probability"].min() >= 0.5
    assert drawn(queue)[2]["corrected"][-1] == pytest.approx(
        table("items")["corrected_average"][0], abs=0.002
    )


def test_a_stale_tab_is_refused_and_shows_the_newer_decision(queue):
    expect(queue.locator(".review").first).to_be_visible()
    decide("out", incident := shown(queue), "confirmed", "theirs", author="night shift")
    queue.get_by_label("Note").fill("mine")
    press(queue, "Honest")
    expect(queue.get_by_role("alert")).to_contain_text("night shift")
    expect(queue.locator(".decision ol")).to_contain_text("theirs")
    assert queue.get_by_label("Note").input_value() == "mine"
    press(queue, "Next open")
    queue.reload()
    assert table().set_index("incident").loc[incident, ["decision", "note"]].tolist() == [
        "confirmed",
        "theirs",
    ]


def test_a_typed_note_is_saved_on_leaving(queue):
    queue.get_by_label("Note").fill("look again")
    press(queue, "Next open")
    expect(queue.get_by_role("status")).to_contain_text("note is saved")
    assert table().loc[0, ["decision", "note"]].tolist() == ["open", "look again"]
    queue.get_by_label("Note").fill("half a thought")
    queue.reload()
    assert queue.get_by_label("Note").input_value() == "half a thought"


def test_a_note_begun_while_a_decision_is_saved_decides_nothing_else(queue):
    first = shown(queue)
    queue.evaluate("for (const key of 'cn') dispatchEvent(new KeyboardEvent('keydown', { key }))")
    queue.keyboard.type("checked with the shop", delay=60)
    press(queue, "Save the note")
    expect(queue.get_by_role("status")).to_contain_text("note is saved")
    assert list(decisions().values()) == ["open", "open", "confirmed"]
    assert table().set_index("incident")["note"][first] == "checked with the shop"


def test_what_is_decided_elsewhere_is_shown_and_no_other_list_is_downloaded(queue, serving):
    first, second, _ = decisions()
    link = queue.get_by_text("Download the").get_attribute("href")
    decide("out", first, "keep", search='"this brand"')
    decide("out", second, "honest")
    assert serving.app.test_client().get(serving.address + link).status_code == 409
    queue.keyboard.type("j")
    expect(queue.locator(".decision")).to_contain_text("Decided as honest")


def test_after_another_run_the_page_shows_that_and_saves_nothing_unseen(queue, run):
    expect(queue.locator(".review").first).to_be_visible()
    detect_in(run, reviews((200, 9, *BOMB)))
    press(queue, "Honest")
    expect(queue.get_by_role("status")).to_contain_text("Not saved. A later run")
    assert f"{table()['fakes'][0]}\nratings are suspect" in queue.inner_text(".counts")
    assert set(decisions().values()) == {"open"}


def test_errors_are_sentences(queue, serving):
    client = serving.app.test_client()
    assert (
        "no decision"
        in client.post(f"{serving.address}decisions", json={"revisions": 1}).json["error"]
    )
    assert "no incident" in client.get(f"{serving.address}reviews/nothing.json").json["error"]
    queue.route("**/decisions", lambda route: route.abort())
    press(queue, "Honest")
    expect(queue.get_by_role("alert")).to_contain_text("cannot reach forecast-ad review")
    DATABASE.write_bytes(b"torn" * 100)
    queue.reload()
    assert "is damaged" in queue.inner_text("main")


def test_the_files_of_a_large_folder_follow_by_themselves(serving, monkeypatch):
    monkeypatch.setattr(served, "_QUICK", 0)
    update_files = served.Exporter(DATABASE)
    for incident in decisions():
        with opened(DATABASE, write=True) as database:
            record(database, tables_of(database, [incident]), {incident: None}, "honest")
        update_files()
    update_files.worker.shutdown()
    assert set(decisions().values()) == {"honest"}
    assert table("suspects").empty


def test_each_tab_has_its_own_draft_and_a_refused_note_outlives_a_reload(queue, serving):
    incident, other = shown(queue), queue.context.new_page()
    other.goto(serving.address)
    other.get_by_label("Note").fill("typed in B")
    expect(other.locator(".unsaved")).to_contain_text("No note is saved yet")
    queue.reload()
    assert queue.get_by_label("Note").input_value() == ""
    queue.get_by_label("Note").fill("saved in A")
    press(queue, "Confirm")
    expect(queue.locator(".decision")).to_contain_text("Decided as confirmed")
    expect(queue.locator(".unsaved")).to_be_empty()
    press(other, "Save the note")
    expect(other.get_by_role("alert")).to_contain_text("Not saved")
    other.reload()
    assert other.get_by_label("Note").input_value() == "typed in B"
    expect(other.locator(".unsaved")).to_contain_text(re.compile("Unsaved.*saved in A"))
    press(other, "Honest")
    expect(other.locator(".decision")).to_contain_text("Decided as honest")
    assert table().set_index("incident")["note"][incident] == "saved in A"
    press(other, "Save the note")
    expect(other.locator(".unsaved")).to_be_empty()
    assert table().set_index("incident")["note"][incident] == "typed in B"


@pytest.mark.parametrize("state", ["", "open"])
def test_a_decision_changes_no_order_and_a_reload_keeps_the_place(queue, state):
    def order():
        return [row.get_attribute("data-name") for row in queue.locator(".incident").all()]

    queue.get_by_label("Decision").select_option(state)
    queue.keyboard.press("Escape")
    queue.keyboard.type("j")
    before = order()
    press(queue, "Confirm")
    expect(queue.locator(".decision")).to_contain_text("Decided as confirmed")
    queue.reload()
    assert order() == before and "2 of 3" in queue.inner_text("#place")


@pytest.mark.parametrize(("name", "decision"), [("Confirm", "confirmed"), ("Keep", "keep")])
@pytest.mark.parametrize("delay", [0, 200])
def test_a_double_click_is_one_decision(queue, name, decision, delay):
    queue.get_by_role("button", name=name, exact=True).first.dblclick(delay=delay)
    queue.evaluate("saving")
    assert [line.decision for line in decisions_made()] == [decision]


def test_a_download_from_a_stale_tab_stays_in_the_queue(queue):
    expect(queue.locator(".review").first).to_be_visible()
    decide("out", incident := shown(queue), "keep", search='"this brand"')
    queue.get_by_text("Download the").click()
    expect(queue.get_by_role("status")).to_contain_text("Not downloaded")
    expect(queue.locator(".decision")).to_contain_text("40 reviews kept")
    assert shown(queue) == incident


def test_a_failed_save_leaves_the_reviews_in_their_list(queue):
    expect(queue.locator(".review")).to_have_count(50)
    queue.route("**/*", lambda route: route.abort())
    with queue.expect_event("requestfailed", lambda request: "reviews/" in request.url):
        press(queue, "Keep")
    expect(queue.get_by_role("alert")).to_contain_text("Not saved")
    assert queue.locator(".review").count() == 50


def test_evidence_comes_first_and_the_download_is_fit_to_send(run, page):
    farm = with_added(
        reviewed(script="chinese", name="电饭煲"), [original(0, "chinese")] * 20, 1, day=100
    )
    log = with_added(farm, chatter(300, 5, "chinese"), 1).drop(columns="planted")
    log.assign(review_id="gp:" + log["user"]).to_csv("log.csv", index=False)
    run("detect", "log.csv", "--out", "out")
    running, address = server(DATABASE.resolve(), 0)
    threading.Thread(target=running.serve_forever, daemon=True).start()
    page.set_viewport_size({"width": 390, "height": 700})
    page.goto(address)
    counts, confirm = page.locator(".counts"), page.get_by_role("button", name="Confirm")
    assert counts.bounding_box()["y"] < confirm.bounding_box()["y"]
    expect(counts).to_be_in_viewport(ratio=1)
    expect(counts).to_contain_text(re.compile(r"20ratings are suspect.*→.*Evidence: copied texts"))
    assert [
        row.count()
        for row in map(page.locator, (".incident", ".incident .evidence", ".incident .words"))
    ] == [2, 1, 1]
    for kind, count in (("Copies", 20), ("Kept", 0), ("To be removed", 20)):
        page.get_by_label("Which reviews").select_option(kind)
        expect(page.locator(".review")).to_have_count(count)
    with page.expect_download() as download:
        page.get_by_text("Download the").click()
    running.shutdown()
    assert download.value.suggested_filename == "电饭煲-2024-04-10-reviews-to-remove.csv"
    assert Path(download.value.path()).read_bytes().startswith(codecs.BOM_UTF8)
    sent = pd.read_csv(download.value.path())
    assert (
        set(sent["text"]) == {original(0, "chinese")} and sent["id"].str.startswith("gp:new").all()
    )
    assert "20 of them are copies" in sent["evidence"][0]
