"""Bags as other drivers and recorders leave them."""

import shutil
import sqlite3
import struct
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest
from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from point_logs import START_S, assert_same_frames, read, walk
from rfsense.cli.inspect import describe
from rfsense.core.errors import InputError, RfsenseError
from rfsense.io.bag import BagWriter, read_transforms
from rfsense.io.bag.compression import zstd
from rfsense.io.messages.points import POINTS

WALK = walk()
FIELDS = ("x", "y", "z", "velocity", "intensity")
TI_SCAN, RADAR_SCAN = "ti_mmwave_rospkg/msg/RadarScan", "radar_msgs/msg/RadarScan"
DEFINITIONS = {
    TI_SCAN: "std_msgs/Header header\nuint16 point_id\nfloat32 x\nfloat32 y\nfloat32 z\nfloat32 range\n"
    "float32 velocity\nuint16 doppler_bin\nfloat32 bearing\nfloat32 intensity",
    "radar_msgs/msg/RadarReturn": "float32 range\nfloat32 azimuth\nfloat32 elevation\nfloat32 doppler_velocity\n"
    "float32 amplitude",
    RADAR_SCAN: "std_msgs/Header header\nradar_msgs/RadarReturn[] returns",
    "tf/msg/tfMessage": "geometry_msgs/TransformStamped[] transforms",
}


class Driver:
    """Each method gives the topic, receive time and message of all that a driver sends for these frames."""

    def __init__(self, ros1=False):
        self.ros1, self.store = ros1, get_typestore(Stores.ROS1_NOETIC if ros1 else Stores.ROS2_HUMBLE)
        for name, text in DEFINITIONS.items():
            self.store.register(get_types_from_msg(text, name))

    def make(self, name, *values):
        return self.store.types[name.replace("/", "/msg/") if "/msg/" not in name else name](*values)

    def header(self, stamp_s, frame_id="radar"):
        stamp = self.make("builtin_interfaces/Time", *divmod(round(stamp_s * 1e6) * 1000, 10**9))
        return self.make("std_msgs/Header", *[0] * self.ros1, stamp, frame_id)

    def clouds(self, frames=WALK, names=FIELDS, stamp=lambda n, stamp_s: stamp_s, topic="/cloud"):
        fields = [self.make("sensor_msgs/PointField", name, 4 * n, 7, 1) for n, name in enumerate(names)]
        for n, frame in enumerate(frames):
            data, step = frame.points.view(np.uint8).ravel(), 4 * frame.points.shape[1]
            parts = self.header(stamp(n, frame.stamp_s)), 1, len(frame.points), fields, False, step, len(data), data
            yield topic, frame.stamp_s, self.make(POINTS.message_type, *parts, True)

    def single_points(self, frames=WALK, stamped=True):
        for frame in frames:
            for n, (x, y, z, doppler, intensity) in enumerate(frame.points):
                at_s = frame.stamp_s + n * 2e-5
                yield (
                    "/scan",
                    at_s,
                    self.make(TI_SCAN, self.header(at_s * stamped), n, x, y, z, 0, doppler, 0, 0, intensity),
                )

    def returns(self, frames=WALK):
        for frame in frames:
            polar = [
                (np.linalg.norm([x, y, z]), np.arctan2(y, x), np.arctan2(z, np.hypot(x, y)), *rest)
                for x, y, z, *rest in frame.points
            ]
            returns = [self.make("radar_msgs/RadarReturn", *values) for values in polar]
            yield "/scan", frame.stamp_s, self.make(RADAR_SCAN, self.header(frame.stamp_s), returns)

    def record(self, path, messages, storage="MCAP", compression=None):
        """Gives the bag's one file."""
        if self.ros1:
            writer, serialize = rosbag1.Writer(path), self.store.serialize_ros1
            writer.chunk_threshold = 2000
            if compression:
                writer.set_compression(writer.CompressionFormat[compression])
        else:
            writer = rosbag2.Writer(path, version=8, storage_plugin=rosbag2.StoragePlugin[storage])
            serialize = self.store.serialize_cdr
            if compression:
                writer.set_compression(rosbag2.CompressionMode[compression], rosbag2.CompressionFormat.ZSTD)
        with writer:
            connections = {}
            for topic, received_s, message in messages:
                if topic not in connections:
                    connections[topic] = writer.add_connection(topic, message.__msgtype__, typestore=self.store)
                writer.write(
                    connections[topic], round(received_s * 1e6) * 1000, serialize(message, message.__msgtype__)
                )
        return path if self.ros1 else next(file for file in path.iterdir() if file.suffix != ".yaml")


