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


def test_the_sample_of_a_growing_log_stays_as_it_is():
    shop = samples.shop()
    first, second = (
        training_rows(Log(shop[:size]), 12_000 / size, most=5000).frame()
        for size in (15_000, 17_000)
    )
    assert first.equals(second) and 5000 <= len(first) <= 5500
    assert first["timestamp"].max() <= shop["timestamp"][12_000]


def test_a_daily_run_trains_again_only_if_that_would_give_another_model(run):
    def detect(log, folder, *flags):
        log.to_csv("log.csv", index=False)
        flags = "--set", "epochs=2", "--scores", "scores.csv", *flags
        said = run("detect", "log.csv", "--out", folder, *flags)[2]
        return "used again" in said, pd.read_csv("scores.csv")

    shop = samples.attacked_shop()[0]
    assert not detect(shop[:-300], "daily")[0]
    (reused, scores), (_, afresh) = detect(shop, "daily"), detect(shop, "fresh")
    assert reused and scores.equals(afresh)
    assert not detect(shop, "daily", "--seed", "1")[0]
    shop.loc[10, "rating"] = 6 - shop["rating"][10] or 1
    assert not detect(shop.drop(11), "daily", "--seed", "1")[0]


def test_the_order_of_the_file_does_not_change_what_detect_trains():
    shop, detectors = samples.shop(), [samples.quick(), samples.quick()]
    for detector, log in zip(detectors, (shop, shop.sample(frac=1, random_state=0)), strict=True):
        detector.fit_detect(log)
    assert len(detectors[0].history_)
    pd.testing.assert_frame_equal(detectors[0].history_, detectors[1].history_, rtol=1e-6)
