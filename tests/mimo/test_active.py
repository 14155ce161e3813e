from dataclasses import replace

import numpy as np
import pytest

from benchmarks.mimo_scenes import ROOM, SENSOR, batches, record
from rfsense.mimo.active import ActiveTracker
from rfsense.mimo.settings import ActiveSettings

CARRIED = SENSOR.model_copy(update={"active": ActiveSettings(name="first"), "height": 1.9})


def fixes_of(csi, sensor=CARRIED):
    tracker = ActiveTracker(sensor)
    return [fix for batch in batches(csi) for fix in tracker.step(batch)]


@pytest.mark.parametrize("method", ["default", "paper"])
def test_a_transmitter_among_people_is_followed_within_a_centimetre(method):
    scene = replace(ROOM, duration_s=1.5)
    fixes = fixes_of(record(scene, CARRIED, subcarriers=8), CARRIED.model_copy(update={"method": method}))
    motion = scene.walkers[0].motion
    assert len(fixes) == 15
    assert max(np.hypot(*(fix.track.position - motion.position(fix.stamp_s))) for fix in fixes) < 0.01
    assert np.allclose(fixes[-1].odometry.velocity[:2], motion.velocity(fixes[-1].stamp_s), atol=0.1)


def test_a_transmitter_that_falls_silent_gives_no_truth_until_it_is_found_elsewhere(rays, antennas):
    places = np.repeat([[1.0, 1.0, 1.9], [-2.0, 0.5, 1.9]], [50, 200], axis=0)
    rng = np.random.default_rng(0)
    csi = rays(np.linalg.norm(places[:, None] - antennas, axis=2)) * np.exp(6j * rng.random((250, 1, 1)))
    csi[50:150] = 0
    csi += 0.01 * (rng.standard_normal(csi.shape) + 1j * rng.standard_normal(csi.shape))
    fixes = fixes_of(csi.astype(np.complex64))
    assert all(fix.track is None for fix in fixes[5:15])
    assert np.allclose([fix.track.position for fix in fixes[:5]], [1, 1], atol=1e-3)
    assert np.allclose([fix.track.position for fix in fixes[19:]], [-2, 0.5], atol=1e-3)