ROS1, ROS2 = Driver(ros1=True), Driver()


def contents(folder):
    return {file.name: file.read_bytes() for file in folder.iterdir()}


@pytest.mark.parametrize("driver", [ROS1, ROS2], ids=["ROS 1", "ROS 2"])
@pytest.mark.parametrize("kind", ["clouds", "single_points", "returns"])
def test_each_message_of_points_gives_the_walk(tmp_path, driver, kind, caplog):
    file = driver.record(tmp_path / "walk.bag", getattr(driver, kind)())
    assert_same_frames(read(file), WALK)
    assert {"frames": 30, "points": 240, "duration_s": 2.9, "has_doppler": True}.items() <= describe(file).items()
    assert not caplog.text


@pytest.mark.parametrize("kind", ["single_points", "returns"])
def test_a_scan_is_read_from_a_bag_that_holds_no_definitions(tmp_path, kind):
    file = ROS2.record(tmp_path / "bag", getattr(ROS2, kind)(), "SQLITE3").rename(tmp_path / "take #1?.db3")
    with closing(sqlite3.connect(file)) as database, database:
        database.execute("UPDATE schema SET schema_version = 3")
    assert_same_frames(read(file), WALK)


def test_a_scan_is_preferred_only_to_clouds_with_no_doppler(tmp_path):
    nearer = [replace(frame, points=frame.points / 2) for frame in WALK]
    for name, expected in (("velocity", nearer), ("ring", WALK)):
        clouds = ROS2.clouds(nearer, ("x", "y", "z", name, "intensity"))
        assert_same_frames(read(ROS2.record(tmp_path / name, [*clouds, *ROS2.single_points()])), expected)
    assert_same_frames(read(tmp_path / "velocity", topic="/scan"), WALK)


def test_the_silence_of_a_driver_of_single_points_is_empty_frames(tmp_path):
    frames = read(ROS2.record(tmp_path / "bag", ROS2.single_points(WALK[:5] + WALK[25:])))
    assert_same_frames(frames, [f if n < 5 or n >= 25 else replace(f, points=f.points[:0]) for n, f in enumerate(WALK)])


@pytest.mark.parametrize(
    "stamp",
    [
        lambda n, stamp_s: 0,
        lambda n, stamp_s: 1234.5,
        lambda n, stamp_s: stamp_s * (n >= 8),
        lambda n, stamp_s: stamp_s * (n not in (0, 11, 12, 29)),
        lambda n, stamp_s: 2e9 if n in (0, 15, 29) else stamp_s,
    ],
    ids=["zero", "stuck", "zero at first", "zero now and then", "wild"],
)
def test_stamps_that_cannot_be_true_are_replaced(tmp_path, stamp, caplog):
    assert_same_frames(read(ROS2.record(tmp_path / "bag", ROS2.clouds(stamp=stamp))), WALK)
    assert "stamp" in caplog.text


def test_unstamped_single_points_and_a_true_first_stamp_of_zero(tmp_path):
    assert_same_frames(read(ROS1.record(tmp_path / "a.bag", ROS1.single_points(stamped=False))), WALK)
    from_zero = ROS2.clouds(stamp=lambda n, _: n / 10)
    assert_same_frames(read(ROS2.record(tmp_path / "b", from_zero)), WALK, -START_S)


@pytest.mark.parametrize("name", ["radial_speed", "vr", "Doppler", "radar_relative_radial_velocity", "range_rate"])
def test_the_doppler_is_found_by_its_name_and_a_ground_relative_one_is_not_taken(tmp_path, name, caplog):
    wider = [replace(frame, points=np.insert(frame.points, 3, 9, axis=1)) for frame in WALK]
    names = ("x", "y", "z", "ground_relative_radial_velocity", name, "snr")
    assert_same_frames(read(ROS2.record(tmp_path / "bag", ROS2.clouds(wider, names))), WALK)
    assert not caplog.text


