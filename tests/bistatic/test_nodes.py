import time

import numpy as np
import pytest

from rfsense.bistatic.readers.sources import read_frames
from rfsense.core.tracks import Track, TrackFrame
from rfsense.io.messages.blockages import BLOCKAGES
from rfsense.io.messages.doppler import DOPPLER
from rfsense.io.messages.motion import TF
from rfsense.io.messages.tracks import TRACKS
from rfsense.rig import load_rig
from rfsense.running import offline
from rfsense.sim.bistatic_corridor import corridor_sensor
from rfsense.sim.bistatic_links import BistaticHardware
from rfsense.sim.bistatic_samples import lone_reflector, simulate_dwells
from rfsense_ros.marker_shapes import MARKERS


def test_the_nodes_match_the_offline_run_warn_and_remember(graph, walk_files, rig_file, tmp_path):
    sensor = corridor_sensor(estimator={"stream": True, "state_file": str(tmp_path / "state.safetensors")})
    rig, files = rig_file(sensor), walk_files[:6]
    graph.start("bistatic_estimator", "/corridor", rig=str(rig))
    graph.start("bistatic_warning", "/corridor", rig=str(rig))
    tracks, links = graph.gather("/corridor/tracks", TRACKS), graph.gather("/tf", TF)
    warnings, markers = graph.gather("/corridor/blockages", BLOCKAGES), graph.gather("/corridor/link_markers", MARKERS)
    send, send_tracks = graph.sender("/corridor/doppler", DOPPLER), graph.sender("/corridor/tracks", TRACKS)
    graph.connect()
    for frame in read_frames(sensor, files):
        send(frame)
    graph.wait(lambda: len(tracks) == len(warnings) == 300)
    expected = offline.track(load_rig(rig), {"corridor": files}).people
    live, wanted = ([track.state for frame in frames for track in frame.tracks] for frames in (tracks, expected))
    assert len(wanted) > 50
    np.testing.assert_allclose(live, wanted, atol=1e-5)
    first = links[-1][0]
    assert (first.parent, first.child) == ("map", "corridor_tx1")
    assert first.transform.translation == pytest.approx([3.45, 0, 0], abs=0.4)

    send_tracks(TrackFrame(tracks[-1].stamp_s + 1, (Track(9, np.array([2, 1.25, 0, -0.5]), 1e-6 * np.eye(4)),)))
    graph.wait(lambda: len(warnings) == 301 and markers and "2.0 s" in [marker.text for marker in markers[-1]])
    assert warnings[-1].blockages[0].time_left_s == pytest.approx(2.0, abs=0.01)
    assert {"beams", "links"} <= {marker.ns for marker in markers[-1]}

    graph.start("bistatic_estimator", "/again", rig=str(rig))
    again, send = graph.gather("/again/tracks", TRACKS), graph.sender("/again/doppler", DOPPLER)
    graph.connect()
    for frame in read_frames(sensor, walk_files[6:7]):
        send(frame)
    graph.wait(lambda: len(again) == 50)
    assert again[-1].tracks


def test_the_source_turns_a_usrps_samples_into_doppler(graph, install_radios, rig_file, tmp_path):
    raw = {"sample_rate_hz": 5e5, "offsets_hz": [-15e4, 15e4], "bandwidth_hz": 1e5}
    sensor = corridor_sensor(known=True, **raw, usrp={"device": "addr=stand-in"}, steering={"type": "external"})
    approaching = lone_reflector(lambda t: np.array([2.0, 1.0]) - np.outer(t, [0, 0.2]), 2)
    dwells = simulate_dwells(sensor, BistaticHardware(noise_db=0), approaching, 1.0, np.random.default_rng(0))
    np.save(tmp_path / "samples.npy", np.hstack(list(dwells)))
    install_radios(f"bench.rate_hz, bench.samples = 5e5, np.load({str(tmp_path / 'samples.npy')!r})")
    frames = graph.gather("/corridor/doppler", DOPPLER)
    graph.start("bistatic_source", "/corridor", rig=str(rig_file(sensor)))
    graph.wait(lambda: len(frames) >= 2)
    assert frames[0].doppler_hz == pytest.approx([40, 53], abs=5)  # 0.2 m/s along y, by the two paths' slopes
    assert np.degrees(frames[0].angle_rad) == pytest.approx(25.5, abs=3)
    assert abs(frames[0].stamp_s - time.time()) < 60
