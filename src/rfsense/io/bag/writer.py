"""Writes rosbag2 with MCAP storage."""

from __future__ import annotations

import os
from contextlib import suppress
from pathlib import Path
from typing import Any

from rfsense.core.errors import InputError
from rfsense.core.geometry import MAP_FRAME
from rfsense.io.bag.types import BAG_VERSION, RESULT_KEY, VERSION_KEY, build, typestore
from rfsense.io.messages.codec import Codec

_METADATA_VERSION = 8  # the newest whose QoS notation Humble reads


class BagWriter:
    """A new bag. All that was written before the last `flush` can be read even if `close` never comes."""

    def __init__(self, path: Path, result: bool = False) -> None:
        from rosbags.rosbag2 import StoragePlugin, Writer

        if path.exists():
            raise InputError(path, "exists, and a recording is never overwritten; choose another name")
        self._writer = Writer(path, version=_METADATA_VERSION, storage_plugin=StoragePlugin.MCAP)  # type: ignore[arg-type]
        self._writer.set_custom_data(VERSION_KEY, str(BAG_VERSION))
        if result:
            self._writer.set_custom_data(RESULT_KEY, "true")
        self._writer.open()
        self._storage: Any = self._writer.storage
        self._connections: dict[str, Any] = {}

    def write(
        self,
        topic: str,
        codec: Codec[Any],
        value: Any,
        stamp_s: float,
        frame_id: str = MAP_FRAME,
        latched: bool = False,
    ) -> None:
        message = build(codec.message_type, codec.encode(value, frame_id))
        data = typestore().serialize_cdr(message, codec.message_type)
        self.write_serialized(topic, codec.message_type, data, round(stamp_s * 1e9), latched)

    def write_serialized(
        self, topic: str, message_type: str, data: bytes | memoryview, stamp_ns: int, latched: bool = False
    ) -> None:
        if topic not in self._connections:
            self._connections[topic] = self._writer.add_connection(
                topic, message_type, typestore=typestore(), offered_qos_profiles=[_offered_qos(latched)]
            )
        self._writer.write(self._connections[topic], max(stamp_ns, 0), data)

    def note(self, key: str, text: str) -> None:
        """Goes into metadata.yaml at `close`."""
        self._writer.set_custom_data(key, text)

    def flush(self) -> None:
        # rosbags holds up to a megabyte in memory, which is many seconds of a radar.
        if self._storage.chunk.bio.tell():
            self._storage.close_chunk()
        self._storage.bio.flush()

    def sync(self) -> None:
        """Make what was flushed outlast a loss of power. Safe to call from another thread."""
        with suppress(OSError, ValueError):
            os.fdatasync(self._storage.bio.fileno())

    def close(self) -> None:
        self._writer.close()

    def abandon(self) -> None:
        """Stop without an index, as when the disk is full."""
        with suppress(OSError):
            self._storage.bio.close()

    def __enter__(self) -> BagWriter:
        return self

    def __exit__(self, error_type: object, *_error: object) -> None:
        if error_type:
            self.abandon()
        else:
            self.close()


def _offered_qos(latched: bool) -> Any:
    """`ros2 bag play` publishes with this, and listeners of /tf_static need it to be transient-local."""
    from rosbags.interfaces import Qos, QosDurability, QosHistory, QosLiveliness, QosReliability, QosTime

    durability = QosDurability.TRANSIENT_LOCAL if latched else QosDurability.VOLATILE
    unset = QosTime(0, 0)
    return Qos(
        QosHistory.KEEP_LAST,
        100,
        QosReliability.RELIABLE,
        durability,
        unset,
        unset,
        QosLiveliness.AUTOMATIC,
        unset,
        False,
    )
