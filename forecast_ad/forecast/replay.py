"""Runs a step of training on an NVIDIA GPU with a single launch.

The networks are so small that launching a step's kernels takes far longer than running them. A CUDA
graph records the kernels once, and then launches them together.
"""

from collections.abc import Callable

import torch

from forecast_ad.forecast.datasets import Picks


class Replay:
    """Calls `step` for the first picks of each shape, and replays a recording for later ones.

    The step must keep all that it changes in tensors on the device, and change them in place.
    """

    def __init__(self, step: Callable[[Picks], None]) -> None:
        self._step, self._stream = step, torch.cuda.Stream()
        self._recordings: dict[tuple, tuple[torch.cuda.CUDAGraph, Picks]] = {}

    def __call__(self, picks: Picks) -> None:
        shapes = tuple(places.shape for places in picks.values())
        if shapes not in self._recordings:
            self._recordings[shapes] = self._run_and_record(picks)
            return
        graph, recorded_picks = self._recordings[shapes]
        for name, places in picks.items():
            recorded_picks[name].copy_(places)
        graph.replay()

    def _run_and_record(self, picks: Picks) -> tuple[torch.cuda.CUDAGraph, Picks]:
        """The run makes the optimizers' state and cuDNN's buffers. Recording runs nothing."""
        self._stream.wait_stream(torch.cuda.current_stream())
        with torch.cuda.stream(self._stream):
            self._step(picks)
        graph = torch.cuda.CUDAGraph()
        with torch.cuda.graph(graph, stream=self._stream, capture_error_mode="thread_local"):
            self._step(picks)
        torch.cuda.current_stream().wait_stream(self._stream)
        return graph, picks
