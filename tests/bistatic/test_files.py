import json
import tarfile

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from command_line import rfsense, rows_of
from rfsense.bistatic.pipeline import PIPELINE
from rfsense.bistatic.readers.recordings import open_samples
from rfsense.bistatic.readers.sigmf import open_sigmf
from rfsense.bistatic.readers.sources import read_frames
from rfsense.core.errors import InputError
from rfsense.rig import load_rig
from rfsense.running import offline
from rfsense.sim.bistatic import simulate
from rfsense.sim.bistatic_corridor import corridor_sensor
from rfsense.sim.scene import load_scene

SENSOR, HEADER = corridor_sensor(), "t,aoa_deg,doppler1_hz,doppler2_hz\n"
SAMPLES = (np.arange(120) + 1j * np.arange(120)[::-1]).reshape(3, 40)
META = {"global": {"core:datatype": "cf32_le", "core:num_channels": 3, "core:sample_rate": 100}, "captures": []}


def sigmf(folder, captures=(), data=None, **keys):
    meta = {"global": META["global"] | {f"core:{key}": value for key, value in keys.items()}, "captures": captures}
    (folder / "a.sigmf-meta").write_text(json.dumps(meta))
    (folder / "a.sigmf-data").write_bytes(SAMPLES.T.astype("<c8").tobytes() if data is None else data)
    return folder / "a.sigmf-meta"


def all_samples(path):
    return np.hstack([dwell.samples for dwell in open_samples((path,), 3).dwells(100, 0.1)])


def test_a_dat_file_holds_its_channels_one_after_the_other(tmp_path):
    SAMPLES.astype(np.complex64).tofile(tmp_path / "a.dat")
    assert (all_samples(tmp_path / "a.dat") == SAMPLES).all()
    (tmp_path / "a.dat").write_bytes(bytes(25))
    with pytest.raises(InputError, match="cut short"):
        all_samples(tmp_path / "a.dat")


@pytest.mark.parametrize(("name", "code", "zero"), [("cf64_be", ">f8", 0), ("ci16_le", "<i2", 0), ("cu8", "u1", 128)])
def test_sigmf_interleaves_its_channels(tmp_path, name, code, zero):
    data = (np.stack([SAMPLES.T.real, SAMPLES.T.imag], axis=-1) + zero).astype(code).tobytes()
    assert (all_samples(sigmf(tmp_path, data=data, datatype=name)) == SAMPLES).all()


def test_a_sigmf_archive_with_a_time_and_lost_samples(tmp_path):
    captures = [{"core:sample_start": 0, "core:datetime": "1970-01-02T00:00:01.5Z"}]
    sigmf(tmp_path, [*captures, {"core:sample_start": 15, "core:global_index": 28}])
    with tarfile.open(tmp_path / "b.sigmf", "w") as archive:
        for suffix in ("meta", "data"):
            archive.add(tmp_path / f"a.sigmf-{suffix}", f"b/b.sigmf-{suffix}")
    file = open_sigmf(tmp_path / "b.sigmf")
    assert file.start_s == 86401.5
    assert [(dwell.number, dwell.samples[0, 0].real) for dwell in file.dwells(100, 0.1)] == [(0, 0), (3, 17), (4, 27)]


JSON = st.recursive(st.none() | st.integers() | st.floats() | st.text(max_size=5), st.lists, max_leaves=3)
KEYS = ["datatype", "num_channels", "sample_rate", "offset", "sample_start", "global_index", "datetime"]


@given(st.sampled_from(KEYS), JSON)
def test_any_sigmf_value_gives_samples_or_a_clear_error(tmp_path_factory, key, value):
    try:
        file = open_sigmf(sigmf(tmp_path_factory.mktemp("fuzz"), [{f"core:{key}": value}], **{key: value}))
    except InputError as error:
        assert "a.sigmf-meta" in str(error)
    else:
        assert all(dwell.samples.shape == (file.channels, 10) for dwell in file.dwells(100, 0.1))


def test_a_spreadsheets_measurements_read_the_same(tmp_path, caplog):
    text = "Walk 1\r\nT;AoA_deg;Doppler1_Hz;Doppler2_Hz\r\n0;28,5;-10,5;3\r\n0;1;1;1\r\n\r\n0,2;;;4,5\r\n0,4;5"
    (tmp_path / "a.csv").write_bytes(text.encode("utf-16"))
    rows = [[f.stamp_s, np.degrees(f.angle_rad), *f.doppler_hz] for f in read_frames(SENSOR, [tmp_path / "a.csv"])]
    np.testing.assert_allclose(rows, [[0, 28.5, -10.5, 3], [0.2, np.nan, np.nan, 4.5]])
    assert "left out 1 rows" in caplog.text
    assert PIPELINE.inspect(tmp_path / "a.csv").items() >= {"format": "bistatic-csv", "frames": 2, "skipped": 1}.items()


