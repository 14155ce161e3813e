"""The raw front end's speed, false alarms and accuracy: python -m benchmarks.ti_front_end

The peer is OpenRadar (`pip install --no-deps openradar`), where that is installed, and plain NumPy.
"""

import tempfile
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from scipy.ndimage import uniform_filter

from benchmarks.harness import cpu_seconds, print_table
from rfsense.core.measurements import AdcCube
from rfsense.radar.front_end_settings import FrontEndSettings
from rfsense.radar.methods import make_tracker
from rfsense.radar.raw.front_end import Detector, FrontEnd
from rfsense.radar.readers.formats import read_frames
from rfsense.radar.readers.raw_samples import read_cubes
from rfsense.radar.ti.config import read_config
from rfsense.sim import adc
from rfsense.sim.scene import load_scene

CONFIG = read_config(Path(__file__).parents[1] / "config" / "people-tracking.cfg")
CHIRPS = CONFIG.chirps


def strongest(margin, count):
    """The peers take as many cells as we found, so that all do the same work on angles."""
    return np.unravel_index(np.argpartition(margin, -count, axis=None)[-count:], margin.shape)


def open_radar(dsp, samples, count):
    """The steps of its demo, with its CFAR called once for the whole map and not row by row, which is faster."""
    ranges = dsp.range_processing(samples.reshape(-1, 4, CHIRPS.samples), window_type_1d=dsp.Window.HANNING)
    levels, spectra = dsp.doppler_processing(
        ranges, num_tx_antennas=3, clutter_removal_enabled=True, window_type_2d=dsp.Window.HANNING
    )
    along_doppler, _ = dsp.ca_(levels, l_bound=1.5, guard_len=3, noise_len=4)
    along_range, _ = dsp.ca_(levels.T, l_bound=2.5, guard_len=8, noise_len=8)
    range_bins, doppler_bins = strongest(levels - np.maximum(along_doppler, along_range.T), count)
    return dsp.naive_xyz(spectra[range_bins, :, doppler_bins].T)


def plain_numpy(samples, count):
    ranges = np.fft.fft(samples * np.hanning(CHIRPS.samples), axis=2)
    spectra = np.fft.fft((ranges - ranges.mean(axis=0)) * np.hanning(CHIRPS.loops)[:, None, None], axis=0)
    power = (np.abs(spectra) ** 2).sum(axis=1)
    ring = 15 * 33 * uniform_filter(power, (15, 33), mode="wrap") - 7 * 17 * uniform_filter(power, (7, 17), mode="wrap")
    doppler_bins, range_bins = strongest(power / ring, count)
    snapshots = spectra[doppler_bins, :, range_bins]
    return [np.abs(np.fft.fft(row, 64)).argmax(axis=1) for row in (snapshots[:, :8], snapshots[:, 8:])]


def speed(folder):
    scene = load_scene("radar-adc")
    scene = replace(scene, duration_s=20 * CHIRPS.frame_period_s, rig=scene.rig.with_sensor("radar", cfg=CONFIG.path))
    files = adc.simulate(scene, "radar", folder, np.random.default_rng(0)).files
    cubes = list(read_cubes(files, CONFIG, scene.rig.sensor("radar")))
    front_end = FrontEnd(CONFIG)
    counts = [len(front_end.step(cube).points) for cube in cubes]
    peers = {"plain NumPy": plain_numpy}
    try:
        from mmwave import dsp

        np.complex_ = np.complex128  # noqa: NPY201 (OpenRadar predates NumPy 2)
        peers["OpenRadar"] = partial(open_radar, dsp)
    except ImportError:
        print("OpenRadar is absent")

    def run(peer):
        return [peer(cube.samples, count) for cube, count in zip(cubes, counts, strict=True)]

    ours_s = cpu_seconds(lambda: [front_end.step(cube) for cube in cubes], 7)
    yield f"rfsense, {np.mean(counts):.0f} points a frame", 1e3 * ours_s / len(cubes), 1
    for name, peer in peers.items():
        with np.errstate(all="ignore"):
            peer_s = cpu_seconds(partial(run, peer), 7)
        yield name, 1e3 * peer_s / len(cubes), peer_s / ours_s


def noise(rng):
    return rng.standard_normal((*CHIRPS.cube_shape, 2), np.float32).view(np.complex64)[..., 0]


def false_alarms(frames=1000):
    rng, rates = np.random.default_rng(0), (1e-3, 1e-4, 1e-5)
    detectors = [Detector(CHIRPS.cube_shape, FrontEndSettings(false_alarm_rate=rate)) for rate in rates]
    cubes = (noise(rng) for _ in range(frames))
    alarms = np.sum([[len(detector.detect(cube).snr) for detector in detectors] for cube in cubes], axis=0)
    cells = frames * (CHIRPS.loops - 1) * CHIRPS.samples  # static removal empties one Doppler bin
    return zip(rates, alarms / cells, alarms, strict=True)


def point_errors(trials=300):
    """One reflector, 3 dB below the noise in each sample."""
    rng, front_end, errors = np.random.default_rng(0), FrontEnd(CONFIG), []
    for _ in range(trials):
        range_m, azimuth, elevation, speed_m_s = rng.uniform([0.5, -1, -0.5, 0.3], [12, 1, 0.5, 4.4])
        velocity_m_s = rng.choice([-1, 1]) * speed_m_s
        direction = np.array([np.cos(azimuth), np.sin(azimuth), np.tan(elevation)]) * np.cos(elevation)
        path = np.outer(range_m + velocity_m_s * adc.chirp_times_s(CHIRPS), direction)
        samples = adc.echoes(CHIRPS, path[:, None], np.ones(1)) + noise(rng)
        *place, found_m_s, _ = front_end.step(AdcCube(0, samples)).points[0]
        found_m = np.linalg.norm(place)
        angle_deg = np.degrees(np.arccos(min(place @ direction / found_m, 1)))
        errors.append([abs(found_m - range_m), abs(found_m_s - velocity_m_s), angle_deg])
    cells = CHIRPS.range_resolution_m, CHIRPS.velocity_resolution_m_s, np.degrees(2 / 8)
    names = ("range (m)", "velocity (m/s)", "direction (°)")
    return zip(names, np.median(errors, axis=0), np.max(errors, axis=0), cells, strict=True)


def walkers(folder):
    scene = load_scene("radar-adc")
    sensor, files = scene.rig.sensor("radar"), adc.simulate(scene, "radar", folder, np.random.default_rng(0)).files
    tracker, errors_m, right_counts = make_tracker(sensor), [], []
    for frame in read_frames(files, sensor):
        truth = np.array([walker.motion.position(frame.stamp_s) for walker in scene.walkers])
        clouds = tracker.step(frame, sensor.pose.transform).clouds
        errors_m += [np.linalg.norm(truth - cloud.track.position[:2], axis=1).min() for cloud in clouds]
        right_counts.append(len(clouds) == len(truth))
    yield *np.percentile(errors_m, [50, 90]), 100 * np.mean(right_counts)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        header = ("front end", "ms a frame", "time over ours")
        print_table("A 12 × 64 × 256 cube to points (simulated)", header, speed(Path(scratch)))
        print_table("False alarms a cell on noise (simulated)", ("set", "measured", "alarms"), false_alarms())
        print_table("One reflector (simulated)", ("error in", "median", "worst", "resolution cell"), point_errors())
        header = ("median error (m)", "90th percentile (m)", "frames with the right count (%)")
        print_table("Two walkers from raw samples (simulated)", header, walkers(Path(scratch)))
