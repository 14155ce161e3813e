"""The order of a DCA1000's 16-bit words, and the cube that they make."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from rfsense.core import limits
from rfsense.core.errors import InputError
from rfsense.radar.front_end_settings import FrontEndSettings
from rfsense.radar.ti.boards import lanes_of, q_comes_first
from rfsense.radar.ti.chirps import Chirps
from rfsense.radar.ti.config import TiConfig

SAMPLES_PER_FRAME = 1 << 24


@dataclass(frozen=True)
class WordOrder:
    chirps: Chirps
    lanes: int = 2
    swapped: bool = False  # Q is stored first, and `cube` puts that right

    @classmethod
    def of(cls, config: TiConfig, settings: FrontEndSettings) -> WordOrder:
        """The rig's keys, else the .cfg. A stated `iq_order` is left to the front end, as for any driver's cubes."""
        chirps, lanes = config.chirps, settings.lanes or lanes_of(config)
        limits.check_limit(f"{config.path}: samples in one frame", math.prod(chirps.cube_shape), SAMPLES_PER_FRAME)
        if (lanes == 2 and chirps.samples % 2) or (lanes == 4 and chirps.receivers > 15):
            raise InputError(config.path, f"{lanes} lanes cannot carry its chirps; check 'front_end.lanes' in the rig")
        return cls(chirps, lanes, settings.iq_order is None and chirps.complex_samples and q_comes_first(config))

    @property
    def frame_bytes(self) -> int:
        chirps = self.chirps
        receivers = 4 if self.lanes == 4 else chirps.receiver_count  # a lane whose receiver is off carries zeros
        sample_bytes = 4 if chirps.complex_samples else 2
        return chirps.loops * len(chirps.transmitters) * receivers * chirps.samples * sample_bytes

    def cube(self, data: bytes) -> np.ndarray:
        chirps, words = self.chirps, np.frombuffer(data, "<i2")
        parts = 2 if chirps.complex_samples else 1
        if self.lanes == 4:  # a lane a receiver: I of each, then Q of each
            enabled = [receiver for receiver in range(4) if chirps.receivers >> receiver & 1]
            ordered = words.reshape(-1, chirps.samples, parts, 4).transpose(0, 3, 1, 2)[:, enabled]
        else:  # receiver after receiver, in groups I0 I1 Q0 Q1
            ordered = words.reshape(-1, parts, 2).transpose(0, 2, 1)
        values = np.ascontiguousarray(ordered[..., ::-1] if self.swapped else ordered, np.float32)
        return (values.view(np.complex64) if parts == 2 else values.astype(np.complex64)).reshape(chirps.cube_shape)


def looks_mirrored(samples: np.ndarray) -> bool:
    """The leakage between the antennas belongs in the first range bins. With I and Q swapped it is in the last."""
    with np.errstate(all="ignore"):
        standing = samples.mean(axis=0) * np.hanning(samples.shape[2])
        profile = (np.abs(np.fft.fft(standing)) ** 2).sum(axis=0)
        floor = max(profile[2:5].sum(), np.median(profile))  # a constant offset fills the bins between
        return bool(profile[-4:-1].sum() > 30 * floor)
