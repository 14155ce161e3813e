"""Tracks recordings with the stages that the nodes run, and with no ROS."""

from __future__ import annotations

import logging
from array import array
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from rfsense.core.errors import RfsenseError
from rfsense.core.geometry import MAP_FRAME, FrameLink
from rfsense.core.progress import Progress
from rfsense.core.stamps import JUMP_BACK_S, StampWatch, shifted
from rfsense.core.tracks import Support, TrackFrame
from rfsense.core.transforms import TransformError, TransformTree
from rfsense.io.bag import BagWriter, read_transforms
from rfsense.io.messages.by_type import codec_for
from rfsense.io.messages.codec import Codec
from rfsense.io.messages.motion import TF
from rfsense.io.messages.predictions import PREDICTIONS
from rfsense.io.messages.support import SUPPORT
from rfsense.io.messages.tracks import TRACKS
from rfsense.io.messages.zones import ZONES
from rfsense.job import NOBODY, Findings, Job
from rfsense.rig import Rig
from rfsense.rig.kinds import abilities_of, pipeline_for
from rfsense.rig.recording import InMemory, open_sources
from rfsense.rig.result import Result
from rfsense.running.chain import run_stages
from rfsense.track_fusion.fusion import credited, fuse
from rfsense.track_fusion.prediction import Predictor
from rfsense.zones.counter import count_zones

_log = logging.getLogger(__name__)
_NOT_STORED = ("/tf", "csi_calibrated", "likelihood", "unnamed_tracks")  # large, or made again from the rest


def track(
    rig: Rig,
    files: Mapping[str, Sequence[Path] | InMemory],
    smooth: bool = False,
    *,
    tf_bags: Sequence[Path] = (),
    bag: BagWriter | None = None,
    progress: Mapping[str, Progress] | None = None,
    watch: Callable[[str, Any], None] = lambda sensor, value: None,
) -> Result:
    """Track each sensor's recording and fuse the tracks.

    TF comes from `tf_bags` and from any bags among the files. `bag` gets every topic, and `watch` every source value.
    """
    if not files:
        raise RfsenseError("name at least one recording, as FILE or SENSOR=FILE")
    sources = open_sources({name: rig.sensor(name) for name in files}, files, progress)
    transforms = read_transforms([*tf_bags, *(path for source in sources.values() for path in source.files)])
    _place_zones(rig, transforms)
    result = Result(rig, min(source.first_stamp_s for source in sources.values()), [], transforms=transforms)
    store = _Store(bag)

    def run(name: str, fixes: Sequence[TrackFrame]) -> None:
        sensor, source = rig.sensor(name), sources[name]
        pipeline, frames = pipeline_for(sensor.type), result.tracks.setdefault(name, [])
        stamps_s = array("d")

        def values() -> Iterator[Any]:
            for value in source.values:
                stamps_s.append(value.stamp_s)
                if bag:
                    on_own_clock = shifted(value, source.offset_s - sensor.clock_offset_s)
                    store.write(f"/{name}/{pipeline.source_topic}", on_own_clock, pipeline.source_codec, name)
                on_rig_clock = shifted(value, source.offset_s)
                watch(name, pipeline.corrected(sensor, on_rig_clock))
                if pipeline.source_topic == "tracks":
                    frames.append(on_rig_clock)
                yield on_rig_clock

        def emit(topic: str, value: Any) -> None:
            if topic == "tracks":
                frames.append(value)
            if bag and topic not in _NOT_STORED:
                store.write(topic if topic.startswith("/") else f"/{name}/{topic}", value, codec_for(type(value)), name)

        result.findings[name], result.files[name] = Findings(), source.files
        alone = len(files) == 1
        job = Job(name, sensor, values(), source.files, smooth, alone, fixes, transforms, rig.walls, rig.ignored)
        run_stages(job, result.findings[name], emit)
        notes = result.findings[name].notes
        if not any(frame.tracks for frame in frames) and not any(note.startswith(NOBODY) for note in notes):
            seen = f"{len(stamps_s):,} messages in {max(stamps_s, default=0) - min(stamps_s, default=0):.1f} s"
            notes.append(f"{NOBODY} The sensor gave {seen}, which made {len(frames):,} updates.")

    # The sensors that measure position go first, so that the others can take their fixes.
    names = [name for name in rig.sensors if name in files]
    followers = [name for name in names if not abilities_of(rig.sensor(name)).measures_position]
    for name in names:
        if name not in followers:
            run(name, ())
    fixes = fuse(rig, result.tracks, smooth, transforms) if followers and result.tracks else []
    for name in followers:
        run(name, fixes)
    result.people = [credited(frame, names) for frame in fuse(rig, result.tracks, smooth, transforms)]
    result.zones = count_zones(rig, result.people, result.tracks, transforms)
    if all(findings.own_clock for findings in result.findings.values()):
        result.origin_s = 0.0
    _warn_of_separate_clocks(result.tracks)
    if bag:
        _write_transforms(bag, result)
        predictor = Predictor(rig.walls)
        for frame in result.people:
            store.write("/people", frame, TRACKS)
            store.write("/people/support", Support.of(frame), SUPPORT)
            store.write("/people/predictions", predictor.step(frame), PREDICTIONS)
        for zones in result.zones:
            store.write("/people/zones", zones, ZONES)
    return result


