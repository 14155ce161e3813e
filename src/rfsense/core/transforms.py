"""A TF tree that is looked up by time, for files, bags and nodes alike."""

from __future__ import annotations

import math
from bisect import bisect_left
from dataclasses import dataclass, field

from scipy.spatial.transform import Rotation

from rfsense.core.errors import RfsenseError
from rfsense.core.geometry import PERSON_FRAME, FrameLink, Transform

_MAX_FRAMES = 10_000


class TransformError(RfsenseError):
    """The tree cannot place a frame at that time."""


class TransformPendingError(TransformError):
    """The time lies after the newest transform, so a live caller may wait."""


@dataclass
class _Edge:
    parent: str
    static: bool
    stamps_s: list[float] = field(default_factory=list)
    transforms: list[Transform] = field(default_factory=list)


class TransformTree:
    """Keeps `history_s` of each moving edge, and holds an edge's first and last pose for `tolerance_s`."""

    def __init__(self, history_s: float = float("inf"), tolerance_s: float = 1e-3, max_gap_s: float = 2.0) -> None:
        self._edges: dict[str, _Edge] = {}
        self._history_s, self._tolerance_s, self._max_gap_s = history_s, tolerance_s, max_gap_s

    def add(self, link: FrameLink, static: bool = False) -> None:
        child, parent = link.child.lstrip("/"), link.parent.lstrip("/")
        if child.startswith(PERSON_FRAME):  # our own output: it would fill the tree, and a replay would repeat it
            return
        edge = self._edges.get(child)
        if edge is None and len(self._edges) >= _MAX_FRAMES:
            raise TransformError(f"more than {_MAX_FRAMES:,} TF frames")
        if edge is None or static or edge.static or edge.parent != parent or self._looped(edge, link.stamp_s):
            edge = self._edges[child] = _Edge(parent, static)
        place = bisect_left(edge.stamps_s, link.stamp_s)
        if place < len(edge.stamps_s) and edge.stamps_s[place] == link.stamp_s:
            edge.transforms[place] = link.transform
            return
        edge.stamps_s.insert(place, link.stamp_s)
        edge.transforms.insert(place, link.transform)
        expired = bisect_left(edge.stamps_s, edge.stamps_s[-1] - self._history_s)
        del edge.stamps_s[:expired], edge.transforms[:expired]

    def _looped(self, edge: _Edge, stamp_s: float) -> bool:
        return stamp_s < edge.stamps_s[-1] - self._history_s

    def links(self, static: bool) -> list[FrameLink]:
        """All static or all moving transforms that the tree holds, in time order."""
        links = [
            FrameLink(stamp_s, edge.parent, child, transform)
            for child, edge in self._edges.items()
            if edge.static == static
            for stamp_s, transform in zip(edge.stamps_s, edge.transforms, strict=True)
        ]
        return sorted(links, key=lambda link: link.stamp_s)

    def lookup(self, target: str, source: str, stamp_s: float) -> Transform:
        """The pose of `source` in `target`."""
        up_target, up_source = self._ancestry(target.lstrip("/")), self._ancestry(source.lstrip("/"))
        common = next((frame for frame in up_source if frame in up_target), None)
        if common is None:
            raise TransformError(
                f"no TF from '{target}' to '{source}': publish the transform of '{up_source[-1]}' on /tf"
            )
        return self._climb(up_target, common, stamp_s).inverse() @ self._climb(up_source, common, stamp_s)

    def latest(self, target: str, source: str) -> Transform:
        """As `lookup`, with the newest transform of each edge."""
        return self.lookup(target, source, math.inf)

    def _ancestry(self, frame: str) -> list[str]:
        frames = [frame]
        while frames[-1] in self._edges:
            parent = self._edges[frames[-1]].parent
            if parent in frames:
                raise TransformError(f"the TF tree has a loop through '{parent}'")
            frames.append(parent)
        return frames

    def _climb(self, ancestry: list[str], top: str, stamp_s: float) -> Transform:
        pose = Transform()
        for frame in ancestry[: ancestry.index(top)]:
            pose = self._edge_at(frame, stamp_s) @ pose
        return pose

    def _edge_at(self, child: str, stamp_s: float) -> Transform:
        edge = self._edges[child]
        stamps_s = edge.stamps_s
        if edge.static or stamp_s == math.inf:
            return edge.transforms[-1]
        name = f"TF from '{edge.parent}' to '{child}'"
        if stamp_s > stamps_s[-1] + self._tolerance_s:
            raise TransformPendingError(f"{name} ends {stamp_s - stamps_s[-1]:.3f} s before the data's stamp")
        if stamp_s < stamps_s[0] - self._tolerance_s:
            raise TransformError(f"{name} starts {stamps_s[0] - stamp_s:.3f} s after the data's stamp")
        place = bisect_left(stamps_s, stamp_s)
        if place in (0, len(stamps_s)) or stamps_s[place] == stamp_s:
            return edge.transforms[min(place, len(stamps_s) - 1)]
        gap_s = stamps_s[place] - stamps_s[place - 1]
        if gap_s > self._max_gap_s:
            raise TransformError(f"{name} has a gap of {gap_s:.1f} s at the data's stamp")
        return _between(edge.transforms[place - 1], edge.transforms[place], (stamp_s - stamps_s[place - 1]) / gap_s)


def _between(before: Transform, after: Transform, share: float) -> Transform:
    turn = Rotation.from_matrix(before.rotation.T @ after.rotation).as_rotvec()
    return Transform(
        before.translation + share * (after.translation - before.translation),
        before.rotation @ Rotation.from_rotvec(share * turn).as_matrix(),
    )
