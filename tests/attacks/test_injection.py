import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.ensemble import HistGradientBoostingClassifier
from sklearn.model_selection import GroupKFold, cross_val_score

from forecast_ad import InputError, inject, read, simulate
from forecast_ad.attacks.ratings import timing
from forecast_ad.attacks.scenarios import Scenario, standard_grid
from forecast_ad.attacks.series import poisoning
from forecast_ad.data.log import Log
from tests import samples

COLUMNS = ["user", "item", "rating", "timestamp"]


def spans(attacked):
    """For each attack, its item's ratings from the first fake to the last."""
    for _, fakes in attacked.groupby("attack"):
        own = attacked.loc[fakes.index[0] : fakes.index[-1]]
        yield own[own["item"] == fakes["item"].iloc[0]]


def test_the_standard_grid_has_24_cells():
    assert len({cell.label for cell in standard_grid()}) == 24


@pytest.mark.parametrize(
    ("direction", "values"), [("push", {5: 15, 4: 5}), ("nuke", {1: 15, 2: 5})]
)
def test_overwriting_changes_only_the_values_of_late_ratings(direction, values):
    shop = samples.shop()
    attacked = inject(shop, {"direction": direction, "n": 20, "omega": 0.5, "beta": 0.75})
    fake = attacked["label"] == 1
    pd.testing.assert_frame_equal(attacked[COLUMNS][~fake], shop[~fake], check_dtype=False)
    assert attacked["user"].tolist() == shop["user"].tolist()
    assert fake.idxmax() >= 0.6 * len(shop) - 1
    assert attacked["attack"].nunique() > 10
    for span in spans(attacked):
        assert span["rating"][span["label"] == 1].value_counts().to_dict() == values
        assert 20 <= len(span) <= 40


def test_inserting_keeps_every_honest_rating_and_the_asked_share():
    attacked = inject(samples.shop(), {"mode": "insert", "n": 30, "omega": 0.6})
    honest = attacked[attacked["label"] == 0][COLUMNS].reset_index(drop=True)
    pd.testing.assert_frame_equal(honest, samples.shop(), check_dtype=False)
    assert not attacked.duplicated(["user", "item"]).any()
    assert np.mean([span["label"].mean() for span in spans(attacked)]) == pytest.approx(
        0.61, abs=0.02
    )
    assert read(attacked).index.tolist() == list(range(len(attacked)))


def test_a_duration_bounds_the_attack_in_time():
    attacked = inject(samples.shop(), {"n": 30, "duration": "2D"})
    lengths = attacked.groupby("attack")["timestamp"].agg(np.ptp)
    assert lengths.between(pd.Timedelta("36h"), pd.Timedelta("52h")).all()


def test_the_seed_decides():
    first, again, other = (
        inject(samples.shop(), {"mode": "insert"}, seed=seed) for seed in (1, 1, 2)
    )
    assert first.equals(again)
    assert not first.equals(other)


@pytest.mark.parametrize("accounts", ["borrowed", "new"])
@pytest.mark.parametrize("resolution", ["s", "D"])
def test_ids_order_and_times_do_not_give_a_fake_away(accounts, resolution):
    shop = simulate(60_000, attacks=False).drop(columns="title")
    shop["timestamp"] = shop["timestamp"].dt.floor(resolution)
    attacked = inject(shop, {"accounts": accounts, "values": "own", "n": 30}, target_share=1)
    time = attacked["timestamp"].astype("int64")
    clues = pd.DataFrame(
        {
            "id": attacked["user"].str[1:].astype(int),
            "id length": attacked["user"].str.len(),
            "rating": attacked["rating"],
            "time of day": time % 86_400_000_000,
            "fraction": time % 1_000_000,
            "place in tie": attacked.groupby("timestamp").cumcount(),
            "gap in item": time.groupby(attacked["item"]).diff(),
            "gap in log": time.diff(),
        }
    )
    if accounts == "borrowed":  # new accounts are meant to have no history
        clues["history"] = attacked.groupby("user").cumcount()
        clues["gap in account"] = time.groupby(attacked["user"]).diff()
    inside = pd.concat(span[1:-1] for span in spans(attacked))
    model = HistGradientBoostingClassifier(max_iter=30, max_depth=3, random_state=0)
    areas = cross_val_score(
        model,
        clues.loc[inside.index],
        inside["label"],
        groups=inside["item"],
        cv=GroupKFold(3),
        scoring="roc_auc",
    )
    assert areas.mean() < 0.58


@pytest.mark.parametrize("profile", ["random", "average", "segmented", "bandwagon", "sampling"])
def test_profiles(profile):
    shop = samples.shop()
    attacked = inject(shop, {"profile": profile, "n": 20, "fillers": 15}, target_share=0.02)
    fakes = attacked[attacked["label"] == 1]
    others = fakes[fakes["attack"].isna()]
    assert not set(fakes["user"]) & set(shop["user"])
    assert not fakes.duplicated(["user", "item"]).any()
    assert (fakes.groupby("user")["attack"].count() == 1).all()
    means = others["item"].map(shop.groupby("item")["rating"].mean())
    liked = others["item"][others["rating"] == 5].value_counts()
    assert {
        "random": lambda: abs(others["rating"].corr(means)) < 0.15 and others["rating"].std() > 0.9,
        "average": lambda: (others["rating"] - means).abs().mean() < 0.4,
        "segmented": lambda: (
            others["rating"].value_counts(normalize=True).to_dict() == {1: 0.75, 5: 0.25}
        ),
        "bandwagon": lambda: set(liked.index[:4]) <= set(shop["item"].value_counts().index[:7]),
        "sampling": lambda: (
            len(others[["item", "rating"]].merge(shop[["item", "rating"]].drop_duplicates()))
            == len(others)
            > 50
        ),
    }[profile]()


