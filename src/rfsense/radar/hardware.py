"""The rig keys that name a radar's hardware, and the nodes that talk to it."""

from __future__ import annotations

from ipaddress import IPv4Address
from pathlib import Path
from typing import Annotated

from pydantic import AfterValidator, Field

from rfsense.core.errors import RfsenseError
from rfsense.core.settings import RigPath, Sensor, Settings
from rfsense.pipeline import NodeSpec
from rfsense.radar.front_end_settings import FrontEndSettings


def _ip_address(text: str) -> str:
    try:
        return text and str(IPv4Address(text.strip()))
    except ValueError:
        raise ValueError(f"should be an IPv4 address, not '{text}'") from None


Address = Annotated[str, AfterValidator(_ip_address)]
Port = Annotated[int, Field(ge=1, le=65_535)]


class Dca1000Settings(Settings):
    """A DCA1000 capture card on Ethernet, which streams the board's raw samples."""

    address: Address = Field("", description="The card's IP address; it comes with 192.168.33.180. Empty means none.")
    command_port: Port = Field(4096, description="The card's UDP port for commands.")
    reply_port: Port | None = Field(None, description="This host's port for its answers; by default `command_port`.")
    data_port: Port = Field(4098, description="This host's UDP port for the samples.")
    packet_delay_us: int = Field(25, ge=5, le=500, description="The card's pause between packets.")
    listen_only: bool = Field(False, description="Send the card no commands, because another program starts it.")


class RadarHardware(Sensor):
    """A TI mmWave board. With none of these keys, another driver publishes `points`."""

    cli_port: str = Field("", description="The serial port that takes commands, such as /dev/ttyACM0.")
    data_port: str = Field(
        "", description="The serial port that sends frames, such as /dev/ttyACM1. On xWRL6432 it is `cli_port` again."
    )
    cli_baud: int = Field(115_200, ge=9600, le=12_000_000, description="Speed of `cli_port`.")
    data_baud: int = Field(921_600, ge=9600, le=12_000_000, description="Speed of `data_port`.")
    cfg: RigPath | None = Field(
        None, description="The .cfg that is sent to the board, or that recordings without their own were made with."
    )
    rate_hz: float | None = Field(
        None, ge=0.01, le=10_000, description="Frame rate of recordings that have neither stamps nor a .cfg."
    )
    adc_file: RigPath | None = Field(
        None, description="Raw samples to play through the front-end node, in place of a board."
    )
    dca1000: Dca1000Settings = Field(default_factory=Dca1000Settings, description="Raw samples, live.")
    front_end: FrontEndSettings = Field(default_factory=FrontEndSettings, description="From raw samples to points.")


def live_nodes(sensor: RadarHardware) -> list[NodeSpec]:
    """The nodes that publish `points`; none if the rig names no hardware."""
    front_end = NodeSpec("radar_front_end", "front_end")
    if sensor.dca1000.address:
        check_card(sensor)
        return [NodeSpec("dca1000_source", "dca1000_source"), front_end]
    if sensor.adc_file:
        if sensor.cli_port or sensor.data_port:
            raise RfsenseError("a radar takes either serial ports or 'adc_file'; remove one from the rig")
        return [NodeSpec("adc_source", "adc_source"), front_end]
    if not (sensor.cli_port or sensor.data_port):
        return []
    check_ports(sensor)
    return [NodeSpec("ti_driver", "driver")]


def check_card(sensor: RadarHardware) -> Path:
    """Gives the .cfg."""
    if not sensor.dca1000.address:
        raise RfsenseError("a DCA1000 needs its address in the rig, as in `dca1000: {address: 192.168.33.180}`")
    if sensor.data_port or sensor.adc_file:
        other = "data_port" if sensor.data_port else "adc_file"
        raise RfsenseError(f"a radar takes its data from either 'dca1000' or '{other}'; remove one from the rig")
    if not sensor.cfg:
        raise RfsenseError("a radar with 'dca1000' needs 'cfg' in the rig: the .cfg file that describes its chirps")
    return sensor.cfg


def check_ports(sensor: RadarHardware) -> None:
    """`data_port` alone is enough for a board that is already running."""
    if not sensor.data_port:
        raise RfsenseError("a TI radar needs 'data_port' in the rig: the port that sends frames, such as /dev/ttyACM1")
    if sensor.cli_port and not sensor.cfg:
        raise RfsenseError("a radar with 'cli_port' needs 'cfg' in the rig: the .cfg file to send to the board")
