"""The message types of a bag: ROS's standard ones and ours."""

from __future__ import annotations

from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from rfsense.io.messages.codec import Fields

if TYPE_CHECKING:
    from rosbags.typesys.store import Typestore

BAG_VERSION = 1
VERSION_KEY = "rfsense_bag_version"
RESULT_KEY = "rfsense_result"  # marks a bag that was computed from other files, and so can be made again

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