def test_groomed_accounts_praise_other_items_first():
    fakes = inject(samples.shop(), {"groom": 8, "n": 10}, target_share=0.03).query("label == 1")
    assert (fakes["rating"] == 5).all()
    assert set(fakes.groupby("user")["attack"].agg(lambda own: tuple(own.notna()))) == {
        (False,) * 8 + (True,)
    }


def test_a_ring_shares_its_accounts():
    fakes = inject(samples.shop(), {"ring": 5, "n": 10}).query("label == 1")
    assert fakes.groupby("user")["item"].nunique().min() >= 5


def test_a_ramp_climbs_and_pulses_pause():
    rng = np.random.default_rng(0)
    ramp = np.mean(
        [timing.pattern(Scenario(shape="ramp", n=50, omega=0.5), rng) for _ in range(300)], axis=0
    )
    assert ramp.reshape(4, 50).mean(axis=1) == pytest.approx(
        [0.0625, 0.1875, 0.3125, 0.4375], abs=0.02
    )
    pulses = timing.pattern(Scenario(shape="pulses", n=6, omega=1, rounds=3), rng)
    assert "".join(map(str, pulses.astype(int))).strip("0") == "11000011000011"


def test_the_frog_doubles_its_share_each_round():
    marks = timing.frog_pattern(
        Scenario(shape="frog", omega=0.4, rounds=3),
        np.arange(30_000),
        0,
        30_000,
        np.random.default_rng(0),
    )
    assert marks.reshape(3, -1).mean(axis=1) == pytest.approx([0.1, 0.2, 0.4], abs=0.01)


@pytest.mark.parametrize(
    ("shape", "expected"), [("spike", [3]), ("shift", [3] * 4), ("ramp", [0.75, 1.5, 2.25, 3])]
)
def test_series_disturbances(shape, expected):
    data = samples.traffic(series=1)
    attacked = inject(data, {"shape": shape, "size": 3, "length": 4, "direction": "drop"})
    change = (data["value"] - attacked["value"]) / data["value"].std(ddof=0)
    assert change[change != 0].tolist() == pytest.approx(expected)
    assert (attacked["label"] == (change != 0)).all()


def test_a_change_of_variance():
    data = samples.traffic(series=1)
    change = inject(data, {"shape": "variance", "size": 2, "length": 400})["value"] - data["value"]
    assert stats.kstest(change[change != 0] / data["value"].std() / 2, "norm").pvalue > 0.01


def test_each_poisoning_scheme_spends_its_budget():
    rng = np.random.default_rng(0)
    loads = rng.normal(1e6, 1e5, (4000, 3))
    bigger = poisoning.add_more_if_bigger(loads[:, 0], 2e5)
    assert ((bigger > 0) == (loads[:, 0] > loads[:, 0].mean())).all()
    informed = poisoning.globally_informed(
        loads, np.array([1, 1, 0]), 2e5, lambda week: -week[:, 0].var()
    )
    assert np.count_nonzero(informed) == 40
    for chaff in (bigger, informed, poisoning.uninformed(4000, 2e5, rng)):
        assert chaff.mean() == pytest.approx(2e5, rel=0.03)
    assert [one.mean() for one in poisoning.boiling_frog(loads[:, 0], 2e5, 3, 2)] == pytest.approx(
        [5e4, 1e5, 2e5]
    )


@pytest.mark.parametrize(
    ("scenario", "message"),
    [
        ({"omga": 1}, "Did you mean 'omega'"),
        ({"omega": 2}, "omega=2"),
        ({"n": 9999}, "shorter"),
        ({"mode": "overwrite", "groom": 1}, "Only inserted"),
    ],
)
def test_a_bad_scenario_is_explained(scenario, message):
    with pytest.raises(InputError, match=message):
        inject(samples.shop(), scenario)


def test_the_simulated_shop_has_a_long_tail_biased_raters_and_planted_attacks():
    shop = simulate(40_000)
    sizes = shop["item"].value_counts()
    assert sizes.iloc[0] > 8 * sizes.median()
    busy = shop.groupby("user")["rating"].agg(["mean", "size"]).query("size >= 30")["mean"]
    assert busy.std() > 0.35
    assert shop.query("label == 1")["item"].nunique() >= 8


def test_the_ground_truth_is_not_read_back_as_the_reviews_texts():
    """A sample of a large log holds few fakes, whose scenarios then differ as sentences do."""
    attacked = inject(samples.shop())
    sample = attacked[(attacked["label"] == 0) | ~attacked["scenario"].duplicated()]
    assert sample["scenario"].nunique() > 5
    assert Log(sample).written is None
