"""On a real local cluster: two executors, each a process of its own."""

import os
import shutil
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pyspark
import pytest
from pyspark.sql import SparkSession

from forecast_ad import Detector
from forecast_ad.spark import score
from tests import chatter, samples
from tests.incidents.ratings import test_scrapes
from tests.incidents.ratings.test_evidence import FARMS, added
from tests.results.shop import BOMB, reviews, table

pytestmark = pytest.mark.skipif(
    not shutil.which("java") and not os.environ.get("CI"), reason="needs Java"
)


@pytest.fixture(scope="module")
def session(tmp_path_factory):
    # A cluster's workers write under SPARK_HOME, so they get one of their own.
    home = tmp_path_factory.mktemp("spark")
    for name in ("bin", "jars", "python"):
        (home / name).symlink_to(Path(pyspark.__file__).parent / name)
    (home / "RELEASE").touch()
    environment = {
        "SPARK_HOME": str(home),
        "SPARK_SCALA_VERSION": "2.13",
        "SPARK_LOCAL_IP": "127.0.0.1",
        "PYSPARK_PYTHON": sys.executable,
    }
    settings = {
        "spark.ui.enabled": "false",
        "spark.executor.memory": "600m",
        "spark.sql.shuffle.partitions": "3",
        "spark.sql.adaptive.enabled": "false",
        "spark.sql.execution.arrow.maxRecordsPerBatch": "1000",
        "spark.sql.session.timeZone": "Asia/Tokyo",
        "spark.scheduler.minRegisteredResourcesRatio": "1",
        "spark.cores.max": "2",
    }
    with pytest.MonkeyPatch.context() as patch:
        for name, value in environment.items():
            patch.setenv(name, value)
        with (
            SparkSession.builder.master("local-cluster[2,1,600]")
            .config(map=settings)
            .getOrCreate() as spark
        ):
            yield spark


def skewed():
    """Tied times, repeats, anonymous and unusable rows, and one item with a third of all."""
    log = samples.attacked_shop()[0]
    log.loc[log.index[(log["item"] != log["item"].mode()[0])][::3], "item"] = "hot"
    log.loc[::50, "user"] = None
    log.loc[7, "rating"] = 99
    log["timestamp"] = log["timestamp"].dt.floor("D")
    return pd.concat([log, log[100:110]]).sample(frac=1, random_state=0, ignore_index=True)


def assert_same_scores(found, expected):
    order = list(expected.columns[:2])
    found, expected = (frame.sort_values(order, ignore_index=True) for frame in (found, expected))
    found["timestamp"] = pd.to_datetime(found["timestamp"], utc=True)
    pd.testing.assert_frame_equal(found, expected, atol=1e-3, check_dtype=False)


def test_the_command_equals_the_local_engine_on_parquet_folders(session, run, model):
    log = skewed()
    assert (log["item"] == "hot").mean() > 0.3
    Path("log").mkdir()
    log[:9000].to_parquet("log/a.parquet", index=False)
    log[9000:].to_parquet("log/b.parquet", index=False)
    for engine in ("local", "spark"):
        files = ["--out", engine, "--scores", f"{engine}.parquet", "--weights", f"{engine}.csv"]
        files += ["--forecasts", f"{engine}-forecasts.parquet"]
        code, _, err = run("detect", "log", "--model", model, "--engine", engine, *files)
        assert code == 0, err
        assert "off the scale" in err
        assert "rating again" in err
    assert Path("spark.parquet").is_dir()
    assert_same_scores(pd.read_parquet("spark.parquet"), pd.read_parquet("local.parquet"))
    found, expected = (pd.read_parquet(f"{one}-forecasts.parquet") for one in ("spark", "local"))
    assert found["full_at_actual"].count() == expected["full_at_actual"].count()
    assert_same_scores(
        *(one.loc[:, ~one.columns.str.contains("full_at")] for one in (found, expected))
    )
    for name in ("{}/incidents.csv", "{}/suspects.csv", "{}.csv"):
        found, expected = (pd.read_csv(name.format(engine)) for engine in ("spark", "local"))
        assert len(expected)
        if name == "{}.csv":
            found, expected = (
                frame.sort_values("row", ignore_index=True) for frame in (found, expected)
            )
        pd.testing.assert_frame_equal(found, expected, atol=0.02)
    assert session.sparkContext._jsc.sc().getExecutorMemoryStatus().size() == 3  # and the driver
    assert session.conf.get("spark.sql.shuffle.partitions") == "3"


