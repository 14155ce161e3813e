"""Each sample is what a release stored. Never write one again: a new version gets a new sample.

The gait models, the array's calibration and the estimator's state are opened by their pipelines' tests.
"""

import shutil
from pathlib import Path

import numpy as np
import pytest

import rfsense
from rfsense.cli.earlier_output import Results
from rfsense.io.bag import BagReader, read_transforms
from rfsense.io.messages.adc import ADC
from rfsense.io.messages.blockages import BLOCKAGES
from rfsense.io.messages.tracks import TRACK_CLOUDS, TRACKS
from rfsense.sim.scene import load_scene

SAMPLES = Path(__file__).parents[1] / "samples"
STAMP_S = 1700000000.5


def test_rig_version_1():
    rig = rfsense.load_rig(SAMPLES / "rig-v1.yaml")
    door, front, corner, hall, lab, corridor = rig.sensors.values()
    assert (rig.fusion.rate_hz, len(rig.walls)) == (5, 2)
    assert (door.pose.yaw_deg, door.clock_offset_s, door.tracker.still_s) == (-30, 0.25, 60)
    assert (door.model, door.uncertainty) == (SAMPLES / "gait-default-v1", {"x": 0.02})
    assert (front.pose.parent, front.method, corner.pose) == ("base_link", "paper", "unknown")
    assert (hall.carrier_hz, list(hall.start)) == (5.24e9, [1, 2.5])
    assert (len(lab.arrays), list(lab.area)) == (2, [-2.6, 2.6, -3, 3])
    assert (corridor.rx_angle_deg, list(corridor.offsets_hz)) == (-64, [-1.5e6, 1.5e6])


def test_scene_version_1():
    scene = load_scene(SAMPLES / "scene-v1.yaml")
    assert (scene.duration_s, scene.seed, scene.hardware) == (2, 3, {"radar": {"points_per_person": 12}})
    np.testing.assert_allclose(scene.walkers[0].motion.position(1.0), [3, -1], atol=0.01)


def test_bag_version_1_gives_its_measurements():
    rig, bag = rfsense.load_rig(SAMPLES / "rig-v1.yaml"), SAMPLES / "bag-v1"
    (points,), (csi,), (doppler,) = (rfsense.read(rig, name, bag) for name in ("door", "hall", "corridor"))
    assert (points.stamp_s, points.points.tolist()) == (STAMP_S + 0.25, [[2, 0.5, 1, -0.25, 12]])
    assert (csi.link, csi.values.tolist(), list(csi.subcarrier_offsets_hz)) == (1, [[[1 + 2j], [3 - 4j]]], [312500])
    assert (list(doppler.doppler_hz), list(doppler.doppler_variance_hz2), doppler.angle_rad) == (
        [40, -25],
        [4, 9],
        0.25,
    )
    assert rfsense.read_truth(bag)["walker"].positions.tolist() == [[2, 0.5, 0]]
    assert read_transforms([bag]).lookup("map", "door", STAMP_S).yaw_rad == pytest.approx(0.5)


def test_bag_version_1_gives_its_results():
    codecs = {"/people": TRACKS, "/door/track_clouds": TRACK_CLOUDS, "/door/adc": ADC, "/corridor/blockages": BLOCKAGES}
    with BagReader(SAMPLES / "bag-v1") as bag:
        values = dict(bag.read(codecs))
    (person,), (cloud,) = values["/people"].tracks, values["/door/track_clouds"].clouds
    assert (person.id, person.identity, person.confidence, person.unseen_s) == (7, "walker", 0.75, 0.125)
    assert person.state.tolist() == [2, 0.5, -1, 0.25]
    np.testing.assert_allclose(person.covariance, np.diag([0.01, 0.02, 0.03, 0.04]))
    assert (cloud.track.id, cloud.points.tolist()) == (7, [[2, 0.5, 1, -0.25, 12]])
    assert values["/door/adc"].samples.tolist() == [[[1 + 2j, 3 - 4j]]]
    assert values["/corridor/blockages"].blockages[0].time_left_s == 1.5


@pytest.mark.parametrize(("version", "unseen_s"), [(1, [0, 0, 0]), (2, [0, 0.125, 0.375])])
def test_tracks_csv_opens_as_tracks_and_as_paths_and_is_known_as_ours(tmp_path, version, unseen_s):
    path = Path(shutil.copy(SAMPLES / f"tracks-v{version}.csv", tmp_path / "tracks.csv"))
    frames = list(rfsense.read(rfsense.load_rig({"sensors": {"old": {"type": "tracks"}}}), "old", path))
    assert [(frame.stamp_s - STAMP_S, len(frame.tracks)) for frame in frames] == [(0, 2), (0.25, 2), (0.5, 2)]
    assert [frame.tracks[0].unseen_s for frame in frames] == unseen_s
    person = frames[-1].tracks[0]
    assert (person.id, person.identity, person.confidence) == (7, "=Zoë, B", 0.75)
    assert [*person.state, *person.covariance.diagonal()[:2]] == pytest.approx([1.5, 0.5, -1, 0, 0.01, 0.04])
    assert rfsense.read_truth(path)["8"].positions.tolist() == [[2, 1.5], [1.75, 1.5], [1.5, 1.5]]
    assert Results(tmp_path).receipt.proves("tracks.csv")
