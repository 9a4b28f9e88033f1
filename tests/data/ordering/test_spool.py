import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_array_equal

from forecast_ad.core.grouping import grouped
from forecast_ad.core.names import Names
from forecast_ad.core.rows import Rows, concat
from forecast_ad.data.ordering import spool
from forecast_ad.data.ordering.sorter import Sorter
from forecast_ad.data.ordering.spool import Spool


def rows(**columns):
    return Rows("ratings", Names("abc"), Names(), columns)


@given(st.sampled_from(["i8", "f8", "f4", "?", "u1"]).flatmap(lambda kind: arrays(kind, 150)))
def test_a_column_comes_back_as_it_was(column):
    item = np.arange(150, dtype=np.int32) % 3
    kept = Spool([rows(time=np.arange(150), item=item, own=column)])
    assert_array_equal(kept[0]["own"], column, strict=True)
    (part,) = kept.of_items(np.array([True, False, True]))
    assert_array_equal(part["own"], column[item != 1], strict=True)


@pytest.mark.parametrize("room", [0, 500_000, 10**9])
def test_batches_that_narrow_differently_are_sorted_and_grouped_whole(monkeypatch, room):
    monkeypatch.setattr(spool, "IN_MEMORY", room)
    rng, size = np.random.default_rng(0), 30_000
    values = [rng.integers(5, size=size) * step for step in (1.0, 0.5, 0.1)]
    batches = [
        rows(time=rng.permutation(size) * 3 + n, item=rng.integers(3, size=size), value=one)
        for n, one in enumerate(values)
    ]
    sorter, whole = Sorter(batches[0].take(slice(0))), concat(batches)
    for batch in batches:
        sorter.add(batch)
    found = Spool(one.take(np.argsort(one["time"])) for one in sorter.spans())
    found = grouped(found, np.bincount(whole["item"]))
    order = np.lexsort((whole["time"], whole["item"]))
    for name, column in whole.columns.items():
        assert_array_equal(found[name], column[order], strict=True)
