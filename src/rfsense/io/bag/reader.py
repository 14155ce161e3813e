"""Reads rosbag2 with MCAP or SQLite storage, and ROS 1 bags: a bag's folder, or files of it."""

from __future__ import annotations

import logging
import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from rfsense.core.errors import InputError, RfsenseError
from rfsense.core.transforms import TransformTree
from rfsense.io.bag.files import bag_of, is_bag, metadata_in, parts_in, recordings
from rfsense.io.bag.parts import Part
from rfsense.io.bag.receive_times import ReceiveTimes
from rfsense.io.bag.types import BAG_VERSION, RESULT_KEY, VERSION_KEY
from rfsense.io.messages.codec import Codec
from rfsense.io.messages.motion import TF
from rfsense.io.messages.scans import Gatherer, ScanPoint, decode_scan, is_scan

_log = logging.getLogger(__name__)


def is_result_bag(folder: Path) -> bool:
    return RESULT_KEY in metadata_in(folder)


class BagReader:
    """A context manager. `topics` maps each topic to its type, and `counts` to its number of messages."""

    def __init__(self, path: Path, *later_parts: Path) -> None:
        self.path, self._later_parts = bag_of(path), later_parts
        self.topics: dict[str, str] = {}
        self.counts: Counter[str] = Counter()
        self.skipped = 0
        self._parts: list[Part] = []
        self._closing = ExitStack()

    @contextmanager
    def _explaining(self, file: Path) -> Iterator[None]:
        try:
            yield
        except RfsenseError:
            raise
        except Exception as error:  # damage surfaces as whatever the storage's parser trips over
            cause = str(error)[:200] or type(error).__name__
            cure = "'rosbag reindex'" if ".bag" in file.suffixes else "'mcap recover' or 'ros2 bag reindex'"
            raise InputError(file, f"is a damaged bag ({cause}); try {cure} on a copy") from error

    def __enter__(self) -> BagReader:
        with ExitStack() as closing:
            for file in self._files():
                with self._explaining(file):
                    part = Part(file, closing)
                self._parts.append(part)
                for connection in part.connections:
                    self.topics[part.topic_of(connection)] = part.type_of(connection)
                    self.counts[part.topic_of(connection)] += connection.msgcount
            self._closing = closing.pop_all()
        return self

    def __exit__(self, *_error: object) -> None:
        self._closing.close()

    def _files(self) -> list[Path]:
        metadata = metadata_in(self.path if self.path.is_dir() else self.path.parent)
        version = re.search(rf"{VERSION_KEY}:\s*['\"]?(\d+)", metadata)
        if version and int(version[1]) > BAG_VERSION:
            raise InputError(
                self.path, f"has format version {version[1]}, and this rfsense reads {BAG_VERSION}; upgrade it"
            )
        if not self.path.is_dir():
            return [self.path, *self._later_parts]
        files = parts_in(self.path)
        if not files:
            raise InputError(self.path, "holds no .mcap or .db3 file; copy the bag's whole folder")
        listed = re.search(r"relative_file_paths:\n((?: *- .*\n)+)", metadata)
        if listed and (count := listed[1].count("\n")) > len(files):
            _log.warning("%s: holds only %d of the %d files that its metadata.yaml lists", self.path, len(files), count)
        return files

    @property
    def is_ros1(self) -> bool:
        return any(part.is_ros1 for part in self._parts)

    def topics_of(self, codec: Codec[Any]) -> list[str]:
        return sorted(topic for topic, message_type in self.topics.items() if message_type == codec.message_type)

    def scan_topics(self) -> list[str]:
        """Those of either RadarScan. `read` gives their frames of points, whatever the codec."""
        return sorted(topic for topic, message_type in self.topics.items() if is_scan(message_type))

    def read(
        self, codecs: Mapping[str, Codec[Any]], progress: Callable[[float], None] = lambda _share: None
    ) -> Iterator[tuple[str, Any]]:
        """Topic and value of each message on these topics, each topic in the order of recording."""
        clocks: dict[str, ReceiveTimes] = defaultdict(ReceiveTimes)
        for topic, value, received_s in self._gathered(self._decoded(codecs, progress)):
            yield from ((topic, stamped) for stamped in clocks[topic].step(value, received_s))
        for topic, clock in clocks.items():
            yield from ((topic, stamped) for stamped in clock.flush())
            if clock.replaced:
                text = "%s: %d messages on %s are not stamped, so the times at which they were recorded are used"
                _log.warning(text, self.path, clock.replaced, topic)

    @staticmethod
    def _gathered(messages: Iterable[tuple[str, Any, float]]) -> Iterator[tuple[str, Any, float]]:
        gatherers: dict[str, Gatherer] = defaultdict(Gatherer)
        for topic, value, received_s in messages:
            values = gatherers[topic].step(value, received_s) if isinstance(value, ScanPoint) else [(value, received_s)]
            yield from ((topic, item, at_s) for item, at_s in values)
        for topic, gatherer in gatherers.items():
            yield from ((topic, frame, at_s) for frame, at_s in gatherer.flush())

    def _decoded(
        self, codecs: Mapping[str, Codec[Any]], progress: Callable[[float], None]
    ) -> Iterator[tuple[str, Any, float]]:
        from rosbags.serde import SerdeError

        total, done, skipped, cause = sum(self.counts[topic] for topic in codecs), 0, 0, ""
        for part in self._parts:
            connections = [connection for connection in part.connections if part.topic_of(connection) in codecs]
            with self._explaining(part.path):
                for connection, received_ns, data in part.messages(connections):
                    topic = part.topic_of(connection)
                    decode = decode_scan if is_scan(connection.msgtype) else codecs[topic].decode
                    done += 1
                    progress(done / max(total, done))
                    try:
                        value = decode(part.deserialize(connection, data))
                    except (ValueError, TypeError, SerdeError) as error:
                        skipped, cause = skipped + 1, f"{topic}: {error}"
                        continue
                    yield topic, value, received_ns / 1e9
        if skipped:
            self.skipped += skipped
            _log.warning("%s: left out %d misshapen messages (%s)", self.path, skipped, cause)


def read_transforms(paths: Iterable[Path]) -> TransformTree:
    """The TF of those paths that are bags."""
    tree = TransformTree()
    for parts in recordings(filter(is_bag, dict.fromkeys(paths))):
        with BagReader(*parts) as bag:
            for topic, links in bag.read(dict.fromkeys(bag.topics_of(TF), TF)):
                for link in links:
                    tree.add(link, static=topic.endswith("tf_static"))
    return tree