def test_dates_are_times_and_a_wild_one_costs_one_row(tmp_path, caplog):
    dates = ["2031-01-01 00:00:00", *(f"2024-01-01 00:00:0{k / 5}" for k in range(1, 5))]
    (tmp_path / "a.csv").write_text(HEADER + "".join(f"{date},20,1,2\n" for date in dates))
    stamps_s = [frame.stamp_s for frame in read_frames(SENSOR, [tmp_path / "a.csv"])]
    assert np.diff(stamps_s) == pytest.approx([0.2] * 3, abs=1e-5) and "left out 1 rows" in caplog.text


@pytest.mark.parametrize(
    "date", ["1970-01-02 00:00:01.5Z", "1970-01-02T01:00:01,50+0100", "1970-01-01t23:00:01.5-01:00"]
)
def test_sigmf_as_other_writers_spell_it(tmp_path, date):
    file = open_sigmf(sigmf(tmp_path, [{"core:sample_start": 0.0, "core:datetime": date}], num_channels=3.0))
    assert (file.start_s, file.channels, file.samples) == (86401.5, 3, 40)


@pytest.mark.parametrize(
    ("name", "content", "cure"),
    [
        ("a.csv", "t,aoa,doppler1 (m/s),doppler2 (m/s)\n0,1,2,3\n", "in Hz"),
        ("a.csv", HEADER, "no whole sweep"),
        ("a.csv", "t,x,y\n0,1,2\n", "aoa_deg"),
        ("a.csv", HEADER.strip() + ",doppler3_hz\n0,1,2,3,4\n", "carriers_hz"),
        ("a.tum", "0 0 0 0 0 0 0 1\n", "rfsense evaluate"),
        ("a.dat", "\0" * 48, "sample_rate_hz"),
    ],
)
def test_a_wrong_file_names_its_cure(tmp_path, name, content, cure):
    (tmp_path / name).write_text(content)
    with pytest.raises(InputError, match=cure):
        list(read_frames(SENSOR, [tmp_path / name]))


@pytest.mark.parametrize(
    ("keys", "cure"),
    [
        ({"tx1_angle_deg": None}, "needs both"),
        ({"tx1_angle_deg": 130}, "triangle"),
        ({"transmitters": [[1, 0], [0, 1]]}, "not both"),
        ({"channels": ["reference1", "surveillance"]}, "reference2"),
        ({"sample_rate_hz": 1e6, "offsets_hz": [-1e6, 1e6], "bandwidth_hz": 1e5}, "outside"),
        ({"sample_rate_hz": 1e9, "offsets_hz": [-1e6, 1e6], "bandwidth_hz": 1e5}, "over the limit"),
    ],
)
def test_a_wrong_rig_names_its_cure(keys, cure):
    with pytest.raises(ValueError, match=cure):
        corridor_sensor(**keys)


def test_track_gives_each_walk_its_number_and_its_own_clock(walk_files, corridor_walks, rig_file, tmp_path):
    rfsense("track", "--rig", rig_file(SENSOR), *walk_files, "--out", tmp_path / "out")
    rows = rows_of(tmp_path / "out" / "tracks.csv")
    assert {int(row["track"]) for row in rows} == set(range(12))
    truths = [corridor_walks[1][int(row["track"])](float(row["t"])) for row in rows]
    assert np.linalg.norm([(float(r["x"]), float(r["y"])) for r in rows] - np.array(truths), axis=1).mean() < 0.2
    first, second = rows_of(tmp_path / "out" / "transmitters.csv")
    assert list(first)[:3] == ["name", "x", "y"] and first["quality"] == "known"
    assert [float(t[axis]) for t in (first, second) for axis in "xy"] == pytest.approx([3.45, 0, 0.63, -1.29], abs=0.2)


def test_track_says_when_the_scale_is_not_fixed(rig_file, tmp_path, caplog):
    (tmp_path / "still.csv").write_text(HEADER + "".join(f"{k / 5},28.5,0,0\n" for k in range(50)))
    result = offline.track(load_rig(rig_file(SENSOR)), {"corridor": [tmp_path / "still.csv"]})
    assert "cannot fix the scale" in caplog.text and not result.people
    assert np.isnan(result.findings["corridor"].tables["transmitters.csv"][1][1])


def test_a_simulated_person_in_sigmf_samples_is_tracked(tmp_path):
    (tmp_path / "scene.yaml").write_text(
        "duration_s: 3\npeople: {ann: {path: [[2.2, 2], [2.8, 0.4]], speed_m_s: 0.6}}\n"
        "hardware: {hall: {output: sigmf, body: person, noise_db: 0}}\n"
        "rig: {sensors: {hall: {type: bistatic, carriers_hz: [61e9, 61e9], transmitters: [[3.45, 0], [0.6, -1.3]],"
        " sample_rate_hz: 500000, offsets_hz: [-150000, 150000], bandwidth_hz: 100000}}}\n"
    )
    scene = load_scene(tmp_path / "scene.yaml")
    files = simulate(scene, "hall", tmp_path, np.random.default_rng(0)).files
    frames = offline.track(scene.rig, {"hall": [*files, files[0].with_suffix(".sigmf-data")]}).people
    errors_m = [
        np.linalg.norm(t.position - scene.walkers[0].motion.position(f.stamp_s)) for f in frames for t in f.tracks
    ]
    assert 20 < len(errors_m) <= 30 and np.mean(errors_m) < 0.4
