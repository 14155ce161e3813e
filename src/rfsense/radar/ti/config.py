"""TI's .cfg files: the commands that set a board up, and the waveform that they describe."""

from __future__ import annotations

import logging
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from rfsense.core import limits
from rfsense.core.errors import InputError
from rfsense.io.text import Lines, is_text, read_text
from rfsense.radar.ti.chirps import Chirps

_log = logging.getLogger(__name__)

# The firmware minds letter case and we do not, so the common commands get their right spelling back.
_COMMANDS = """
    sensorStop sensorStart flushCfg dfeDataOutputMode channelCfg adcCfg adcbufCfg profileCfg chirpCfg frameCfg
    advFrameCfg subFrameCfg lowPower guiMonitor cfarCfg cfarFovCfg aoaFovCfg peakGrouping multiObjBeamForming
    clutterRemoval calibDcRangeSig extendedMaxVelocity bpmCfg lvdsStreamCfg nearFieldCfg compRangeBiasAndRxChanPhase
    measureRangeBiasAndRxChanPhase CQRxSatMonitor CQSigImgMonitor analogMonitor calibData configDataPort chirpComnCfg
    chirpTimingCfg baudRate dynamicRACfarCfg staticRACfarCfg dynamicRangeAngleCfg dynamic2DAngleCfg
    staticRangeAngleCfg antGeometry0 antGeometry1 antPhaseRot fovCfg staticBoundaryBox boundaryBox sensorPosition
    gatingParam stateParam allocationParam maxAcceleration trackingCfg presenceBoundaryBox antGeometryCfg
"""
_SPELLINGS = {name.lower(): name for name in _COMMANDS.split()}
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
_DECIMAL_COMMA = re.compile(r"[-+]?\d+,\d+")
_CHIRP_LINE = re.compile(r"^\W*(profileCfg|chirpComnCfg|channelCfg|frameCfg)\W+\d", re.IGNORECASE)
_PLATFORM = re.compile(r"(?:%|#|//)\W*platform\W*:\W*(\w.*)", re.IGNORECASE)
_STUDIO_PART = re.compile(r"_Raw_\d+$", re.IGNORECASE)
_MOST_CHIRPS = 512


class Command(NamedTuple):
    """One line for the board."""

    line: int
    name: str
    arguments: tuple[str, ...]

    def __str__(self) -> str:
        return " ".join((self.name, *self.arguments))


@dataclass(frozen=True)
class TiConfig:
    """A .cfg file."""

    path: Path
    commands: tuple[Command, ...]
    chirps: Chirps  # of the first subframe, if there are several
    platform: str = ""  # as the comment of TI's Demo Visualizer names it, such as xWR68xx_AOP

    @property
    def is_low_power(self) -> bool:
        """Whether this is for SDK 5 or later."""
        return any(command.name == "chirpComnCfg" for command in self.commands)

    @property
    def first_subframe_s(self) -> float | None:
        subframes = _Lookup(self.path, self.commands).subframes()
        return subframes[0][9] / 1e3 if subframes else None

    def numbers(self, name: str, count: int) -> list[float] | None:
        """The arguments of the last such command, which has at least `count`."""
        found = [command for command in self.commands if command.name == name]
        return _numbers(self.path, found[-1], count) if found else None

    def describe(self) -> dict[str, Any]:
        chirps = self.chirps
        figures = {
            "frame_period_s": chirps.frame_period_s,
            "range_resolution_m": chirps.range_resolution_m,
            "max_range_m": chirps.max_range_m,
            "velocity_resolution_m_s": chirps.velocity_resolution_m_s,
            "max_velocity_m_s": chirps.max_velocity_m_s,
            "start_hz": chirps.start_hz,
            "bandwidth_hz": chirps.bandwidth_hz,
        }
        counts = dict(zip(("loops", "virtual_antennas", "samples"), chirps.cube_shape, strict=True))
        return {key: float(f"{value:.5g}") for key, value in figures.items()} | counts


def is_config(path: Path) -> bool:
    if not path.is_file() or path.stat().st_size > limits.SETTINGS_FILE_BYTES or not is_text(path):
        return False
    text = read_text(path)
    return not text.lstrip().startswith("{") and any(map(_CHIRP_LINE.match, text.splitlines()))


