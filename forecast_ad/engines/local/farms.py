"""Picks the rows of a scored log that could be a farm's."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from forecast_ad.core.names import ANONYMOUS, digests
from forecast_ad.core.rows import Rows, concat
from forecast_ad.core.scale import Scale
from forecast_ad.core.threads import side_by_side
from forecast_ad.data.written import Written
from forecast_ad.incidents.ratings.farms import (
    ENDS,
    FEWEST,
    ITEMS,
    ONE_SIDED,
    Farms,
    find_farms,
    short_time,
)


def tally_accounts(scored: Iterable[Rows], scale: Scale) -> np.ndarray:
    """A line for each account, and a last one for no account: the ratings at the bottom of the
    scale, between its ends, and at its top."""
    tally, place = None, np.clip(np.arange(scale.levels), 0, 1).astype(np.int32)
    place[-1] = 2
    for rows in scored:
        tally = np.zeros(3 * len(rows.users) + 3, np.int32) if tally is None else tally
        np.add.at(tally, 3 * rows["user"] + place[scale.level(rows["value"])], np.int32(1))
    assert tally is not None
    return tally.reshape(-1, 3)


def farms_in(
    scored: Iterable[Rows], tally: np.ndarray, written: Written | None, scale: Scale
) -> Farms:
    size = tally.sum(axis=1)
    one_sided = (size >= FEWEST) & (tally[:, [0, 2]].max(axis=1) >= ONE_SIDED * size)
    one_sided[ANONYMOUS], parts, span = False, [], list[int]()
    for rows in scored:
        parts.append(rows.only().take(one_sided[rows["user"]]))
        span += rows["time"][[0, -1]].tolist()
    accounts = _table(concat(parts))
    texts = accounts[:0]
    if written and len(parts[0].items) >= ITEMS:
        rows = concat([rows.only() for rows in scored])
        rows = rows.take(_shared_ends(written.text, rows, span[-1] - span[0]))
        texts = _table(rows).assign(text=written.texts(rows).to_pylist())
    return find_farms(accounts, texts, tally.sum(axis=0), scale, span[-1] - span[0])


def _shared_ends(texts: pa.Array, rows: Rows, length: int) -> np.ndarray:
    long = pc.greater(pc.utf8_length(texts), ENDS).to_numpy(zero_copy_only=False)[rows["row"]]

    def sharing(end: tuple[int, int | None]) -> np.ndarray:
        keys = digests(pc.utf8_lower(pc.utf8_slice_codeunits(texts, *end)))[rows["row"]]
        key = pd.factorize(keys)[0]
        common = np.flatnonzero(long & (np.bincount(key, long)[key] >= FEWEST))
        alike = pd.DataFrame({name: rows[name][common] for name in ("item", "time")})
        alike = alike.groupby(key[common])
        spread = alike["time"].quantile(0.75) - alike["time"].quantile(0.25)
        sudden = spread.index[(spread <= short_time(length)) & (alike["item"].nunique() >= ITEMS)]
        return common[np.isin(key[common], sudden)]

    return np.union1d(*side_by_side(sharing, [(0, ENDS), (-ENDS, None)]))


def _table(rows: Rows) -> pd.DataFrame:
    user = pd.Series(rows["user"]).mask(rows["user"] == ANONYMOUS)
    columns = {name: rows[name] for name in ("row", "time", "value")}
    return pd.DataFrame(columns | {"item": rows.items.decode(rows["item"]), "user": user})
