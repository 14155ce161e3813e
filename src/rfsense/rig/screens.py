"""The rig's ignored zones and its robot, for the sensors that have no stage of ours to leave them out."""

from __future__ import annotations

from rfsense.core.moving_frames import MovingFrames
from rfsense.core.stamps import StampWatch
from rfsense.core.tracks import TrackFrame
from rfsense.core.transforms import TransformTree
from rfsense.rig.kinds import RADIOS, abilities_of
from rfsense.rig.rig import Rig
from rfsense.tracking.ignored import Screen


class ForeignScreens:
    """For `type: tracks`, and for other packages' sensors that measure position."""

    def __init__(self, rig: Rig, transforms: TransformTree) -> None:
        self._ignored = rig.ignored
        foreign = [n for n, s in rig.sensors.items() if s.type not in RADIOS and abilities_of(s).measures_position]
        self._screens = {name: Screen(self._ignored) for name in foreign if self._ignored}
        self._stamps = {name: StampWatch() for name in self._screens}
        self._others = MovingFrames(self._ignored.frames if self._screens else (), transforms)

    @property
    def follows_tf(self) -> bool:
        return bool(self._others.frames)

    def step(self, sensor: str, frame: TrackFrame) -> TrackFrame:
        if sensor not in self._screens:
            return frame
        if self._stamps[sensor].step(frame) == "jump":
            self._screens[sensor] = Screen(self._ignored)
        return self._screens[sensor].frame(frame, self._others.poses(frame.stamp_s))
