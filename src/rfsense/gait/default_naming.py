"""The default way to name tracks: network and signature choose among the people, and the signature spots strangers."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rfsense.gait.evidence import Belief, FadingMean
from rfsense.gait.inputs import body_inputs
from rfsense.gait.model import GaitModel
from rfsense.gait.naming import Verdict
from rfsense.gait.sequence import CloudSequence
from rfsense.gait.signature import Signature
from rfsense.gait.streaming import StreamingNetwork, Window
from rfsense.tracking.association import assign
from rfsense.tracking.identity_settings import IdentifierSettings

SIGNATURE_WEIGHT = 0.5  # of its log-likelihood, beside the network's
_NEAR_M = 0.8  # tracks this close share points, and may change places
_NEAR_WEIGHT = 0.3
_SWAP_LOG_ODDS = -3.0
_SWAP_MEMORY_S = 5.0
_RECENT_S = 1.5
_SETTLED_S = 5.0  # a name that is replaced sooner was a first guess, and no sign that the track has changed hands
_MIN_LOG_ODDS = -4.0
_HOLD = 0.0


@dataclass(eq=False)
class Memory:
    """One track's."""

    window: Window
    belief: Belief
    signature: FadingMean
    recent_signature: FadingMean
    walked_s: float = 0.0
    unseen_s: float = 0.0
    person: int | None = None  # the last one it was taken for
    named_s: float = 0.0  # walking time under that name
    named: bool = False


class DefaultNamer:
    """Only walking counts as evidence, so someone who stops keeps their name."""

    def __init__(self, model: GaitModel, signature: Signature, settings: IdentifierSettings) -> None:
        self._signature, self._settings = signature, settings
        self._people, self._window_frames = len(model.card.people), model.card.window_frames
        self._rate_hz = model.card.radar.rate_hz
        self._stream = StreamingNetwork(model.network, model.network.reach_frames)
        self._max_strangeness = signature.threshold(settings.strictness)

    def new_memory(self) -> Memory:
        size = self._signature.size
        return Memory(
            self._stream.new_window(),
            Belief(self._people),
            FadingMean(size, self._settings.memory_s * self._rate_hz),
            FadingMean(size, _RECENT_S * self._rate_hz),
        )

    def step(self, memories: Sequence[Memory], tracks: CloudSequence) -> list[Verdict]:
        if not memories:
            return []
        self._gather(memories, tracks, *self._observe(memories, tracks))
        return self._decide(memories)

    def _observe(self, memories: Sequence[Memory], tracks: CloudSequence) -> tuple[np.ndarray, np.ndarray]:
        """Each track's signature vector, and this frame's share of a window's log-likelihoods."""
        inputs = body_inputs(tracks)
        logits = np.array([rows[-1] for rows in self._stream.step([m.window for m in memories], inputs)])
        vectors = self._signature.vectors(tracks, inputs)
        return vectors, (logits - SIGNATURE_WEIGHT * self._signature.distances(vectors) / 2) / self._window_frames

    def _gather(
        self, memories: Sequence[Memory], tracks: CloudSequence, vectors: np.ndarray, log_likelihoods: np.ndarray
    ) -> None:
        positions = tracks.states[:, :2]
        near = np.linalg.norm(positions[:, None] - positions, axis=2) < _NEAR_M
        np.fill_diagonal(near, False)
        log_odds = np.array([memory.belief.log_odds for memory in memories])
        for row, memory in enumerate(memories):
            memory.unseen_s = 0.0 if tracks.counts[row] else memory.unseen_s + 1 / self._rate_hz
            weight = 1.0
            if near[row].any():
                weight = _NEAR_WEIGHT
                memory.belief.allow(log_odds[near[row]].max(axis=0) + _SWAP_LOG_ODDS)
                memory.signature.loosen(_SWAP_MEMORY_S * self._rate_hz)
            if tracks.walking[row]:
                memory.walked_s += 1 / self._rate_hz
                memory.named_s += memory.named / self._rate_hz
                memory.belief.add(weight * log_likelihoods[row])
                memory.signature.add(vectors[row], weight)
                memory.recent_signature.add(vectors[row], weight)

    def _strangeness(self, means: Sequence[FadingMean]) -> np.ndarray:
        windows = np.array([mean.frames for mean in means]) / self._window_frames
        return self._signature.strangeness(np.array([mean.mean for mean in means]), windows)

    def _decide(self, memories: Sequence[Memory]) -> list[Verdict]:
        log_odds = np.array([memory.belief.log_odds for memory in memories])
        changed = [
            memory.named_s >= _SETTLED_S and odds[memory.person] < _MIN_LOG_ODDS / 2
            for memory, odds in zip(memories, log_odds, strict=True)
        ]
        for memory, has_changed in zip(memories, changed, strict=True):
            if has_changed:
                memory.signature.restart_from(memory.recent_signature)
                memory.person, memory.named_s, memory.named = None, 0.0, False
        strangeness = self._strangeness([memory.signature for memory in memories])
        held = np.array(
            [[memory.named and memory.person == person for person in range(self._people)] for memory in memories]
        )
        ready = np.array([[memory.walked_s >= self._settings.min_walk_s] for memory in memories])
        possible = ready & (log_odds > _MIN_LOG_ODDS) & (strangeness <= self._max_strangeness + _HOLD * held)

        # Where two tracks claim a name, it goes to the one that is in view, holds it already, or is more alike.
        odds = np.exp(log_odds)
        unseen_s = np.array([[memory.unseen_s] for memory in memories])
        claims = (
            odds
            / odds.sum(axis=1, keepdims=True)
            * (1 + 0.2 * held)
            * np.exp(-strangeness.clip(-2, 2))
            / (1 + unseen_s)
        )
        pairs = dict(assign(np.where(possible, -claims, np.inf), 0.0))

        verdicts = []
        for row, memory in enumerate(memories):
            person, confidence = pairs.get(row), 0.0
            if person is not None:
                taken = [other for other in pairs.values() if other != person]
                confidence = float(odds[row, person] / np.delete(odds[row], taken).sum())
                if confidence < self._settings.min_confidence * (0.5 if held[row, person] else 1):
                    person, confidence = None, 0.0
            memory.named = person is not None
            if memory.named and person != memory.person:
                changed[row] |= memory.named_s >= _SETTLED_S
                memory.person, memory.named_s = person, 0.0
            verdicts.append(Verdict(person, confidence, bool(changed[row])))
        return verdicts
