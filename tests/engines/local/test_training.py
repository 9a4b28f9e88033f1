import pandas as pd

from forecast_ad.data.log import Log
from forecast_ad.data.ordering import sorter, spool
from forecast_ad.engines.local.training import training_rows
from tests import samples


def test_small_batches_on_disk_give_the_same_incidents(fitted, monkeypatch):
    log = samples.attacked_shop()[0]
    expected = fitted().detect(log)[0]
    monkeypatch.setattr(sorter, "BATCH", 1024)
    monkeypatch.setattr(spool, "IN_MEMORY", 0)
    assert len(expected)
    pd.testing.assert_frame_equal(fitted().detect(log)[0], expected, atol=0.02)


def test_a_huge_log_is_sampled_by_whole_items_and_one_giant_is_capped():
    giant = samples.item(samples.honest(20_000), "giant")
    log = pd.concat([samples.shop(), giant])
    sizes = training_rows(Log(log), most=9000).frame()["item"].value_counts()
    assert 9000 <= sizes.sum() <= 9900
    assert sizes.to_dict() == log["item"].value_counts()[sizes.index].clip(upper=900).to_dict()
