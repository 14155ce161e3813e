from pathlib import Path

import numpy as np
import pytest

from benchmarks.mimo_kuleuven import RECORDING, leave_one_out
from benchmarks.mimo_scenes import SENSOR
from rfsense.cli.calibrate import calibrate
from rfsense.core.errors import InputError, RfsenseError
from rfsense.core.measurements import CsiBatch
from rfsense.mimo.calibration import Corrector, load_calibration
from rfsense.mimo.pipeline import PIPELINE
from rfsense.mimo.settings import LineArray
from rfsense.rig import load_rig

SAMPLE = Path(__file__).parents[1] / "samples" / "mimo-calibration-v1.yaml"
PAIR = SENSOR.model_copy(update={"arrays": [LineArray(centre=(0, 0, 1), yaw_deg=0, count=2)], "calibration": SAMPLE})
PLACES = np.array([[-1, -1, 0.8], [1.5, -0.5, 0.8], [0.2, 2, 0.4], [-2, 1, 1.2], [1, 1, 0.8]])


@pytest.fixture
def survey(tmp_path, rays, antennas):
    """Files of five points through faulty receivers, the last point's raw CSI, and its ideal CSI."""
    rng, n = np.random.default_rng(0), np.arange(1, 65)
    band = np.unwrap(2 * np.arctan(1.6 * np.sin(0.05 * n + 0.3) / np.cos(0.05 * n))) / 2 - 0.21 * n + 1.0
    faults = np.exp(1j * (band + rng.uniform(-3, 3, (64, 1)) + rng.normal(0, 0.01, (64, 1)) * n))
    ideal = rays(np.linalg.norm(PLACES[:, None] - antennas, axis=2), 64)
    for number, point in enumerate(ideal):
        drift = np.exp(1j * rng.uniform(-3, 3, (8, 1, 1)))
        np.save(tmp_path / f"{number}.npy", point * faults * drift + 0.05 * rng.standard_normal((8, 64, 64)))
    np.savetxt(tmp_path / "points.csv", PLACES[:4], delimiter=",", header="x,y,z", comments="")
    return [tmp_path / f"{number}.npy" for number in range(4)], ideal[4] * faults, ideal[4]


def test_calibration_undoes_the_faults_at_a_new_point(tmp_path, write_rig, survey):
    files, raw, ideal = survey
    rig = load_rig(write_rig(reference_points="points.csv"))
    changes = PIPELINE.calibrate("lab", rig.sensor("lab"), files, tmp_path / "new.yaml")
    corrected = Corrector(rig.with_sensor("lab", **changes).sensor("lab")).step(CsiBatch(0, np.zeros(1), raw[None]))
    left = corrected.values[0] / ideal
    assert np.abs(np.angle(left / left.mean())).mean() < 0.02
    assert changes["uncertainty"]["phase_rad"] < 0.03


def test_points_in_the_wrong_order_are_noticed(tmp_path, write_rig, survey, caplog):
    sensor = load_rig(write_rig(reference_points="points.csv")).sensor("lab")
    PIPELINE.calibrate("lab", sensor, survey[0][::-1], tmp_path / "new.yaml")
    assert "check the reference points" in caplog.text


@pytest.mark.parametrize(
    ("keys", "problem"), [({}, "reference_points"), ({"reference_points": "points.csv"}, "3 files")]
)
def test_missing_points(tmp_path, write_rig, survey, keys, problem):
    with pytest.raises(InputError, match=problem):
        PIPELINE.calibrate("lab", load_rig(write_rig(**keys)).sensor("lab"), survey[0][:3], tmp_path / "new.yaml")


def test_the_first_stored_format_keeps_its_meaning():
    n = np.array([1, 2, 3])
    band = np.arctan(1.2 * np.sin(0.1 * n + 0.05) / np.cos(0.1 * n)) - 0.02 * n + 0.5
    expected = band + np.array([[0.25], [-0.25]]) - 2 * np.pi * np.outer([0, 10e-9], (n - 2) * 180e3)
    assert np.allclose(load_calibration(SAMPLE, PAIR).phases_rad(), expected)


def test_calibrations_of_other_versions_and_set_ups_are_refused(tmp_path):
    (tmp_path / "newer.yaml").write_text(SAMPLE.read_text().replace("version: 1", "version: 2\nnovelty: 1"))
    with pytest.raises(InputError, match="upgrade"):
        load_calibration(tmp_path / "newer.yaml", PAIR)
    with pytest.raises(InputError, match="2 antenna phases, but the rig needs 64"):
        load_calibration(SAMPLE, SENSOR)
    with pytest.raises(RfsenseError, match=r"\(2, 3\).*\(2, 5\)"):
        Corrector(PAIR).step(CsiBatch(0, np.zeros(1), np.ones((1, 2, 5), np.complex64)))


def test_three_real_transmitters_locate_the_fourth(real_data, tmp_path):
    for _, _, error_m, paper_error_m, uncalibrated_m, false_tracks in leave_one_out(real_data(RECORDING), tmp_path):
        assert max(error_m, paper_error_m) < 0.07
        assert not uncalibrated_m < 0.1
        assert false_tracks == 0


def test_the_command_writes_beside_the_new_rig_and_replaces_only_that(tmp_path, write_rig, survey):
    rig, out = write_rig(reference_points="points.csv"), tmp_path / "found" / "new.yaml"
    for files in (survey[0][::-1], survey[0]):
        calibrate(list(map(str, files)), rig, out)
    sensor = load_rig(out).sensor("lab")
    assert load_calibration(sensor.calibration, sensor).residual_rad < 0.03
    sensor.calibration.write_text("mine")
    with pytest.raises(InputError, match="has changed since"):
        calibrate(list(map(str, survey[0])), rig, out)
