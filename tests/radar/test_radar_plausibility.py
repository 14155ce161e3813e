"""Points that cannot be what they are taken for: the cause is named, and the key that is named cures it."""

from dataclasses import replace

import numpy as np
import pytest

import rfsense
from point_logs import read, rig, walk
from rfsense.io.messages.codec import Codec
from rfsense.io.messages.points import POINTS
from rfsense.io.messages.tracks import TRACKS
from rfsense.radar.plausibility import Plausibility
from rfsense.rig.recording import InMemory
from rfsense.running import offline
from ros_support import Graph

WALK = walk(60, there_and_back=True)


def changed(how, frames=WALK):
    return [replace(frame, points=how(frame.points).astype(np.float32)) for frame in frames]


def with_doppler(how):
    return lambda points: np.column_stack([points[:, :3], how(points[:, 3]), points[:, 4]])


def run(frames, smooth=False, **keys):
    result = offline.track(rig(**keys), {"radar": InMemory(frames)}, smooth)
    return result.people, " ".join(result.findings["radar"].notes)


FAULTS = {
    "mm": (lambda p: p * [1e3, 1e3, 1e3, 1, 1], "millimetres (mm): set 'points.unit_m: 0.001'", {"unit_m": 0.001}),
    "cm": (lambda p: p * [100, 100, 100, 1, 1], "centimetres (cm): set 'points.unit_m: 0.01'", {"unit_m": 0.01}),
    "TI's axes": (lambda p: p[:, [1, 0, 2, 3, 4]] * [-1, 1, 1, 1, 1], "'points.axes: ti'", {"axes": "ti"}),
    "bins": (with_doppler(lambda v: np.round(v / 0.12)), "in bins: set 'points.doppler_u", {"doppler_unit_m_s": 0.12}),
    "bins from 0": (
        with_doppler(lambda v: np.round(v / 0.12) + 16),
        "'points.doppler_zero'",
        {"doppler_unit_m_s": 0.12, "doppler_zero": 16},
    ),
    "cm/s": (with_doppler(lambda v: 100 * v), "cm/s", {"doppler_unit_m_s": 0.01}),
    "no sign": (with_doppler(np.abs), "without a sign", {"use_doppler": False}),
}


@pytest.mark.parametrize("smooth", [False, True])
@pytest.mark.parametrize("fault", FAULTS)
def test_the_cause_is_named_and_its_key_cures_it(fault, smooth, caplog):
    how, cause, cure = FAULTS[fault]
    assert cause in run(changed(how), smooth)[1] and cause in caplog.text
    people, notes = run(changed(how), smooth, points=cure)
    assert not notes
    (track,) = next(frame for frame in people if frame.stamp_s > WALK[24].stamp_s - 0.01).tracks
    assert track.state == pytest.approx([3.95, 0, 1, 0.2], abs=0.25)


def test_a_table_in_ros_axes_is_cured_by_csv_axes(tmp_path):
    rows = [f"{frame.stamp_s},{x},{y},{v}\n" for frame in WALK for x, y, _, v, _ in frame.points]
    (tmp_path / "log.csv").write_text("t,x,y,v\n" + "".join(rows))
    assert "set 'csv_axes: ros'" in run(read(tmp_path / "log.csv"))[1]
    assert not run(read(tmp_path / "log.csv", csv_axes="ros"), csv_axes="ros")[1]


@pytest.mark.parametrize("frames", [WALK, WALK[:30], WALK[30:]], ids=["both ways", "away", "towards"])
def test_a_plain_walk_raises_no_doubt(frames, caplog):
    assert not run(frames)[1] and not caplog.text


@pytest.mark.parametrize(
    ("how", "seen"),
    [
        (lambda p: p * np.nan, "every point's position is NaN"),
        (lambda p: p[:0], "60 frames in 5.9 s, and no point"),
        (lambda p: p * 0, "every point lies at 0, 0, 0"),
        (lambda p: p * [0.01, 0.01, 0.01, 1, 1], "too near"),
        (lambda p: p + np.array([1e6, 0, 0, 0, 0]), "out of range"),
        (
            lambda p: p * [0, 0, 0, 0, 1] + [3, 0.1, 0, 0, 0],
            "480 points (8.0 a frame) at 3.0 to 3.0 m, 0% of them moving",
        ),
    ],
)
def test_nobody_was_tracked_comes_with_what_was_seen(how, seen):
    notes = run(changed(how))[1]
    assert "Nobody was tracked. The radar gave 60 frames in 5.9 s" in notes and seen.lower() in notes.lower()


