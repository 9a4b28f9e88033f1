from functools import partial

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from forecast_ad.core.stage import record
from forecast_ad.forecast.datasets import Chunks
from forecast_ad.forecast.inference import memory_fields, stepper
from forecast_ad.forecast.run import Run, Schedule
from forecast_ad.forecast.streams import Recurrent, train_streams


def run(weights, item, inputs, cut=0):
    state, step = np.zeros(item.max() + 1, record(**memory_fields(weights))), stepper(weights)
    parts = zip(np.split(item, [cut]), np.split(inputs, [cut]), strict=True)
    return np.vstack([step(state, keys, (x[:, :2].copy(), x[:, 2:].copy())) for keys, x in parts])


@given(st.sampled_from([1, 3, 300]), st.integers(1, 5000), st.integers(0, 5000))
def test_stepping_gives_what_pytorch_gives_for_each_item_alone(items, rows, cut):
    torch.manual_seed(rows)
    network, rng = Recurrent(5, 3), np.random.default_rng(rows)
    weights = {name: data.numpy() for name, data in network.state_dict().items()}
    item = rng.integers(items, size=rows, dtype=np.int32)
    inputs = rng.normal(0, 4, (rows, 5)).astype(np.float32)
    found = run(weights, item, inputs, cut)
    for one in np.unique(item)[-10:]:
        expected = network(torch.from_numpy(inputs[item == one]))[0].detach()
        assert_allclose(found[item == one], expected, atol=1e-4)


@pytest.mark.parametrize("memory", [True, False])
def test_only_with_memory_does_it_learn_what_came_a_row_ago(memory):
    """The inputs are far from standard, which the weights must allow for."""
    noise = np.random.default_rng(0).normal(size=(30_000, 3)).astype(np.float32)
    inputs, target = 50 + 10 * noise, np.roll(noise[:, 0], 1)
    chunks = Chunks([(np.full(100, 300), {"inputs": inputs, "target": target})])

    def loss(outputs, batch):
        return ((outputs[..., 0] - batch["target"]) ** 2 * batch["real"]).mean()

    build = partial(Recurrent, 3, 1, memory)
    weights, _ = train_streams(build, loss, (chunks, chunks), Schedule(70), Run())
    error = run(weights, np.arange(30_000, dtype=np.int32) // 300, inputs)[:, 0] - target
    assert error.var() < 0.2 if memory else error.var() > 0.95


def test_a_stream_reads_each_items_rows_in_order_and_forgets_between_items():
    sizes = np.random.default_rng(0).integers(0, 400, 200)
    place = np.concatenate([np.arange(1, size + 1) for size in sizes])
    chunks = Chunks([(sizes, {"inputs": place})])
    chunks.move_to("cpu")
    batches = list(map(chunks.gather, chunks))
    streams = torch.cat([batch["inputs"] for batch in batches], 1)
    assert ((streams.diff() == 1) | (streams[:, 1:] <= 1)).all()
    assert all(batch["carried"].bool().equal(batch["inputs"][:, 0] > 1) for batch in batches[1:])
    assert not batches[0]["carried"].any()
    assert (streams > 0).sum() > 0.8 * sizes.sum()