def test_a_cloud_with_no_such_field_is_warned_of_until_the_rig_names_one(tmp_path, caplog):
    file = ROS2.record(tmp_path / "bag", ROS2.clouds(names=("x", "y", "z", "w", "power")))
    assert_same_frames(read(file, points={"doppler_field": "w"}), WALK)
    read(file, points={"use_doppler": False})
    assert not caplog.text
    assert np.isnan(read(file)[0].points[:, 3]).all()
    assert "x, y, z, w, power" in caplog.text and "points.doppler_field" in caplog.text


def test_clouds_that_are_all_nan_are_warned_of(tmp_path, caplog):
    read(ROS2.record(tmp_path / "bag", ROS2.clouds([replace(f, points=f.points * np.float32("nan")) for f in WALK])))
    assert "30 clouds that are all NaN" in caplog.text


@pytest.mark.parametrize("storage", ["MCAP", "SQLITE3"])
@pytest.mark.parametrize("mode", ["FILE", "MESSAGE"])
def test_a_compressed_bag_needs_no_metadata(tmp_path, storage, mode):
    file = ROS2.record(tmp_path / "bag", ROS2.clouds(), storage, mode)
    assert_same_frames(read(file.parent), WALK)
    (file.parent / "metadata.yaml").unlink()
    before = contents(file.parent)
    assert_same_frames(read(file.parent), WALK)
    assert_same_frames(read(file), WALK)
    assert contents(file.parent) == before


def test_a_bag_that_was_unpacked_by_hand_is_read_once(tmp_path):
    packed = ROS2.record(tmp_path / "bag", ROS2.clouds(), compression="FILE")
    packed.with_suffix("").write_bytes(zstd.decompress(packed.read_bytes()))
    assert_same_frames(read(packed.parent), WALK)
    assert_same_frames(read(packed, packed.with_suffix("")), WALK)
    packed.unlink()
    assert_same_frames(read(packed.parent), WALK)


def split(driver, folder, suffix, storage="MCAP"):
    """Twelve parts, which are cut in mid-frame."""
    messages = list(driver.single_points())
    (folder / "bag").mkdir()
    for n in range(12):
        part = driver.record(folder / f"{n}.bag", messages[20 * n : 20 * n + 20], storage)
        part.rename(folder / "bag" / f"rec_{n}{suffix}")
    return folder / "bag"


@pytest.mark.parametrize(("driver", "suffix"), [(ROS1, ".bag"), (ROS2, ".mcap")])
def test_parts_are_one_recording_however_the_shell_sorts_them(tmp_path, driver, suffix):
    bag = split(driver, tmp_path, suffix)
    assert_same_frames(read(bag), WALK)
    assert_same_frames(read(*sorted(bag.iterdir())), WALK)


@pytest.mark.parametrize(("suffix", "storage"), [(".mcap", "MCAP"), (".db3", "SQLITE3")])
def test_a_last_part_that_stops_in_its_header_costs_nothing(tmp_path, caplog, suffix, storage):
    bag = split(ROS2, tmp_path, suffix, storage)
    whole = (bag / f"rec_0{suffix}").read_bytes()
    for start in (b"", whole[:5], whole[:12], whole[:30], whole[:120], bytes(512)):
        (bag / f"rec_12{suffix}").write_bytes(start)
        caplog.clear()
        assert_same_frames(read(*bag.iterdir()), WALK)
        assert f"rec_12{suffix}: the recording stopped before" in caplog.text
    with pytest.raises(InputError, match="no messages"):
        read(bag / f"rec_12{suffix}")


def test_a_missing_part_is_warned_of(tmp_path, caplog):
    metadata = ROS2.record(tmp_path / "bag", ROS2.clouds()).with_name("metadata.yaml")
    metadata.write_text(metadata.read_text().replace("relative_file_paths:\n", "relative_file_paths:\n  - a.mcap\n"))
    assert_same_frames(read(*metadata.parent.iterdir()), WALK)
    assert "only 1 of the 2 files" in caplog.text


def test_messages_in_the_log_of_a_killed_database_are_read_and_no_file_changes(tmp_path):
    file = ROS2.record(tmp_path / "bag", ROS2.clouds(), "SQLITE3")
    (file.parent / "metadata.yaml").unlink()
    with closing(sqlite3.connect(file, isolation_level=None)) as database:
        late = database.execute("SELECT * FROM messages WHERE id > 10").fetchall()
        database.executescript("DELETE FROM messages WHERE id > 10; PRAGMA journal_mode=WAL")
        database.executemany("INSERT INTO messages VALUES (?, ?, ?, ?)", late)
        killed = shutil.copytree(file.parent, tmp_path / "killed")
    before = contents(killed)
    assert_same_frames(read(killed), WALK)
    assert_same_frames(read(*killed.iterdir()), WALK)
    assert contents(killed) == before