def _place_zones(rig: Rig, transforms: TransformTree) -> None:
    """A zone may ride on a device, whose frame no bag needs to hold. On any other it needs TF."""
    riding = {name: zone.frame for name, zone in rig.zones.items() if zone.frame != MAP_FRAME}
    for device in rig.devices() if riding else ():
        if device.frame in riding.values():
            transforms.add(FrameLink(0.0, device.parent, device.frame, device.transform), static=True)
    for name, frame in riding.items():
        try:
            transforms.latest(MAP_FRAME, frame)
        except TransformError as error:
            raise RfsenseError(
                f"zone '{name}' is in the frame '{frame}', so it needs a bag with /tf: {error}"
            ) from None


class _Store:
    """A bag is read in the order of its own time stamps, so those run on where the data's jump back."""

    def __init__(self, bag: BagWriter | None) -> None:
        self._bag = bag
        self._watches: dict[str, StampWatch] = defaultdict(StampWatch)
        self._delays_s: dict[str, float] = defaultdict(float)

    def write(self, topic: str, value: Any, codec: Codec[Any], sensor: str = "") -> None:
        if self._bag is None:
            return
        last_s = self._watches[topic].last_s(value)
        if self._watches[topic].step(value) == "jump" and last_s is not None:
            self._delays_s[topic] += last_s - value.stamp_s + JUMP_BACK_S
        frame_id = sensor if codec.in_sensor_frame else MAP_FRAME
        self._bag.write(topic, codec, value, value.stamp_s + self._delays_s[topic], frame_id)


def _warn_of_separate_clocks(tracks: Mapping[str, list[TrackFrame]]) -> None:
    spans = sorted((frames[0].stamp_s, frames[-1].stamp_s, name) for name, frames in tracks.items() if frames)
    for place, (start_s, _, name) in enumerate(spans[1:], 1):
        gap_s = start_s - max(end_s for _, end_s, _ in spans[:place])
        if gap_s > 0:
            _log.warning(
                "'%s' starts %.0f s after the others end; if its clock differs, set its clock_offset_s", name, gap_s
            )


def _write_transforms(bag: BagWriter, result: Result) -> None:
    start_s = result.origin_s or min((frame.stamp_s for frame in result.people[:1]), default=0.0)
    links = [FrameLink(start_s, device.parent, device.frame, device.transform) for device in result.devices()]
    static = {link.child: link for link in [*result.transforms.links(static=True), *links]}
    bag.write("/tf_static", TF, list(static.values()), start_s, latched=True)
    for link in result.transforms.links(static=False):
        if link.child not in static:
            bag.write("/tf", TF, [link], link.stamp_s)
