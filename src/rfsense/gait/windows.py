"""Labelled walking time, its split into training and held-out time, and the windows in it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rfsense.gait.sequence import CloudSequence


@dataclass(frozen=True, eq=False)
class Walks:
    """Everyone's frames end to end. A stretch is a run of one person's frames, and no window spans two."""

    sequence: CloudSequence
    people: np.ndarray  # (frames,): who walks
    stretches: np.ndarray  # (frames,): a number that grows from each stretch to the next

    @classmethod
    def of(cls, stretches_by_person: Sequence[Sequence[CloudSequence]]) -> Walks:
        labelled = [(person, part) for person, parts in enumerate(stretches_by_person) for part in parts]
        lengths = [len(part) for _, part in labelled]
        return cls(
            CloudSequence.join([part for _, part in labelled]),
            np.repeat([person for person, _ in labelled], lengths),
            np.repeat(np.arange(len(labelled)), lengths),
        )

    def where(self, keep: np.ndarray) -> Walks:
        """Frames that are left out end a stretch."""
        frames = np.flatnonzero(keep)
        starts = (np.diff(frames, prepend=-2) > 1) | (np.diff(self.stretches[frames], prepend=-1) != 0)
        return Walks(self.sequence.take(frames), self.people[frames], np.cumsum(starts))

    def for_method(self, method: str) -> Walks:
        """The paper's windows close up over frames that have no points. The default drops points off the body."""
        if method == "default":
            return Walks(self.sequence.on_body(), self.people, self.stretches)
        frames = np.flatnonzero(self.sequence.counts)
        return Walks(self.sequence.take(frames), self.people[frames], self.stretches[frames])

    def time_shares(self) -> np.ndarray:
        """How far each frame lies into its person's walking time, from 0 to under 1."""
        shares = np.empty(len(self.people))
        for person in np.unique(self.people):
            walked = np.cumsum(self.sequence.walking[self.people == person])
            shares[self.people == person] = walked / (walked[-1] + 1)
        return shares

    def window_starts(self, window_frames: int, stride: int = 1) -> np.ndarray:
        """The first frames of the windows that are at least half walking. Each stretch's first one is among them."""
        starts = np.arange(len(self.people) - window_frames + 1)
        walked = np.concatenate([[0], np.cumsum(self.sequence.walking)])
        whole = self.stretches[starts] == self.stretches[starts + window_frames - 1]
        starts = starts[whole & (2 * (walked[starts + window_frames] - walked[starts]) >= window_frames)]
        firsts = np.searchsorted(self.stretches[starts], self.stretches[starts])
        return starts[(starts - starts[firsts]) % stride == 0]

    def windows(self, starts: np.ndarray, window_frames: int) -> CloudSequence:
        """The windows end to end."""
        return self.sequence.take((starts[:, None] + np.arange(window_frames)).reshape(-1))
