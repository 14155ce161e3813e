"""A walk, for tests that write it as one kind of recording or another."""

import numpy as np

import rfsense

START_S = 1_700_000_000.0


def walk(frames=30, points=8, there_and_back=False):
    """At 10 Hz and 1 m/s, with values that three decimals hold."""
    rng, result = np.random.default_rng(0), []
    for n in range(frames):
        back = there_and_back and n >= frames / 2
        way_m = (frames - n if back else n) / 10
        centre = [1.5 + way_m, -0.5 + 0.2 * way_m, 0, -1 if back else 1, 20]
        rows = rng.normal(centre, [0.08, 0.08, 0.3, 0.1, 3], (points, 5)).round(3)
        result.append(rfsense.PointFrame(START_S + n / 10, rows.astype(np.float32)))
    return result


def rig(**keys):
    return rfsense.load_rig({"sensors": {"radar": {"type": "radar", **keys}}})


def read(*paths, **keys):
    return list(rfsense.read(rig(**keys), "radar", paths))


def assert_same_frames(frames, expected, shift_s=0.0, atol_s=1e-4):
    assert [len(frame.points) for frame in frames] == [len(frame.points) for frame in expected]
    stamps_s = [frame.stamp_s + shift_s for frame in expected]
    np.testing.assert_allclose([frame.stamp_s for frame in frames], stamps_s, rtol=0, atol=atol_s)
    for frame, other in zip(frames, expected, strict=True):
        np.testing.assert_allclose(frame.points, other.points, atol=1e-4)
