"""A decision is about the reviews that were seen."""

import pandas as pd
import pytest

from forecast_ad import InputError, decide
from forecast_ad.history.pairing import fresh_keys
from forecast_ad.results import runs
from tests.results.shop import BOMB, days, decisions_made, detect_in, reviews, table
from tests.samples import honest

SALE = 200, 6, honest(120, 5), ["Got it in the sale", "Half price, arrived quickly"]


def suspects():
    return table("suspects").set_index("id")["probability"]


def corrected(log):
    weight = 1 - log["review_id"].map(suspects()).fillna(0).astype(float)
    return pytest.approx((weight * log["rating"]).sum() / weight.sum(), abs=1e-3)


@pytest.fixture
def attacked(run):
    detect_in(run, log := reviews((200, 4, *BOMB)))
    return log, table()["incident"][0]


@pytest.mark.parametrize("gap", [0, 2])
def test_an_attack_soon_after_an_honest_sale_is_not_cleared(run, gap):
    detect_in(run, reviews(SALE, days=206))
    decide("out", table()["incident"][0], "honest")
    detect_in(run, reviews(SALE, (206 + gap, 4, *BOMB), days=230))
    attack = table().query("fakes > 0").iloc[0]
    assert attack["decision"] == "open"
    for _ in range(2):
        likely = suspects()[suspects() >= 0.5].index
        assert likely.str.startswith(f"r0-{206 + gap}").sum() >= 76
        assert not likely.str.startswith("r0-200").any()
        decide("out", attack["incident"], "confirmed")


def test_a_confirmed_surge_is_corrected(run):
    detect_in(run, log := reviews(SALE))
    (line,) = table().itertuples()
    assert (line.verdict, line.fakes, len(suspects())) == ("surge", 0, 0)
    decide("out", line.incident, "confirmed")
    for _ in range(2):
        assert table()["fakes"][0] == pytest.approx(120, abs=10)
        assert (
            table()["average_without"][0]
            == table("items")["corrected_average"][0]
            == corrected(log)
        )
        detect_in(run, log)


def test_confirmed_reviews_stay_suspect_when_no_run_finds_them(run, attacked):
    log, incident = attacked
    decide("out", incident, "confirmed")
    before = suspects()[suspects() > 0]
    detect_in(run, log := reviews((200, 4, *BOMB), (199, 6, [5, 5, 4], ["Lovely"])))
    assert suspects()[before.index].equals(before)
    assert table("items")["corrected_average"][0] == corrected(log)


def test_single_reviews_and_all_that_match_are_kept_or_removed(run, attacked):
    log, incident = attacked
    boycott = log["review_id"][log["text"].str.contains("Boycott")]
    spared = table("reviews").query("probability == 0")["id"].iloc[0]
    assert "keep: 40" in run("decide", "out", incident, "keep", "--search", "NOW boycott")[2]
    assert (
        run("decide", "out", incident, "remove", "--review", spared, "--review", boycott.iloc[0])[0]
        == 0
    )
    for order in (log, log[::-1]):
        assert set(boycott) & set(suspects().index) == {boycott.iloc[0]}
        assert suspects()[spared] == 1
        assert table()["average_without"][0] == corrected(log)
        detect_in(run, order, "--weights", "weights.csv")
        weights = pd.read_csv("weights.csv").set_index("row")["weight"].sort_index()
        fake = order["review_id"].map(suspects()).fillna(0)
        assert weights.tolist() == pytest.approx((1 - fake).tolist())
    decide("out", incident, "honest")
    assert set(suspects().index) == {spared, boycott.iloc[0]}
    decide("out", incident, "reset", reviews=[spared, boycott.iloc[0]])
    assert suspects().empty


def test_a_mark_follows_its_review_through_an_edit(run, attacked):
    log, incident = attacked
    own = suspects().idxmax()
    decide("out", incident, "keep", reviews=own)
    log.loc[log["review_id"] == own, "text"] = "On second thought, it leaks"
    detect_in(run, log)
    assert table("reviews").set_index("id")["decision"][own] == "keep"


