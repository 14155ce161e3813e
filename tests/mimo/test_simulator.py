from dataclasses import replace

import numpy as np

from benchmarks.mimo_scenes import ROOM, record
from rfsense.sim.walker import Motion, Person, Walker

IDEAL = {"snr_db": 200, "phase_error_rad": 0, "gain_error_db": 0, "phase_noise_rad": 0, "wall_reflection": 0}
IDEAL |= {"furniture": 0, "subcarriers": 50}


def with_person(*path):
    person = Person(path=list(path))
    return replace(ROOM, duration_s=2.0, walkers=(Walker("one", person, Motion.along(person, 2.0)),))


def test_free_space_is_the_textbook_channel(rays, antennas):
    paths_m = np.linalg.norm(antennas - [0, 0, 0.8], axis=1)
    empty = replace(ROOM, duration_s=0.01, walkers=())
    assert np.allclose(record(empty, **IDEAL)[0] * paths_m[:, None], rays(paths_m, 50), atol=0.01)
    errors = np.angle(record(empty, **IDEAL | {"phase_error_rad": 0.23})[0] / rays(paths_m, 50))
    assert 0.18 < np.abs(errors).mean() < 0.28


def test_an_echo_has_the_bistatic_doppler_shift():
    echo = record(with_person((-1.3, -1.0), (-1.3, -3.0)), **IDEAL)[60:160, 35:45, 25]
    spectrum = np.abs(np.fft.fft(echo[:, -1] - echo[:, -1].mean()))
    # At (−1.3, −2.1), at 1 m/s, straight away from antenna 44 and at 32° from the ray of the transmitter.
    assert abs(np.fft.fftfreq(100, 0.01)[spectrum.argmax()] + (1 + 0.85) / 0.1149) < 1.5


def test_a_body_on_the_direct_ray_shades_it(antennas):
    gains = np.abs(record(with_person((1.5, 0.75)), **IDEAL)[0, :, 25]) * np.linalg.norm(antennas - [0, 0, 0.8], axis=1)
    assert gains[27] < 0.4
    assert np.allclose(gains[56:], 1, atol=0.25)
