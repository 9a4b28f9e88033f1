import numpy as np
import pandas as pd
import pytest

from forecast_ad.attacks.chance import Chance
from forecast_ad.attacks.sites.kinds import KINDS
from forecast_ad.attacks.sites.site import simulate_site


@pytest.fixture(scope="module")
def sites():
    return [simulate_site(0, number) for number in range(80)]


@pytest.fixture(scope="module")
def planted(sites):
    """Each planted rating, from 0 to 1, less its item's honest average."""

    def table(site):
        frame = pd.DataFrame(site.rows.columns).assign(unit=site.rows["level"] / (site.levels - 1))
        usual = frame["unit"].where(frame["event"] < 0).groupby(frame["item"]).transform("mean")
        frame = frame.assign(lift=frame["unit"] - usual, place=frame.groupby("item").cumcount())
        return frame[frame["event"] >= 0]

    return pd.concat(map(table, sites), keys=range(len(sites)), names=["number_of_site"])


def test_a_site_is_seeded_and_holds_each_items_rows_in_time(sites):
    assert np.array_equal(simulate_site(0, 7).rows["time"], sites[7].rows["time"])
    for site in sites:
        item, time, level = (site.rows[name] for name in ("item", "time", "level"))
        assert (np.diff(item) >= 0).all()
        assert (np.diff(time)[np.diff(item) == 0] >= 0).all()
        assert level.min() >= 0 and level.max() < site.levels


def test_there_are_sites_of_every_kind_and_items_both_liked_and_disliked(sites):
    assert {site.kind for site in sites} == set(KINDS)
    means = [site.rows["level"].mean() / (site.levels - 1) for site in sites]
    assert min(means) < 0.35 and max(means) > 0.85


def test_campaigns_lean_their_way_and_surges_do_not(planted):
    lift = planted.groupby("side")["lift"].mean()
    assert lift[-1] < -0.3 and abs(lift[0]) < 0.04 and lift[1] > 0.15


def test_campaigns_run_from_ten_ratings_to_thousands_and_some_open_an_item(planted):
    campaigns = planted[planted["side"] != 0].groupby(["number_of_site", "event"])
    assert campaigns.size().quantile(0.1) < 15 and campaigns.size().max() > 1000
    assert 0.01 < (campaigns["place"].min() < 3).mean() < 0.2


def test_a_wandering_curve_has_unit_variance_and_forgets_on_time():
    curves = Chance(np.random.PCG64(0)).wander((4000, 31), days=30)
    assert curves.var(axis=0) == pytest.approx(1, abs=0.1)
    assert np.corrcoef(curves[:, 0], curves[:, 30])[0, 1] == pytest.approx(1 / np.e, abs=0.05)