@pytest.mark.parametrize("suffix", ["parquet", "csv"])
def test_the_texts_are_read_as_on_one_machine(session, run, suffix):
    logs = [chatter.reviewed(700, seed=n, name=name) for n, name in enumerate("abcd")]
    logs[:2] = (chatter.rewritten(one, [chatter.original()] * 15) for one in logs[:2])
    said = [f" {one}, login fails\n" for one in chatter.chatter(80, 9)]
    logs[2], logs[3] = (
        chatter.rewritten(logs[2], said[:20]),
        chatter.with_added(logs[3], said[20:], 1),
    )
    log = pd.concat(logs, ignore_index=True).drop(columns="planted")
    log["version"] = log["timestamp"].dt.day_of_year.lt(201).map({True: "1.9", False: "1.10"})
    log.loc[::9, "user"], log.loc[1::40, "user"], log.loc[2::40, "text"] = "keen", None, None
    getattr(log, f"to_{suffix}")(name := f"log.{suffix}", index=False)
    chatter.detector().save("model")
    for engine in ("local", "spark"):
        assert run("detect", name, "--model", "model", "--engine", engine, "--out", engine)[0] == 0
    for file in ("reviews", "incidents"):
        found, expected = (pd.read_csv(f"{one}/{file}.csv") for one in ("spark", "local"))
        pd.testing.assert_frame_equal(found, expected, atol=0.011)
    assert found["verdict"].tolist() == ["campaign"] * 3 + ["topic"]
    assert (found["group"].count(), found["version"].count()) == (2, 4)


@pytest.mark.parametrize(
    ("kind", "name"), [("ratings", "dc1"), ("series", "lstm-sequential"), ("series", "pca")]
)
def test_a_frame_of_scores(session, fitted, kind, name):
    data = samples.whole(kind)[:6000]
    frame = session.createDataFrame(data.rename_axis("row").reset_index())
    found = score(frame, fitted(kind, name)).toArrow().to_pandas()
    assert_same_scores(found, fitted(kind, name).score(data))


def test_a_csv_file_goes_through_too(session, run, counts):
    samples.attacked_shop()[0].to_csv("log.csv", index=False)
    counts.save("model")
    assert run("detect", "log.csv", "--model", "model", "--engine", "spark", "--out", "out")[0] == 0
    assert (
        pd.read_csv("out/incidents.csv")["incident"].tolist()
        == counts.detect("log.csv")[0]["incident"].tolist()
    )


def test_subfolders_odd_paths_and_mixed_files_are_read_as_here(session, run, counts):
    counts.save("model")
    log = samples.attacked_shop()[0][-6000:]
    for folder, first in (("same [1]", log[:2000]), ("mixed", log[:2000].drop(columns="user"))):
        Path(folder, "old").mkdir(parents=True)
        Path(folder, "README.md").write_text("Not data.")
        first.to_parquet(f"{folder}/a.parquet", index=False)
        rest = log[2000:].astype({"rating": float} if folder == "mixed" else {})
        rest.to_parquet(f"{folder}/old/b.parquet", index=False)
        flags = ["--model", "model", "--engine", "spark", "--out", "out"]
        code, _, err = run(
            "detect",
            f"file://{Path(folder).resolve()}",
            *flags,
            "--scores",
            Path("s.csv").resolve().as_uri(),
        )
        assert code == 0, err
        assert_same_scores(pd.read_csv("s.csv"), counts.score(folder))
    code, _, err = run("detect", "nowhere://log.parquet", *flags)
    assert (code, "cannot read" in err) == (2, True)


def test_a_text_column_called_row_is_no_row_number(session, counts):
    data = samples.shop()[:500].assign(row="A")
    found = score(session.createDataFrame(data), counts).toArrow().to_pandas()
    assert sorted(found["score"]) == pytest.approx(sorted(counts.score(data)["score"]), abs=1e-3)


