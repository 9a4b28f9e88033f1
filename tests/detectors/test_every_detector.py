"""What holds for every detector in the registry."""

from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from forecast_ad import Detector, InputError, Watch, detectors, load
from forecast_ad.core.stage import records
from forecast_ad.detectors.ratings.zscore import ZScore
from forecast_ad.incidents.tracker import tracked_stages
from tests import samples

EVERY = [(kind, name) for kind, names in detectors.REGISTRY.items() for name in names]
CAUSAL = [case for case in EVERY if detectors.make(case[1], case[0], {}).causal]
every = pytest.mark.parametrize(("kind", "name"), EVERY)
causal = pytest.mark.parametrize(("kind", "name"), CAUSAL)
BLIND = ("random", "poisson")  # to ratings that are overwritten
skilled = pytest.mark.parametrize(("kind", "name"), [one for one in EVERY if one[1] not in BLIND])


def assert_same(first, second):
    assert np.isfinite(first["score"]).any()
    assert_allclose(first["score"], second["score"], rtol=1e-3, atol=1e-3)


@causal
def test_a_prefix_gets_a_prefix_of_the_scores(fitted, kind, name):
    detector, data = fitted(kind, name), samples.whole(kind)
    assert_same(detector.score(data[:5003]), detector.score(data)[:5003])


@causal
def test_any_chunking_equals_the_batch(fitted, kind, name):
    detector, data = fitted(kind, name), samples.whole(kind)[:6000]
    cuts = np.sort([0, 1, 2, 2, *np.random.default_rng(0).integers(len(data), size=12), len(data)])
    watch = Watch(detector)
    chunked = pd.concat(watch.step(data[a:b])[0] for a, b in pairwise(cuts))
    assert_same(chunked, detector.score(data))


@every
def test_row_order_does_not_matter(fitted, kind, name):
    detector, data = fitted(kind, name), samples.whole(kind)
    if kind == "ratings":
        data["timestamp"] = data["timestamp"].dt.floor("D")
    shuffled = detector.score(data.sample(frac=1, random_state=0))
    assert_array_equal(shuffled.sort_index()["score"], detector.score(data)["score"])


@every
def test_id_spelling_does_not_matter(fitted, kind, name):
    def respelled(frame):
        ids = frame.columns.intersection(["user", "item", "series"])
        return frame.assign(**{column: frame[column].str[::-1] + " é" for column in ids})

    data = samples.whole(kind)
    before = fitted(kind, name).score(data)
    after = samples.quick(name).fit(respelled(samples.history(kind))).score(respelled(data))
    if name.endswith("pca"):  # any of a time step's rows may carry its score
        before, after = (scores.dropna(subset="score") for scores in (before, after))
    assert_same(before, after)


@every
def test_a_loaded_detector_scores_the_same(fitted, kind, name, tmp_path):
    detector, data = fitted(kind, name), samples.whole(kind)
    detector.save(tmp_path)
    assert_same(load(tmp_path).score(data), detector.score(data))
    assert load(tmp_path).threshold_ == detector.threshold_
    assert {path.suffix for path in tmp_path.iterdir()} == {".json", ".safetensors"}


@every
def test_the_same_seed_gives_the_same_fit_and_input_is_untouched(fitted, kind, name):
    history, data = samples.history(kind), samples.whole(kind)
    again = samples.quick(name).fit(history).score(data)
    pd.testing.assert_frame_equal(again, fitted(kind, name).score(data))
    pd.testing.assert_frame_equal(history, samples.history(kind))
    pd.testing.assert_frame_equal(data, samples.whole(kind))


@every
def test_unfitted_use_is_an_error(kind, name):
    with pytest.raises(InputError, match="not fitted"):
        Detector(name).score(samples.whole(kind))


@every
def test_empty_and_short_input_behave(fitted, kind, name):
    detector, data = fitted(kind, name), samples.whole(kind)
    assert list(detector.score(data[:0]).columns)[2:] == ["timestamp", "score", "alarm"]
    assert detector.score(data[:3])["alarm"].tolist() == [False] * 3
    with pytest.raises(InputError, match="too little data"):
        samples.quick(name).fit(data[:0])


@skilled
def test_constant_data_gets_finite_scores_and_no_alarm(kind, name):
    data = samples.whole(kind)[:8000].assign(**{"rating" if kind == "ratings" else "value": 5})
    scores = samples.quick(name).fit(data[:6000]).score(data)
    assert np.isfinite(scores["score"]).any()
    assert not np.isinf(scores["score"]).any()
    assert not scores["alarm"].any()


@pytest.mark.parametrize(
    "name", [name for kind, name in EVERY if kind == "ratings" and name != "random"]
)
def test_an_item_with_only_fives_raises_no_alarm(fitted, name):
    assert not fitted("ratings", name).score(samples.item([5] * 400))["alarm"].any()


@skilled
def test_an_obvious_attack_ranks_first(fitted, kind, name):
    if kind == "ratings":
        data, rows = samples.attacked_shop()
        rows = data.index[data["item"] == data["item"][rows[0]]][-200:-140]
    else:
        data = samples.traffic()
        rows = data.index[6000:6036]
        data.loc[rows[2::6], "value"] += 150
    assert fitted(kind, name).score(data)["score"].idxmax() in rows


@pytest.mark.parametrize(("kind", "name"), [case for case in EVERY if case[1] != "dc1"])
def test_labels_do_not_reach_an_unsupervised_detector(fitted, kind, name):
    history, data = samples.history(kind), samples.whole(kind)
    labelled = samples.quick(name).fit(history.assign(label=history.index % 7 == 0))
    assert_same(labelled.score(data.assign(label=1)), fitted(kind, name).score(data))


@every
def test_each_stage_needs_and_adds_what_it_declares(fitted, kind, name):
    rows = samples.rows_of(samples.whole(kind)[:500])
    for stage in tracked_stages(fitted(kind, name)._model):
        declared = rows.only(*stage.reads.split())
        added = stage.run(records(stage, {}, rows), declared)
        assert set(added) == set(stage.adds.split()), stage.name
        rows = rows.assign(**added)


def test_a_wrong_order_of_stages_names_the_column(monkeypatch):
    stages = ZScore.stages
    monkeypatch.setattr(ZScore, "stages", lambda self: stages(self)[1:] + stages(self)[:1])
    with pytest.raises(InputError, match="'profile' reads the column 'closes'"):
        Detector("zscore").fit(samples.history("ratings"))


@pytest.mark.parametrize("kind", detectors.REGISTRY)
def test_the_default_inherits_from_no_detector_and_none_from_it(kind):
    classes = {type(detectors.make(name, kind, {})) for name in detectors.REGISTRY[kind]}
    default = type(detectors.make(detectors.DEFAULT, kind, {}))
    assert {one for one in classes if issubclass(one, default) or issubclass(default, one)} == {
        default
    }