def test_another_kind_of_sensor_says_what_it_gave_too():
    other = rfsense.load_rig({"sensors": {"legs": {"type": "tracks"}}})
    result = offline.track(other, {"legs": InMemory([rfsense.TrackFrame(n / 2) for n in range(5)])})
    assert result.findings["legs"].notes[0].startswith("Nobody was tracked. The sensor gave 5 messages in 2.0 s")


def test_a_programs_stage_warns_once(caplog):
    stage = rfsense.radar_tracker(rig(), "radar")
    for frame in changed(FAULTS["mm"][0], walk(130)):
        stage.step(frame)
    assert caplog.text.count("millimetres") == 1


def test_a_node_reports_the_cause_until_it_is_gone(graph):
    node = graph.start("radar_tracker", "/radar")
    tracks, send = graph.gather("/radar/tracks", TRACKS), graph.sender("/radar/points", POINTS)
    graph.connect()
    frames = walk(70, there_and_back=True)
    for part, is_wrong in ((changed(FAULTS["mm"][0], frames[:20]), True), (frames[20:], False)):
        for frame in part:
            send(frame)
        graph.wait(lambda last=part[-1]: tracks and tracks[-1].stamp_s > last.stamp_s - 0.01)
        assert ("points.unit_m: 0.001" in node.health.problems.get("points", "")) == is_wrong


def test_a_node_takes_its_cures_as_parameters_and_mends_a_stamp_of_zero(graph):
    node = graph.start("radar_tracker", "/radar", **{"points.unit_m": 0.001, "points.doppler_field": "w"})
    tracks = graph.gather("/radar/tracks", TRACKS)

    def encode(frame, frame_id):
        fields = POINTS.encode(frame, frame_id)
        return fields | {"fields": [f | {"name": f["name"].replace("velocity", "w")} for f in fields["fields"]]}

    send = graph.sender("/radar/points", Codec(POINTS.message_type, encode, None))
    graph.connect()
    frames = changed(FAULTS["mm"][0], WALK[:25])
    for frame in [*frames, replace(frames[-1], stamp_s=0)]:
        send(frame)
    graph.wait(lambda: len(tracks) == 26)
    assert tracks[24].tracks[0].position == pytest.approx([3.95, 0], abs=0.2)
    assert tracks[25].stamp_s >= frames[-1].stamp_s
    assert dict(node.health.counts) == {"unstamped messages": 1} and not node.health.problems


def test_a_node_says_when_its_topic_has_another_type(graph):
    from rfsense_ros.host import Host

    node = graph.start("radar_tracker", "/radar")
    with Host() as host:  # one participant cannot have a topic with two types
        Graph(host).sender("/radar/points", TRACKS)
        graph.wait(lambda: node.health.problems)
    assert "carries rfsense_msgs/msg/TrackArray" in node.health.problems["/radar/points"]


REAL = (
    *("joybien/points.csv", "mars/radar_data_test.csv", "mmgait/77GHz/089-free.csv", "radhar/squats-2.txt"),
    *("rio/demo.bag", "three-radars/one-person/top.csv", "ti-uart/sdk3-1843.dat", "two-pedestrians/points.csv"),
    "uq-zed/points.csv",
)


@pytest.mark.parametrize("name", REAL)
def test_real_radars_raise_no_doubt_unless_their_axes_are_mistaken(real_data, name):
    sensor, frames = rig().sensor("radar"), read(real_data(name))[:400]
    right, wrong = (Plausibility(sensor, whole=False, moves=False) for _ in range(2))
    for n, frame in enumerate(frames):
        right.add(frame)
        wrong.add(replace(frame, points=frame.points[:, [1, 0, 2, 3, 4]] * [1, -1, 1, 1, 1]))
        assert n % 50 != 19 or not right.doubts()
    assert "csv_axes: ros" in " ".join(wrong.doubts())
