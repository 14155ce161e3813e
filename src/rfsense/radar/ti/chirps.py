"""The waveform of an FMCW radar, and the resolutions and limits that follow from it."""

from __future__ import annotations

from dataclasses import dataclass

LIGHT_M_S = 299_792_458.0


@dataclass(frozen=True)
class Chirps:
    """A frame is `loops` loops, and a loop is one chirp for each entry of `transmitters`."""

    start_hz: float
    slope_hz_s: float
    adc_start_s: float  # from the start of the ramp
    sample_rate_hz: float
    samples: int
    chirp_period_s: float
    transmitters: tuple[int, ...]  # a bit mask for each chirp of a loop
    receivers: int  # a bit mask
    loops: int
    frame_period_s: float
    complex_samples: bool = True
    image_band: bool = False  # the upper half of the spectrum holds no ranges

    @property
    def bandwidth_hz(self) -> float:
        """The part of the ramp that is sampled."""
        return self.slope_hz_s * self.samples / self.sample_rate_hz

    @property
    def wavelength_m(self) -> float:
        """In the middle of the sampled band."""
        return LIGHT_M_S / (self.start_hz + self.slope_hz_s * self.adc_start_s + self.bandwidth_hz / 2)

    @property
    def range_resolution_m(self) -> float:
        return LIGHT_M_S / (2 * self.bandwidth_hz)

    @property
    def range_bins(self) -> int:
        return self.samples if self.complex_samples and not self.image_band else self.samples // 2

    @property
    def max_range_m(self) -> float:
        return self.range_bins * self.range_resolution_m

    @property
    def max_velocity_m_s(self) -> float:
        return self.wavelength_m / (4 * self.chirp_period_s * len(self.transmitters))

    @property
    def velocity_resolution_m_s(self) -> float:
        return 2 * self.max_velocity_m_s / self.loops

    @property
    def receiver_count(self) -> int:
        return self.receivers.bit_count()

    @property
    def cube_shape(self) -> tuple[int, int, int]:
        """Loops, virtual antennas, samples."""
        return self.loops, len(self.transmitters) * self.receiver_count, self.samples