def test_silences_counters_and_local_time_are_told_as_here(session, run):
    zone = "America/New_York"
    parts = {
        name: samples.orders(seed=n, start="2025-02-10", tz=zone) for n, name in enumerate("abc")
    }
    parts["a"] = parts["a"][~samples.between(parts["a"], "2025-03-12 10:00", 6)][:-20]
    parts["b"].loc[800:805, "value"] = 0
    parts["b"]["value"] = parts["b"]["value"].cumsum()
    pd.concat(parts, names=["series"]).reset_index(0).to_csv("log.csv", index=False)
    for engine in ("local", "spark"):
        flags = ["--engine", engine, "--out", engine, "--scores", f"{engine}.csv"]
        code, _, err = run("detect", "log.csv", *flags)
        assert (code, "b is a counter" in err) == (0, True), err
    here, there = (pd.read_csv(f"{engine}/incidents.csv") for engine in ("local", "spark"))
    assert sorted(here["direction"]) == ["drop", "silence", "silence"]
    pd.testing.assert_frame_equal(here, there, atol=0.02)
    assert_same_scores(
        pd.read_csv("spark.csv"), pd.read_csv("local.csv", parse_dates=["timestamp"])
    )


def test_a_stop_of_low_counts_and_a_row_from_the_future_are_as_here(session, run):
    data = samples.orders(3, "10min").assign(series="a")
    data["value"] = np.random.default_rng(0).poisson(3, len(data))
    data.loc[samples.between(data, "2025-01-23 09:00", 6), "value"] = 0
    data.loc[500, "timestamp"] = pd.Timestamp("2099-01-01", tz="UTC")
    data.to_parquet("log.parquet")
    for engine in ("local", "spark"):
        code, _, err = run("detect", "log.parquet", "--engine", engine, "--out", engine)
        assert (code, "future" in err) == (0, True), err
    here, there = (pd.read_csv(f"{engine}/incidents.csv") for engine in ("local", "spark"))
    assert "were due" in here["reason"].item()
    pd.testing.assert_frame_equal(here, there, atol=0.02)


def test_decisions_carry_on_from_the_local_engine_and_into_a_history(session, run, model):
    log = reviews((200, 4, *BOMB))
    log.to_parquet("log.parquet")
    detect = "detect", "log.parquet", "--model", model, "--out", "out"
    assert run(*detect)[0] == 0
    run("decide", "out", table()["incident"][0], "keep", "--search", "boycott")
    kept = set(table("reviews").query("decision == 'keep'")["id"])
    log[::-1].to_parquet("log.parquet")
    for flags in ([], ["--append"]):
        code, _, err = run(*detect, "--engine", "spark", *flags)
        assert (code, "another log" in err, len(kept)) == (0, False, 40)
        assert set(table("reviews").query("decision == 'keep'")["id"]) == kept


def test_farms_across_items_are_found_as_on_one_machine(session, run):
    mugs = [chatter.reviewed(60, seed=n, name=f"mug{n}") for n in range(15)]
    log = pd.concat(mugs, ignore_index=True)
    for farm in ("a text that names each item", "accounts that sweep the catalogue"):
        log = added(log, *FARMS[farm], day=20 + len(log) // 4)
    added(log, ["again"] * 30, "mug4", 5).drop(columns="planted").to_parquet("log.parquet")
    chatter.detector().save("model")
    for engine in ("local", "spark"):
        run("detect", "log.parquet", "--model", "model", "--engine", engine, "--out", engine)
    found, expected = (pd.read_csv(f"{engine}/incidents.csv") for engine in ("spark", "local"))
    pd.testing.assert_frame_equal(found, expected, atol=0.011)
    suspects = pd.read_csv("spark/reviews.csv").query("probability >= 0.5")
    assert sorted(suspects["user"]) == sorted([*log["user"][900:], *["again"] * 30])
    assert found["group"].nunique() == 2


def test_written_dates_and_numbers_are_settled_by_the_whole_frame(session):
    log = samples.product(pace=1).drop(columns="label")
    log["rating"] = np.where(log["timestamp"] < "2024", "2,5/5", "7/10")
    log = log.assign(timestamp=log["timestamp"].dt.strftime("%d/%m/%Y"))
    log = log.sort_values("timestamp", ignore_index=True)  # the first parts have no day above 12
    detector = Detector("ewma").fit(log)
    frame = session.createDataFrame(log.reset_index(names="row"))
    frame = frame.repartitionByRange(4, "row")
    assert_same_scores(score(frame, detector).toArrow().to_pandas(), detector.score(log))


def test_a_scrapers_shape_gives_no_incident(session, run):
    test_scrapes.stars(0).to_parquet("log.parquet", index=False)
    code, _, err = run("detect", "log.parquet", "--engine", "spark", "--out", "spark")
    assert (code, "of each star" in err) == (0, True)
    assert pd.read_csv("spark/incidents.csv").empty
