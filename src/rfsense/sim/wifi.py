"""Wi-Fi receivers: the channel of a room with people in it, as Intel 5300 cards would log it."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from pydantic import Field

from rfsense.io.output import replacing
from rfsense.sim.scene import Recording, Scene
from rfsense.sim.wifi_channel import Channel, Room
from rfsense.wifi.settings import WifiSensor

_PIECE_PACKETS = 2000
_ANTENNA_HEIGHT_M = 1.0
_SUBCARRIERS = {20: [*range(-28, 0, 2), *range(-1, 28, 2), 28], 40: [*range(-58, 59, 4)]}


class WifiHardware(Room):
    """What only the simulator knows of a Wi-Fi sensor."""

    rate_hz: float = Field(400.0, ge=1, le=5000, description="Packets sent in a second.")
    wide: bool = Field(False, description="A channel of 40 MHz, and not 20.")
    snr_db: float = Field(28.0, ge=-20, le=80, description="On one subcarrier, 4 m from the transmitter.")
    loss: float = Field(0.01, ge=0, lt=1, description="Share of the packets that each receiver misses.")
    clock_error_ppm: float = Field(20.0, ge=0, le=1000, description="Greatest error of a receiver's clock rate.")
    silent: list[tuple[int, float, float]] = Field([], description="Each [receiver from 1, from s, to s].")


def _log_records(channel: np.ndarray, clock_us: np.ndarray, counts: np.ndarray, wide: bool) -> bytes:
    """(packets, 3, 30) as the card reports it: chains by strength, 8 bits, and 3 spare bits a subcarrier."""
    order = np.argsort(-np.abs(channel).sum(axis=2), axis=1)
    chains = np.take_along_axis(channel, order[..., None], axis=1).transpose(0, 2, 1)
    chains = chains * (28 / np.abs(chains[..., 0]).mean(axis=1))[:, None, None]
    parts = np.stack([chains.real, chains.imag], axis=-1).round().clip(-128, 127).astype(np.int8)
    bits = np.unpackbits(parts.view(np.uint8).reshape(len(parts), 30, 6), axis=2, bitorder="little")
    payload = np.packbits(np.pad(bits, [(0, 0), (0, 0), (3, 0)]).reshape(len(bits), -1), axis=1, bitorder="little")
    records = np.zeros((len(channel), 215), np.uint8)
    records[:, :23] = [0, 213, 0xBB, *[0] * 8, 3, 1, 40, 40, 40, 256 - 92, 30, 0, 192, 0, 1, 9 if wide else 1]
    records[:, 3:7] = (clock_us % 2**32).astype("<u4")[:, None].view(np.uint8)
    records[:, 7:9] = (counts % 2**16).astype("<u2")[:, None].view(np.uint8)
    records[:, 18] = order @ [1, 4, 16]
    records[:, 23:] = payload
    return records.tobytes()


class _Card:
    """A receiver with its own clock, oscillator and cables."""

    def __init__(self, hardware: WifiHardware, carrier_hz: float, wraps_at_s: float, rng: np.random.Generator) -> None:
        self._hardware, self._rng, self._quarter_turns = hardware, rng, carrier_hz < 3e9
        self.offsets_hz = 312_500.0 * np.array(_SUBCARRIERS[40 if hardware.wide else 20])
        self._wraps_at_s = wraps_at_s
        self._clock_rate = 1 + 1e-6 * hardware.clock_error_ppm * rng.uniform(-1, 1)
        self._frequency_error_hz = rng.uniform(-5e4, 5e4)
        cable_delays_s = rng.uniform(0, 2e-9, (3, 1))
        self._chains = rng.uniform(0.7, 1.3, (3, 1)) * np.exp(
            2j * np.pi * (rng.random((3, 1)) - cable_delays_s * self.offsets_hz)
        )

    def log(self, times_s: np.ndarray, counts: np.ndarray, channel: np.ndarray) -> bytes:
        rng, count = self._rng, len(times_s)
        noise = rng.standard_normal((*channel.shape, 2), np.float32).view(np.complex64)[..., 0]
        channel = (channel + noise * 10 ** (-self._hardware.snr_db / 20) / (4 * np.sqrt(2))) * self._chains
        detection_delays_s = rng.uniform(1e-7, 3e-7, (count, 1))
        turns = (self._frequency_error_hz * times_s + rng.normal(0, 0.2, count))[:, None]
        channel = channel * np.exp(2j * np.pi * (turns - detection_delays_s * self.offsets_hz))[:, None]
        if self._quarter_turns:
            channel *= 1j ** rng.integers(0, 4, (count, 3, 1))
        clock_us = np.round((times_s * self._clock_rate - self._wraps_at_s) * 1e6).astype(np.int64)
        return _log_records(channel, clock_us, counts, self._hardware.wide)


def _with_height(position: Sequence[float]) -> np.ndarray:
    return np.array([*position, _ANTENNA_HEIGHT_M][:3], float)


def simulate(scene: Scene, name: str, folder: Path, rng: np.random.Generator) -> Recording:
    sensor, hardware = scene.rig.sensor(name), scene.hardware_of(name, WifiHardware)
    assert isinstance(sensor, WifiSensor)
    links = sensor.links(name)
    sent_s = np.arange(0, scene.duration_s, 1 / hardware.rate_hz)
    sent_s[1:] += rng.uniform(0, 0.1 / hardware.rate_hz, len(sent_s) - 1)  # waiting for a free channel
    furniture = hardware.furniture_near([_with_height(link.receiver) for link in links], rng)
    files = [folder / f"{name}-{number}.dat" for number in range(1, len(links) + 1)]
    for number, (link, path) in enumerate(zip(links, files, strict=True), 1):
        card = _Card(hardware, sensor.carrier_hz, rng.uniform(0, scene.duration_s if number == 1 else 4000), rng)
        ends = _with_height(link.transmitter), _with_height(link.receiver)
        channel = Channel(scene, hardware, furniture, *ends, sensor.carrier_hz, card.offsets_hz, rng.uniform(0, np.pi))
        heard = rng.random(len(sent_s)) >= hardware.loss
        for receiver, from_s, to_s in hardware.silent:
            heard &= (receiver != number) | (sent_s < from_s) | (sent_s > to_s)
        heard[0] = True  # logs are aligned on their first packet
        with replacing(path) as scratch, scratch.open("wb") as file:
            for counts in np.array_split(np.flatnonzero(heard), heard.sum() // _PIECE_PACKETS + 1):
                file.write(card.log(sent_s[counts], counts, channel.at(sent_s[counts])))
    return Recording(files)
