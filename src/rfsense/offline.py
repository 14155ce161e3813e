"""Tracks recordings with the stages that the nodes run, and with no ROS."""

from __future__ import annotations

import logging
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from rfsense.errors import RfsenseError
from rfsense.geometry import MAP_FRAME, FrameLink
from rfsense.io.bag import BagWriter, read_transforms
from rfsense.io.messages.codec import Codec
from rfsense.io.messages.motion import TF
from rfsense.io.messages.tracks import TRACKS
from rfsense.pipeline import Device, Job, Progress, Record, pipeline_for
from rfsense.recording import Source, open_sources, shifted
from rfsense.rig import Rig
from rfsense.tracking.tracks import TrackFrame
from rfsense.transforms import TransformTree

_log = logging.getLogger(__name__)


@dataclass
class Result:
    """`people` is fused where several sensors took part. Stamps are on the rig's clock, where `origin_s` is t = 0."""

    rig: Rig
    origin_s: float
    people: list[TrackFrame]
    tracks: dict[str, list[TrackFrame]] = field(default_factory=dict)  # by sensor
    jobs: list[Job[Any]] = field(default_factory=list)
    transforms: TransformTree = field(default_factory=TransformTree)

    def devices(self) -> list[Device]:
        """Those of the sensors that took part. An estimate takes the place of the rig's guess."""
        given = self.rig.devices(self.tracks)
        estimated = [device for job in self.jobs for device in job.devices]
        return list({device.frame: device for device in given + estimated}.values())


def track(
    rig: Rig,
    files: Mapping[str, Sequence[Path]],
    smooth: bool = False,
    *,
    tf_bags: Sequence[Path] = (),
    bag: BagWriter | None = None,
    progress: Mapping[str, Progress] | None = None,
    watch: Callable[[str, Record], None] = lambda sensor, record: None,
) -> Result:
    """Track each sensor's files and fuse the tracks.

    TF comes from `tf_bags` and from any bags among the files. `bag` gets every topic, and `watch` every source record.
    """
    if not files:
        raise RfsenseError("name at least one recording, as FILE or SENSOR=FILE")
    files = {name: [Path(path) for path in paths] for name, paths in files.items()}
    sources = open_sources({name: rig.sensor(name) for name in files}, files, progress)
    transforms = read_transforms([*tf_bags, *(path for paths in files.values() for path in paths)])
    result = Result(rig, min(source.first_stamp_s for source in sources.values()), [], transforms=transforms)

    def run(name: str, fixes: Sequence[TrackFrame]) -> None:
        sensor = rig.sensor(name)
        job = Job(name, sensor, files[name], (), smooth, len(files) == 1, fixes, transforms, _identifier(sensor))
        if bag:
            job.emit = _emitter(bag, name, result.origin_s)
        job.records = _tapped(job, sources[name], watch)
        result.tracks[name] = list(pipeline_for(sensor.type).track(job))
        if smooth and job.identify:
            result.tracks[name] = _named_from_the_start(result.tracks[name])
        for frame in result.tracks[name]:
            job.emit("tracks", TRACKS, frame)
        result.jobs.append(job)

    names = [name for name in rig.sensors if name in files]
    followers = [name for name in names if pipeline_for(rig.sensor(name).type).takes_fixes]
    for name in names:
        if name not in followers:
            run(name, ())
    fixes = _fused(result, smooth) if followers and result.tracks else []
    for name in followers:
        run(name, fixes)
    result.people = _fused(result, smooth)
    if all(job.own_clock for job in result.jobs):
        result.origin_s = 0.0
    _warn_of_separate_clocks(result.tracks)
    if bag:
        _write_shared_topics(bag, result)
    return result


def _identifier(sensor: Any) -> Any:
    if getattr(sensor, "model", None) is None:
        return None
    from rfsense.gait.identifier import load_identifier

    return load_identifier(sensor.model, sensor.identifier).step


def _emitter(bag: BagWriter, name: str, origin_s: float) -> Callable[[str, Codec[Any], Any], None]:
    def emit(topic: str, codec: Codec[Any], value: Any) -> None:
        full_topic = topic if topic.startswith("/") else f"/{name}/{topic}"
        stamp_s = getattr(value[0] if codec is TF else value, "stamp_s", origin_s)
        bag.write(full_topic, codec, value, stamp_s, name if codec.in_sensor_frame else MAP_FRAME)

    return emit


def _tapped(job: Job[Any], source: Source, watch: Callable[[str, Record], None]) -> Iterator[Record]:
    codecs = pipeline_for(job.sensor.type).sources
    for record in source.records:
        job.emit(record.topic, codecs[record.topic], record.value)
        on_rig_clock = shifted(record, job.sensor.clock_offset_s)
        watch(job.name, on_rig_clock)
        yield on_rig_clock


def _fused(result: Result, smooth: bool) -> list[TrackFrame]:
    if len(result.tracks) == 1:
        return next(iter(result.tracks.values()))
    from rfsense.tracking.fusion import fuse

    return fuse(result.rig, result.tracks, smooth, result.transforms)


def _named_from_the_start(frames: list[TrackFrame]) -> list[TrackFrame]:
    """Carry each name back over the seconds that it took to find, unless someone else holds it then."""
    later: dict[int, tuple[str, float]] = {}
    named = []
    for frame in reversed(frames):
        taken = {track.identity for track in frame.tracks}
        tracks = []
        for track in frame.tracks:
            if track.identity:
                later[track.id] = track.identity, track.confidence
            elif track.id in later and later[track.id][0] not in taken:
                track = replace(track, identity=later[track.id][0], confidence=later[track.id][1])
                taken.add(track.identity)
            tracks.append(track)
        named.append(TrackFrame(frame.stamp_s, tuple(tracks)))
    return named[::-1]


def _warn_of_separate_clocks(tracks: Mapping[str, list[TrackFrame]]) -> None:
    spans = sorted((frames[0].stamp_s, frames[-1].stamp_s, name) for name, frames in tracks.items() if frames)
    for place, (start_s, _, name) in enumerate(spans[1:], 1):
        gap_s = start_s - max(end_s for _, end_s, _ in spans[:place])
        if gap_s > 0:
            _log.warning(
                "'%s' starts %.0f s after the others end; if its clock differs, set its clock_offset_s", name, gap_s
            )


def _write_shared_topics(bag: BagWriter, result: Result) -> None:
    start_s = result.origin_s or min((frame.stamp_s for frame in result.people[:1]), default=0.0)
    links = [FrameLink(start_s, device.parent, device.frame, device.transform) for device in result.devices()]
    static = {link.child: link for link in [*result.transforms.links(static=True), *links]}
    bag.write("/tf_static", TF, list(static.values()), start_s, latched=True)
    for link in result.transforms.links(static=False):
        if link.child not in static:
            bag.write("/tf", TF, [link], link.stamp_s)
    for frame in result.people:
        bag.write("/people", TRACKS, frame, frame.stamp_s)
