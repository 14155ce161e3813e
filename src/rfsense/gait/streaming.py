"""Running a network on live tracks, with each frame encoded once."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np
import torch

from rfsense.gait.inputs import Inputs
from rfsense.gait.networks import Network


@contextmanager
def one_thread(wanted: bool = True) -> Iterator[None]:
    """With small matrices more threads gain nothing, and on a busy machine they wait for each other."""
    threads = torch.get_num_threads()
    torch.set_num_threads(1 if wanted else threads)
    try:
        yield
    finally:
        torch.set_num_threads(threads)


class Window:
    """The codes of one track's last frames, oldest first."""

    def __init__(self, frames: int, code_size: int) -> None:
        self.codes = np.zeros((frames, code_size), np.float32)
        self.length = 0

    def push(self, code: np.ndarray) -> None:
        if self.length == len(self.codes):
            self.codes[:-1] = self.codes[1:]
        else:
            self.length += 1
        self.codes[self.length - 1] = code

    def clear(self) -> None:
        self.length = 0


class StreamingNetwork:
    """Gives what the network gives on each track's last frames. Only the cheap temporal block sees a frame again."""

    def __init__(self, network: Network, window_frames: int) -> None:
        self._network, self._window_frames = network, window_frames

    def new_window(self) -> Window:
        return Window(self._window_frames, self._network.code_size)

    @torch.inference_mode()
    def step(self, windows: Sequence[Window], inputs: Inputs) -> list[np.ndarray]:
        """Add a frame of `inputs` to each window, and return each window's (frames, people) logits."""
        if not windows:
            return []
        with one_thread():
            for window, code in zip(windows, self._network.encode(*self._network.tensors(inputs)).numpy(), strict=True):
                window.push(code)
            # The convolutions are causal, so whatever lies past the end of a short window changes nothing.
            logits = self._network.frame_logits(torch.from_numpy(np.stack([w.codes for w in windows]))).numpy()
        return [rows[: window.length] for rows, window in zip(logits, windows, strict=True)]
