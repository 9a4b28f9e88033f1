"""Whatever a file or a cell holds, the only exception that leaves the reader is InputError."""

import json
import random
from contextlib import suppress

import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from forecast_ad import InputError, read
from forecast_ad.data.cells.numbers import parse_labels, parse_ratings, parse_values
from forecast_ad.data.cells.times import parse_times
from forecast_ad.data.cells.zones import written_offsets
from forecast_ad.data.formats.documents import as_lines
from tests.data.exports import layout, write

pytestmark = pytest.mark.usefixtures("here")
FRAME = layout("user:user item:item rating:rating date:time review:text")[0][:8]
POINTS = [[1_700_000_000 + 60 * n, n / 2] for n in range(6)]
FILES = {
    "csv": FRAME.to_csv(index=False),
    "tsv": FRAME.to_csv(index=False, sep="\t"),
    "wide": "time;cpu;mem\n" + "".join(f"2{n}.03.2024 10:00;1,{n};{n} MiB\n" for n in range(6)),
    "movielens": "".join(f"{n}::{n % 2}::4::97830076{n}\n" for n in range(8)),
    "netflix": "1:\n14,3,2005-09-06\n82,5,2005-05-13\n2:\n14,4,2005-10-19\n",
    "influx": "#datatype,string,long\n,result,table,_time,_value,host\n"
    + ",,0,2024-01-01T00:00:00Z,1.5,a\n,,0,2024-01-01T00:01:00Z,2,a\n",
    "lines": FRAME.to_json(orient="records", lines=True),
    "keyed": json.dumps({name: one.to_dict("records") for name, one in FRAME.groupby("item")}),
    "split": FRAME.to_json(orient="split", indent=1),
    "service": json.dumps({"data": {"result": [{"metric": {"job": "a"}, "values": POINTS}]}}),
    "queue": "".join(
        json.dumps({"partition": 0, "offset": at, "payload": one}) + "\n"
        for at, one in enumerate(FRAME.to_dict("records"))
    ),
}
PIECES = [
    *"\"',;:\t|\n\r{}[]\\-+./ 0٣²", "\0", "\x1e", "\x1f", "\u2028", "::", "null", "1e999", "9" * 30,
    "\\ud800", '""', "[]", "{}", "Z", "+25:99", "PM", "March", "T", "%", "★", "NaN", "2024", "13",
]  # fmt: skip
KEYS = st.sampled_from([
    "columns", "data", "values", "schema", "fields", "metric", "pointlist", "datapoints", "target",
    "Datapoints", "reviews", "name", "rating", "date", "value", "1", "2", "2024-01-01", "us",
])  # fmt: skip
DOCUMENTS = st.recursive(
    st.sampled_from([None, True, 1, 4.5, 1_700_000_000, "a", "2024-01-01"]),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(KEYS, inner, max_size=3),
    max_leaves=25,
)


def damaged(text, rng):
    for _ in range(rng.randint(1, 4)):
        at, other = rng.randrange(len(text) + 1), rng.randrange(len(text) + 1)
        piece = rng.choice([rng.choice(PIECES), rng.choice(PIECES), "", text[other:][:30]])
        text = text[:at] + piece + text[at + rng.choice([0, 0, 1, 1, 5, 40, 1000]) :]
    return text


@pytest.mark.parametrize("kind", FILES)
def test_damaged_files(kind, rounds=40):
    assert len(read(write(FILES[kind].encode(), "log")))
    for seed in range(rounds):
        with suppress(InputError):
            found = read(write(damaged(FILES[kind], random.Random(seed)).encode(), "log"))
            assert found["timestamp"].notna().all()


@settings(max_examples=300)
@given(DOCUMENTS)
def test_any_json_document(document):
    with suppress(InputError):
        lines = as_lines(json.dumps(document), "log").splitlines()
        assert all(isinstance(json.loads(line), dict) for line in lines)


@pytest.mark.parametrize(
    "cell",
    [
        "2024-03-14T09:00:00.5+01:00", "14/03/2024 9:05 PM EST", "Reviewed on 3 März 2024",
        "1700000000.25", "2024031409", "2024年3月14日", "4,5 out of 5 stars", "1,234.5 MiB",
    ],
)  # fmt: skip
def test_damaged_cells(cell, rounds=25):
    for seed in range(rounds):
        rng = random.Random(seed)
        cells = pa.array([damaged(cell, rng) for _ in range(rng.choice([1, 6]))])
        for parse in (
            lambda cells: parse_times(cells, None, lambda: True),
            lambda cells: written_offsets(cells, None),
            lambda cells: parse_ratings(cells, lambda: ","),
            lambda cells: parse_values(cells, lambda: ".", True),
            parse_labels,
        ):
            with suppress(InputError):
                assert len(parse(cells)) == len(cells)
