"""The message types of a bag: ROS's standard ones and ours."""

from __future__ import annotations

from functools import cache, lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from rfsense.io.messages.codec import Fields
from rfsense.io.messages.scans import is_scan

if TYPE_CHECKING:
    from rosbags.typesys.store import Typestore

BAG_VERSION = 1
VERSION_KEY = "rfsense_bag_version"
RESULT_KEY = "rfsense_result"  # marks a bag that was computed from other files, and so can be made again

ROS1_NAMES = {"tf/msg/tfMessage": "tf2_msgs/msg/TFMessage"}

# For bags that hold no definitions, as those of Humble and older in SQLite.
_RADAR_RETURN = "\n".join(
    f"float32 {name}" for name in ("range", "azimuth", "elevation", "doppler_velocity", "amplitude")
)
_RADAR_SCAN = "std_msgs/Header header\nradar_msgs/RadarReturn[] returns"
_TI_SCAN = (
    "std_msgs/Header header\nuint16 point_id\nfloat32 x\nfloat32 y\nfloat32 z\nfloat32 range\nfloat32 velocity\n"
    "uint16 doppler_bin\nfloat32 bearing\nfloat32 intensity"
)
_EMPTY_VALUES = {"string": "", "bool": False, "float32": 0.0, "float64": 0.0}
_DTYPES = {"byte": "uint8", "char": "uint8"}


def definitions_folder() -> Path:
    library = Path(__file__).resolve().parents[2]
    installed = library / "io" / "messages" / "definitions"
    return installed if installed.is_dir() else library.parents[1] / "msgs" / "rfsense_msgs" / "msg"


@cache
def typestore() -> Typestore:
    from rosbags.typesys import Stores, get_types_from_msg, get_typestore

    store = get_typestore(Stores.ROS2_JAZZY)
    types = {}
    for path in definitions_folder().glob("*.msg"):
        types.update(get_types_from_msg(path.read_text(encoding="utf-8"), f"rfsense_msgs/msg/{path.stem}"))
    store.register(types)
    return store


@lru_cache(maxsize=32)
def store_for(message_type: str, definition: str, is_ros1: bool) -> Typestore:
    """ROS 1's types and other drivers' are as the bag defines them."""
    from rosbags.typesys import Stores, get_types_from_msg, get_typestore

    if not is_ros1 and not is_scan(message_type):
        return typestore()
    store = get_typestore(Stores.EMPTY if is_ros1 else Stores.ROS2_JAZZY)
    if is_ros1 or (definition.strip() and "module " not in definition):  # not IDL
        types = get_types_from_msg(definition, message_type)
    elif message_type.startswith("radar_msgs/"):
        types = get_types_from_msg(_RADAR_SCAN, message_type)
        types |= get_types_from_msg(_RADAR_RETURN, "radar_msgs/msg/RadarReturn")
    else:
        types = get_types_from_msg(_TI_SCAN, message_type)
    store.register({name: fields for name, fields in types.items() if name not in store.fielddefs})
    return store


def build(message_type: str, fields: Fields) -> Any:
    """A rosbags message from a codec's fields."""
    values = []
    for name, empty, nested_type in _layout(message_type):
        value = fields.get(name, empty)
        if isinstance(empty, np.ndarray):
            value = np.ascontiguousarray(value, empty.dtype).reshape(-1)
        elif nested_type and value is not empty:
            value = [build(nested_type, item) for item in value] if empty == [] else build(nested_type, value)
        values.append(value)
    return typestore().types[message_type](*values)


@cache
def _layout(message_type: str) -> list[tuple[str, Any, str | None]]:
    """Each field's name, its value when left out, and the message type within it."""
    from rosbags.interfaces import Nodetype

    layout: list[tuple[str, Any, str | None]] = []
    definition: Any = typestore().fielddefs[message_type][1]
    for name, (kind, detail) in definition:
        if kind == Nodetype.BASE:
            layout.append((name, _EMPTY_VALUES.get(detail[0], 0), None))
        elif kind == Nodetype.NAME:
            layout.append((name, build(detail, {}), detail))
        else:
            (item_kind, item), length = detail
            if item_kind == Nodetype.NAME or item[0] == "string":
                layout.append((name, [], item if item_kind == Nodetype.NAME else None))
            else:
                size = length if kind == Nodetype.ARRAY else 0
                layout.append((name, np.zeros(size, _DTYPES.get(item[0], item[0])), None))
    return layout