def read_config(path: Path) -> TiConfig:
    return parse_config(Lines(path, limits.SETTINGS_FILE_BYTES), path)


def config_for(recording: Path | None, fallback: Path | None = None) -> TiConfig | None:
    """The .cfg that lies beside a recording under the same stem, with or without `_Raw_0`, else the fallback."""
    beside = []
    if recording:
        stems = recording.stem, _STUDIO_PART.sub("", recording.stem)
        beside = [recording.with_name(stem + suffix) for stem in stems for suffix in (".cfg", ".CFG")]
    path = next(filter(Path.is_file, beside), fallback)
    return read_config(path) if path else None


def parse_config(lines: Iterable[str], path: Path) -> TiConfig:
    """`path` is for messages."""
    commands, platform = [], ""
    for number, line in enumerate(lines, 1):
        if named := _PLATFORM.search(line):
            platform = named[1].strip()
        words = re.split(r"%|#|//", line)[0].replace(";", " ").split()
        if words:
            arguments = (word.replace(",", ".") if _DECIMAL_COMMA.fullmatch(word) else word for word in words[1:])
            commands.append(Command(number, _SPELLINGS.get(words[0].lower(), words[0]), tuple(arguments)))
    lookup = _Lookup(path, commands)
    chirps = _low_power_chirps(lookup) if lookup.every("chirpComnCfg") else _classic_chirps(lookup)
    return TiConfig(path, tuple(commands), chirps, platform)


def _numbers(path: Path, command: Command, count: int) -> list[float]:
    if len(command.arguments) < count:
        problem = f"{command.name} has {len(command.arguments)} values and needs {count}; is the line cut short?"
        raise InputError(path, problem, command.line)
    values = []
    for word in command.arguments:
        number = _NUMBER.match(word)
        if not number or abs(float(number[0])) > 1e12:
            raise InputError(path, f"{command.name} has '{word}' where it needs a number", command.line)
        if number[0] != word:
            _log.warning("%s:%d: '%s' is read as %s, as the board reads it", path, command.line, word, number[0])
        values.append(float(number[0]))
    return values


class _Values:
    """A command's arguments, with errors that name its line."""

    def __init__(self, path: Path, command: Command, count: int) -> None:
        self._path, self._command, self._values = path, command, _numbers(path, command, count)

    def __getitem__(self, index: int) -> float:
        return self._values[index]

    def __len__(self) -> int:
        return len(self._values)

    def within(self, index: int, meaning: str, low: float, high: float) -> float:
        if not low <= self[index] <= high:
            raise self.error(f"{meaning} is {self[index]:g}; it must lie between {low:g} and {high:g}")
        return self[index]

    def error(self, problem: str) -> InputError:
        return InputError(self._path, f"{self._command.name}: {problem}", self._command.line)


class _Lookup:
    def __init__(self, path: Path, commands: Sequence[Command]) -> None:
        self._path, self._commands = path, commands

    def every(self, name: str, count: int = 0) -> list[_Values]:
        return [_Values(self._path, command, count) for command in self._commands if command.name == name]

    def last(self, name: str, count: int) -> _Values:
        found = self.every(name, count)
        if not found:
            raise InputError(self._path, f"has no {name} line; use the whole .cfg that the board was given")
        return found[-1]

    def subframes(self) -> list[_Values]:
        return self.every("subFrameCfg", 10) if self.every("advFrameCfg") else []