def test_a_ros1_bag_whose_recorder_was_killed_in_an_open_chunk(tmp_path, caplog):
    data = bytearray(ROS1.record(tmp_path / "walk.bag", ROS1.clouds()).read_bytes())
    index = data.index(b"index_pos=") + 10
    data[index : index + 8] = bytes(8)
    chunk = data.rindex(b"size=") + 5
    (size,) = struct.unpack_from("<I", data, chunk)
    assert data[chunk + 4 : chunk + 8] == data[chunk : chunk + 4]
    data[chunk : chunk + 8] = bytes(8)
    (tmp_path / "walk.bag.active").write_bytes(data[: chunk + 8 + size])
    assert_same_frames(read(tmp_path / "walk.bag.active"), WALK)
    assert "cut short" in caplog.text


def test_ros1_transforms_under_their_old_name(tmp_path):
    moved = ROS1.make("geometry_msgs/Vector3", 1.0, 2.0, 0.0), ROS1.make("geometry_msgs/Quaternion", 0, 0, 0, 1.0)
    pose = ROS1.make("geometry_msgs/Transform", *moved)
    link = ROS1.make("geometry_msgs/TransformStamped", ROS1.header(START_S, "/map"), "/base_link", pose)
    file = ROS1.record(tmp_path / "tf.bag", [("tf_static", START_S, ROS1.make("tf/tfMessage", [link]))])
    assert read_transforms([file]).lookup("map", "base_link", START_S).translation.tolist() == [1, 2, 0]


FORMS = {
    "ROS 1": (ROS1, "MCAP", None),
    "ROS 1, bz2": (ROS1, "MCAP", "BZ2"),
    "ROS 1, lz4": (ROS1, "MCAP", "LZ4"),
    "one MCAP chunk": (ROS2, "MCAP", None),
    "SQLite": (ROS2, "SQLITE3", None),
    "zstd": (ROS2, "MCAP", "FILE"),
    "zstd messages": (ROS2, "MCAP", "MESSAGE"),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_file_that_was_cut_keeps_its_start(tmp_path, form, caplog):
    driver, *options = FORMS[form]
    frames = walk(200, 100)
    file = driver.record(tmp_path / "walk.bag", driver.clouds(frames), *options)
    file.write_bytes(file.read_bytes()[: int(0.8 * file.stat().st_size)])
    kept = read(file)
    assert len(kept) > 100 and "cut short" in caplog.text
    assert_same_frames(kept, frames[: len(kept)])


@pytest.mark.parametrize("form", FORMS)
def test_damage_gives_frames_or_a_clear_error(tmp_path, form):
    driver, *options = FORMS[form]
    file = driver.record(tmp_path / "walk.bag", driver.single_points(WALK[:4]), *options)
    whole, rng = np.frombuffer(file.read_bytes(), np.uint8), np.random.default_rng(0)
    for _ in range(25):
        damaged = whole.copy()
        damaged[rng.choice(np.flatnonzero((whole != 0) & (whole != 32))[16:], 3)] = rng.integers(0, 256, 3)
        file.write_bytes(damaged[: rng.choice([len(whole), rng.integers(len(whole))])].tobytes())
        try:
            assert sum(len(frame.points) for frame in read(file)) <= 32
        except RfsenseError as error:
            assert "walk.bag" in str(error)


@pytest.mark.parametrize("start_s", [-5.0, 2.0**31 - 1, 4e9])
def test_stamps_past_the_range_of_ros_time_survive_a_bag(tmp_path, start_s):
    with BagWriter(tmp_path / "bag") as bag:
        for n, frame in enumerate(WALK):
            bag.write("/radar/points", POINTS, replace(frame, stamp_s=start_s + n / 10), n)
    assert_same_frames(read(tmp_path / "bag"), WALK, start_s - START_S)


def test_a_real_ros1_bag_has_the_clouds_of_its_conversion(real_data):
    frames, converted = read(real_data("rio/demo.bag")), read(real_data("rio/with_tf"))
    assert len(frames) == 412
    assert_same_frames(frames, converted, frames[0].stamp_s - converted[0].stamp_s, atol_s=0.05)
