import numpy as np
import pyarrow as pa

from forecast_ad.core.names import ANONYMOUS, Names


def test_names_are_numbered_as_a_dict_would():
    rng, names, known = np.random.default_rng(0), Names(), {}
    for size in (0, 1, 5, 300, 2, 5000, 40):
        batch = ["".join(rng.choice(list("ab7é評"), rng.integers(6))) for _ in range(size)]
        given = pa.array(["cut off", *batch])[1:] if size % 2 else batch
        assert names.encode(given).tolist() == [known.setdefault(one, len(known)) for one in batch]
        assert (names.text, names.codes) == (list(known), known)
        assert names.decode(np.array([ANONYMOUS, *known.values()])).tolist() == [None, *known]