def _classic_chirps(lookup: _Lookup) -> Chirps:
    """SDK 1 to 4, and the people-tracking firmwares."""
    profiles = lookup.every("profileCfg", 11) or [lookup.last("profileCfg", 11)]
    subframes = lookup.subframes()
    if subframes:
        frame = subframes[0]
        first = int(frame.within(2, "the first chirp", 0, _MOST_CHIRPS))
        last = first + int(frame.within(3, "the number of chirps", 1, _MOST_CHIRPS)) - 1
        loops = frame.within(4, "the number of loops", 1, 4096)
        period_ms = sum(subframe.within(9, "the period in ms", 0.1, 1e6) for subframe in subframes)
    else:
        frame = lookup.last("frameCfg", 5)
        first = int(frame.within(0, "the first chirp", 0, _MOST_CHIRPS))
        last = int(frame.within(1, "the last chirp", first, _MOST_CHIRPS))
        loops = frame.within(2, "the number of loops", 1, 4096)
        # On AWR294x and AWR2544 the line has eight values, with the number of samples before the period.
        period_ms = frame.within(5 if len(frame) == 8 else 4, "the period in ms", 0.1, 1e6)
    defined, loop = lookup.every("chirpCfg", 8), []
    for index in range(first, last + 1):
        chirp = next((chirp for chirp in reversed(defined) if chirp[0] <= index <= chirp[1]), None)
        if chirp is None:
            raise frame.error(f"it uses chirp {index}, which no chirpCfg line defines")
        loop.append(chirp)
    profile = next((profile for profile in reversed(profiles) if profile[0] == loop[0][2]), None)
    if profile is None:
        raise loop[0].error(f"it uses profile {loop[0][2]:g}, which no profileCfg line defines")
    adc_format = next((adc[1] for adc in reversed(lookup.every("adcCfg", 2))), 1)
    return Chirps(
        start_hz=profile.within(1, "the start frequency in GHz", 1, 300) * 1e9,
        slope_hz_s=profile.within(7, "the slope in MHz/us", 0.01, 1000) * 1e12,
        adc_start_s=profile.within(3, "the ADC start time in us", 0, 1e4) * 1e-6,
        sample_rate_hz=profile.within(10, "the sample rate in kHz", 1, 1e6) * 1e3,
        samples=int(profile.within(9, "the number of samples", 2, 16_384)),
        chirp_period_s=(
            profile.within(2, "the idle time in us", 0, 1e7) + profile.within(4, "the ramp's end in us", 1, 1e7)
        )
        * 1e-6,
        transmitters=tuple(int(chirp.within(7, "the transmitter mask", 0, 255)) for chirp in loop),
        receivers=int(lookup.last("channelCfg", 2).within(0, "the receiver mask", 1, 255)),
        loops=int(loops),
        frame_period_s=period_ms / 1e3,
        complex_samples=adc_format != 0,
        image_band=adc_format == 2,
    )


def _low_power_chirps(lookup: _Lookup) -> Chirps:
    """SDK 5 and later, whose frames are bursts of chirps with real samples."""
    channels, common = lookup.last("channelCfg", 2), lookup.last("chirpComnCfg", 6)
    timing, frame = lookup.last("chirpTimingCfg", 5), lookup.last("frameCfg", 5)
    mask = int(channels.within(1, "the transmitter mask", 1, 255))
    transmitters = tuple(1 << bit for bit in range(8) if mask >> bit & 1)
    sample_rate_hz = 100e6 / common.within(0, "the sample rate's divider", 1, 1000)
    per_burst = frame.within(0, "the number of chirps in a burst", 1, 65_535)
    bursts = frame.within(3, "the number of bursts", 1, 4096)
    chirp_us = timing.within(0, "the idle time in us", 0, 1e7) + common.within(5, "the ramp's end in us", 1, 1e7)
    if bursts > 1:
        chirp_us = frame.within(2, "the burst period in us", 1, 1e7) / per_burst
    else:
        chirp_us *= max(frame[1], 1)  # chirps that are summed into one
    return Chirps(
        start_hz=timing.within(4, "the start frequency in GHz", 1, 300) * 1e9,
        slope_hz_s=timing.within(3, "the slope in MHz/us", 0.01, 1000) * 1e12,
        adc_start_s=timing.within(1, "the number of skipped samples", 0, 1e4) / sample_rate_hz,
        sample_rate_hz=sample_rate_hz,
        samples=int(common.within(3, "the number of samples", 2, 16_384)),
        chirp_period_s=chirp_us * 1e-6,
        transmitters=transmitters,
        receivers=int(channels.within(0, "the receiver mask", 1, 255)),
        loops=max(int(per_burst * bursts) // len(transmitters), 1),
        frame_period_s=frame.within(4, "the period in ms", 0.1, 1e6) / 1e3,
        complex_samples=False,
    )
