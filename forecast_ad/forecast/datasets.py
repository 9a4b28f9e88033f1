"""What a network is trained on.

A data set moves to the device once. A batch is then asked for by `Picks`, a few small tensors of
positions, and is gathered on the device.
"""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np
import torch
from torch import Tensor

from forecast_ad.core.rows import ranges
from forecast_ad.core.stage import Columns

Batch = dict[str, Tensor]
Picks = dict[str, Tensor]

CHUNK_LENGTH, STREAMS = 64, 96
_RATINGS_STEP = 256  # a batch's ratings are padded to a multiple, so that few shapes occur


class Dataset:
    def __init__(self, arrays: Columns) -> None:
        self.arrays = arrays
        self.tensors: Batch = {}

    def move_to(self, device: torch.device | str) -> None:
        self.tensors = {
            name: torch.from_numpy(data).to(device) for name, data in self.arrays.items()
        }

    def gather(self, picks: Picks) -> Batch:
        raise NotImplementedError


class Samples(Dataset):
    """Arrays with a line for each sample, and arrays with the samples' ratings end to end.

    The ratings of sample `n` run from `offsets[n]` to `offsets[n + 1]`.
    """

    def __init__(
        self, samples: Columns, ratings: Columns | None = None, offsets: np.ndarray | None = None
    ) -> None:
        # The last line, all zeros, pads a batch. It has no trust, so it adds nothing to the loss.
        padded = {name: np.insert(data, len(data), 0, 0) for name, data in (ratings or {}).items()}
        super().__init__(samples | padded)
        self._of_ratings, self._offsets = set(padded), offsets

    def pick(self, numbers: Sequence[int]) -> Picks:
        samples = np.asarray(numbers)
        picks = {"sample": samples}
        if self._offsets is not None:
            lengths = self._offsets[samples + 1] - self._offsets[samples]
            padding = 0, -lengths.sum() % _RATINGS_STEP
            ratings = ranges(self._offsets[samples], lengths)
            picks["rating"] = np.pad(ratings, padding, constant_values=self._offsets[-1])
            picks["window"] = np.pad(np.repeat(np.arange(len(samples)), lengths), padding)
        return {name: torch.from_numpy(places) for name, places in picks.items()}

    def gather(self, picks: Picks) -> Batch:
        return picks | {
            name: data.index_select(0, picks["rating" if name in self._of_ratings else "sample"])
            for name, data in self.tensors.items()
        }


class Chunks(Dataset):
    """Items' columns, padded with zeros to whole chunks. One column is the `inputs`.

    Each of the `streams` reads items one after another, and an item's chunks in order.
    """

    def __init__(
        self,
        parts: Iterable[tuple[np.ndarray, Columns]],
        streams: int | None = None,
        length: int = CHUNK_LENGTH,
    ) -> None:
        """Each part has its items' numbers of rows, and their columns item by item."""
        counts = []
        tables: list[Columns] = []
        for sizes, columns in parts:
            counts.append(-(-sizes[sizes > 0] // length))
            places = ranges((np.cumsum(counts[-1]) - counts[-1]) * length, sizes[sizes > 0])
            tables.append({})
            for name, data in (columns | {"real": np.ones(len(places))}).items():
                padded = np.zeros((counts[-1].sum() * length, *data.shape[1:]), np.float16)
                padded[places] = data
                tables[-1][name] = padded.reshape(-1, length, *data.shape[1:])
        self.counts = np.concatenate(counts)
        self.streams = min(streams or STREAMS, int(self.counts.sum()))
        super().__init__(
            {
                name: np.concatenate([table.pop(name) for table in tables])
                for name in list(tables[0])
            }
        )

    def __len__(self) -> int:
        return int(self.counts.sum()) // self.streams

    def __iter__(self) -> Iterator[Picks]:
        items = torch.randperm(len(self.counts)).numpy()
        firsts = np.cumsum(self.counts) - self.counts
        order = ranges(firsts[items], self.counts[items])[: len(self) * self.streams]
        steps = np.ascontiguousarray(order.reshape(self.streams, -1).T)
        carries = (~np.isin(steps, firsts)).astype(np.float32)
        carries[0] = 0  # nothing is kept from the last epoch
        for chunks, carried in zip(steps, carries, strict=True):
            yield {"chunk": torch.from_numpy(chunks), "carried": torch.from_numpy(carried)}

    def gather(self, picks: Picks) -> Batch:
        chunks = picks["chunk"]
        return picks | {
            name: data.index_select(0, chunks).float() for name, data in self.tensors.items()
        }

    def moments(self) -> tuple[Tensor, Tensor]:
        """The inputs' means and deviations."""
        inputs, real = self.arrays["inputs"][::20], self.arrays["real"][::20]
        sample = torch.from_numpy(inputs[real > 0]).float()
        return sample.mean(0), sample.std(0).clamp(min=1e-3)