def test_each_decision_has_its_author_and_a_stale_one_is_refused(run, attacked):
    _, incident = attacked
    seen = table()["revision"][0]
    run(
        "decide",
        "out",
        incident,
        "confirmed",
        "--author",
        "day",
        "--note",
        "bought",
        "--revision",
        seen,
    )
    with pytest.raises(InputError, match=r"It is confirmed.* by day.*bought"):
        decide("out", incident, "honest", "", author="night", revision=seen)
    decide("out", incident, "honest", author="night", revision=table()["revision"][0])
    assert [(line.author, line.decision) for line in decisions_made()] == [
        ("day", "confirmed"),
        ("night", "honest"),
    ]
    assert table().loc[0, ["decided_by", "note"]].tolist() == ["night", "bought"]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["keep"], "--review or --search"),
        (["honest", "--search", "scam"], "whole incident"),
        (["keep", "--review", "r9"], "no review of the id 'r9'"),
        (["remove", "--search", "zebra"], "No review of"),
        (["honest", "--group"], "in no group"),
    ],
)
def test_what_names_no_review_is_refused(run, attacked, words, cause):
    code, _, err = run("decide", "out", attacked[1], *words)
    assert (code, cause in err) == (2, True)
    assert not decisions_made()


@pytest.mark.parametrize(("older", "decision"), [(8, "honest"), (40, "open")])
def test_a_rerun_may_move_an_honest_incidents_edge_a_little(run, older, decision):
    log = reviews((198, 12, *BOMB))
    early = log.index[log["review_id"].str.startswith("r0-198")][:40]
    detect_in(run, log.drop(early))
    log = log.drop(early[: 40 - older])
    decide("out", table()["incident"][0], "honest")
    detect_in(run, log)
    assert table()["decision"].tolist() == [decision]


def test_honest_does_not_cover_a_crowd_that_a_later_export_dates_back(run):
    sale = 200, 40, [5], ["Got it in the sale"]
    detect_in(run, reviews(sale))
    decide("out", table()["incident"][0], "honest")
    detect_in(run, reviews(sale, (210, 3, [5], ["Best kettle, buy at once"])))
    assert suspects()[suspects() >= 0.5].index.str.startswith("r0-210").sum() >= 55


def test_an_honest_crowd_that_goes_on_stays_honest_until_it_has_grown_much(run):
    log, said = reviews((200, 20, *BOMB)), {}
    detect_in(run, days(log, 0, 203))
    decide("out", incident := table()["incident"][0], "honest")
    for day in (204, 205, 208, 211, 213, 214):
        said[day] = "It was cleared" in detect_in(run, days(log, 0, day))
        assert table()[["incident", "decision"]].to_numpy().tolist() == [
            [incident, "honest" if day < 213 else "open"]
        ]
        assert suspects().empty == (day < 213)
    assert [day for day, told in said.items() if told] == [213]


def test_a_long_shift_does_not_take_a_confirmed_campaigns_id(run, attacked, monkeypatch):
    """A later run finds no campaign, but a shift of months around it, with its first alarm."""
    log, incident = attacked
    decide("out", incident, "confirmed")
    before = suspects()[suspects() > 0]

    def as_a_shift(detection, model):
        results = found(detection, model)
        around = detection.look_up(results.spans().assign(start=0, end=2**60), True)
        around = around.assign(incident=incident, probability=0.6, why="", key=fresh_keys(around))
        results.reviews = around.reindex(columns=results.reviews.columns)
        results.incidents = results.incidents.assign(verdict="shift", fakes=0)
        return results

    found = runs._results
    monkeypatch.setattr(runs, "_results", as_a_shift)
    for _ in range(2):
        detect_in(run, log)
        lines = table().set_index("verdict")
        assert lines.loc["campaign", ["incident", "decision", "gone"]].tolist() == [
            incident,
            "confirmed",
            False,
        ]
        assert lines.loc["shift", ["decision", "fakes", "undecided"]].tolist() == ["open", 0, 0]
        assert suspects()[suspects() > 0].equals(before)
