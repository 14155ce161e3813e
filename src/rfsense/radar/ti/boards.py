"""What a .cfg says of the board: how its samples leave it, and where its antennas are."""

from __future__ import annotations

import re
from typing import NamedTuple

from rfsense.radar.ti.config import TiConfig

Places = tuple[tuple[int, int], ...]


class Board(NamedTuple):
    """Places are (left, down) in half wavelengths, as TI gives them."""

    transmitters: Places
    receivers: Places
    receiver_signs: tuple[int, ...] = (1, 1, 1, 1)  # a patch that is fed from its other side is inverted


_IN_A_ROW = ((0, 0), (1, 0), (2, 0), (3, 0))
_THREE_TRANSMITTERS = Board(((0, 1), (2, 0), (4, 1)), _IN_A_ROW)  # xWR1443BOOST, xWR1843BOOST, xWR6843ISK
_TWO_TRANSMITTERS = Board(((0, 0), (4, 0)), _IN_A_ROW)  # xWR1642BOOST
_AOP_6843 = Board(((0, 0), (2, 2), (0, 2)), ((1, 1), (1, 0), (0, 1), (0, 0)), (1, -1, 1, -1))
_ODS_6843 = Board(((0, 0), (2, 0), (2, 2)), ((0, 0), (0, 1), (1, 1), (1, 0)), (1, -1, -1, 1))
_AOP_1843 = Board(((0, 0), (0, 1), (0, 2)), _IN_A_ROW[::-1])
_FAMILY = re.compile(r"R(\d\d)")
_FOUR_LANE_FAMILIES = (12, 14, 22)


def _family(config: TiConfig) -> int | None:
    """14 for xWR14xx and for IWR1443."""
    found = _FAMILY.search(config.platform.upper())
    return int(found[1]) if found else None


def _has_two_transmitters(config: TiConfig) -> bool:
    if family := _family(config):
        return family == 16
    return (config.numbers("channelCfg", 2) or [0, 0])[1] == 0b11


def q_comes_first(config: TiConfig) -> bool:
    """SampleSwap is the third value from the end, whether or not the line starts with a subframe."""
    values = config.numbers("adcbufCfg", 4)
    return bool(values and values[:5][-3] == 1)


def lanes_of(config: TiConfig) -> int:
    if family := _family(config):
        return 4 if family in _FOUR_LANE_FAMILIES else 2
    values = config.numbers("adcbufCfg", 4)
    if not values or len(values) > 4:
        return 2
    # The first SDK has the short line on xWR16xx too, which cannot interleave its receivers.
    return 2 if values[2] == 1 and _has_two_transmitters(config) else 4


def board_of(config: TiConfig) -> Board:
    """By the platform's name, else by the signs of a calibration line that is still TI's stock one."""
    platform, family = config.platform.upper(), _family(config)
    if "ODS" in platform:
        return _ODS_6843
    if "AOP" in platform:
        return _AOP_1843 if family == 18 else _AOP_6843
    calibration = (config.numbers("compRangeBiasAndRxChanPhase", 1) or [])[1:]
    for board in (_AOP_6843, _ODS_6843):
        if calibration == [part for sign in board.receiver_signs * 3 for part in (sign, 0)]:
            return board
    uses_third = any(mask > 0b11 for mask in config.chirps.transmitters)
    return _TWO_TRANSMITTERS if _has_two_transmitters(config) and not uses_third else _THREE_TRANSMITTERS
