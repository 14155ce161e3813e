"""The rig's zones at each update of the people. Files and the node both run this."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from itertools import repeat

from rfsense.core.monitor import Monitor
from rfsense.core.moving_frames import MovingFrames
from rfsense.core.stamps import StampWatch, merged
from rfsense.core.tracks import TrackFrame
from rfsense.core.transforms import TransformTree
from rfsense.core.zones import Occupancy, ZoneEvent, ZoneFrame
from rfsense.rig import Rig
from rfsense.zones.coverage import Coverage
from rfsense.zones.members import Change, Members

KNOWN_SHARE = 0.5  # of a zone must be watched before it is called empty
_SLACK_S = 0.5


class ZoneCounter:
    """Events follow from the people alone. The sensors' stamps only tell an empty zone from an unknown one."""

    def __init__(self, rig: Rig, transforms: TransformTree, monitor: Monitor | None = None) -> None:
        self._zones, self._coverage, self._stamps = rig.counted_zones, Coverage(rig), StampWatch()
        self._members = {name: Members(zone) for name, zone in self._zones.items()}
        self._riding = MovingFrames((zone.frame for zone in self._zones.values()), transforms, monitor)
        # A radar's own node waits for its TF and says when that fails.
        self._mounts = MovingFrames(self._coverage.frames, transforms)
        self.silence_s = rig.fusion.max_delay_s + _SLACK_S  # with no update for this long, every sensor is dead

    @property
    def follows_tf(self) -> bool:
        return bool(self._riding.frames or self._mounts.frames)

    def hear(self, sensor: str, stamp_s: float) -> None:
        """A sensor has given tracks, or none, for this time on the rig's clock."""
        self._coverage.hear(sensor, stamp_s)

    def step(self, people: TrackFrame) -> list[ZoneFrame]:
        """One frame for each update, though that may wait for TF."""
        self._riding.add(people.stamp_s, (people, self._coverage.live(people.stamp_s)))
        return self.resume()

    def resume(self, wait: bool = True) -> list[ZoneFrame]:
        """Call it when TF arrives, and without `wait` when the people have ended."""
        return [self._update(*waiting) for waiting in self._riding.ready(wait)]

    def unknown(self, stamp_s: float) -> ZoneFrame:
        """What to say while there are no updates."""
        return ZoneFrame(stamp_s, tuple(Occupancy(name, None) for name in self._zones))

    def _update(self, people: TrackFrame, live: Sequence[str]) -> ZoneFrame:
        has_jumped = self._stamps.step(people) == "jump"
        poses = self._mounts.poses(people.stamp_s) | self._riding.poses(people.stamp_s)
        zones, events = [], []
        for name, members in self._members.items():
            changes = members.clear() if has_jumped else []
            changes += members.step(people, poses.get(self._zones[name].frame))
            coverage = self._coverage.share(name, live, poses)
            is_watched = coverage >= KNOWN_SHARE
            events += [_event(name, change, is_watched) for change in changes]
            count = len(members.inside) if members.inside or is_watched else None
            identities = tuple(visitor.identity for visitor in members.inside.values())
            zones.append(Occupancy(name, count, coverage, tuple(members.inside), identities))
        return ZoneFrame(people.stamp_s, tuple(zones), tuple(events))


def _event(zone: str, change: Change, is_watched: bool) -> ZoneEvent:
    is_unknown = change.lost and not change.count and not is_watched
    return ZoneEvent(zone, change.event, change.track, change.identity, None if is_unknown else change.count)


def count_zones(
    rig: Rig, people: Sequence[TrackFrame], tracks: Mapping[str, Sequence[TrackFrame]], transforms: TransformTree
) -> list[ZoneFrame]:
    """Run `ZoneCounter` on whole recordings. A gap in them gets a frame in which all is unknown."""
    if not rig.counted_zones:
        return []
    counter, counted = ZoneCounter(rig, transforms), []
    streams: list[Iterable[tuple[str, TrackFrame]]] = [zip(repeat(name), own) for name, own in tracks.items()]
    for _, (sensor, frame) in merged([*streams, zip(repeat(""), people)], lambda pair: pair[1]):
        if sensor:
            counter.hear(sensor, frame.stamp_s)
        else:
            counted += counter.step(frame)
    frames: list[ZoneFrame] = []
    for now in [*counted, *counter.resume(wait=False)]:
        if frames and now.stamp_s > frames[-1].stamp_s + counter.silence_s:
            frames.append(counter.unknown(frames[-1].stamp_s + counter.silence_s))
        frames.append(now)
    return frames
