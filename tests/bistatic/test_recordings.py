"""Gaps in SigMF, and recordings that have a file for each channel."""

import json
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rfsense.bistatic.readers.recordings import open_samples, recordings
from rfsense.bistatic.readers.sigmf import open_sigmf
from rfsense.bistatic.readers.sources import inspect, read_frames
from rfsense.core.errors import InputError
from rfsense.sim.bistatic_corridor import corridor_sensor

RAW = {"sample_rate_hz": 16_000, "offsets_hz": [-4000, 4000], "bandwidth_hz": 7000}
SENSOR = corridor_sensor(**RAW, beams_deg=[30, 10], front_end={"max_doppler_hz": 20, "clutter_taps": 1})
PARTS = np.random.default_rng(0).normal(0, 300, (3, 8000, 2)).round()
SAMPLES = PARTS @ [1, 1j]


def sigmf(folder, captures=(), name="a", parts=PARTS, rate_hz=16_000):
    keys = {"core:datatype": "ci16_le", "core:num_channels": len(parts), "core:sample_rate": rate_hz}
    parts.transpose(1, 0, 2).astype("<i2").tofile(folder / f"{name}.sigmf-data")
    (folder / f"{name}.sigmf-meta").write_text(json.dumps({"global": keys, "captures": captures}))
    return folder / f"{name}.sigmf-meta"


def dated(start, seconds, **keys):
    return {"core:sample_start": start, "core:datetime": f"2024-01-01T00:00:{seconds}Z"} | keys


def sweep_starts(*files):
    return [math.floor(10 * frame.own_stamp_s) / 10 for frame in read_frames(SENSOR, files)]


def samples_of(*files):
    (paths,) = recordings(files, 3)
    return np.hstack([dwell.samples for dwell in open_samples(paths, 3).dwells(16_000, 0.05)])


@pytest.mark.parametrize("rate_hz", [16_000, None])
@pytest.mark.parametrize("second", [dated(3200, "00.550"), dated(3200, "00.9", **{"core:global_index": 8800})])
def test_a_date_shows_a_gap_unless_an_index_does(tmp_path, caplog, second, rate_hz):
    assert sweep_starts(sigmf(tmp_path, [dated(0, "00"), second], rate_hz=rate_hz)) == [0, 0.1, 0.6, 0.7]
    assert "0.35 s of samples were lost" in caplog.text


@pytest.mark.parametrize(
    ("first", "start", "second"),
    [
        ("00", 3200, "00"),
        ("00", 3200, "01"),
        ("00.000", 3210, "00.201"),
        ("00.1", 3900, "00.4"),
        ("00.0", 1, "00.000063"),
    ],
)
def test_a_dates_rounding_is_no_gap(tmp_path, caplog, first, start, second):
    path = sigmf(tmp_path, [dated(0, first), dated(start, second)])
    assert sweep_starts(path) == [0, 0.1, 0.2, 0.3, 0.4] and not caplog.text


def test_gaps_add_up_and_doubtful_dates_are_warned_of(tmp_path, caplog):
    file = open_sigmf(sigmf(tmp_path, [{}, dated(1600, "10.100"), dated(3200, "10.300"), dated(4800, "10.450000001")]))
    assert (file.captures, file.start_s % 60) == (((0, 0), (3200, 4800), (4800, 7200)), 10) and not caplog.text
    facts = inspect(sigmf(tmp_path, [dated(0, "10"), dated(1600, "05"), dated(3200, "15")]))
    assert (facts["lost_samples"], facts["duration_s"]) == (76_800, 5.3)
    assert "dated before" in caplog.text and "known only to 1 s" in caplog.text


@given(st.lists(st.tuples(st.integers(0, 9000), st.decimals(0, 59, places=3), st.none() | st.integers(0, 10**5))))
def test_any_captures_give_dwells_in_order_or_a_clear_error(tmp_path_factory, rows):
    captures = [
        dated(start, f"{seconds:06.3f}", **({} if index is None else {"core:global_index": index}))
        for start, seconds, index in sorted(rows, key=lambda row: row[0])
    ]
    try:
        file = open_sigmf(sigmf(tmp_path_factory.mktemp("fuzz"), captures))
    except InputError as error:
        assert "time order" in str(error)
    else:
        assert (np.diff([dwell.number for dwell in file.dwells(16_000, 0.05)]) > 0).all()


def test_a_collection_gives_its_recordings_as_channels_or_says_what_it_is(tmp_path):
    names, path = ["c", "a", "b"], tmp_path / "all.sigmf-collection"
    path.write_text(json.dumps({"collection": {"core:streams": [{"name": name, "hash": ""} for name in names]}}))
    with pytest.raises(InputError, match=r"is a SigMF collection.*absent: c\.sigmf-meta, a\."):
        inspect(path)
    for name, parts in zip(names, PARTS, strict=True):
        sigmf(tmp_path, name=name, parts=parts[None])
    assert (samples_of(path) == SAMPLES).all() and (samples_of(tmp_path) == SAMPLES).all()
    sigmf(tmp_path, [dated(0, "01")], "b", PARTS[:1])
    with pytest.raises(InputError, match="sampled together"):
        samples_of(path)


@given(
    st.recursive(
        st.none() | st.integers() | st.text(), lambda inner: st.lists(inner) | st.fixed_dictionaries({"name": inner})
    )
)
def test_any_list_of_streams_gives_a_clear_error(tmp_path_factory, streams):
    path = tmp_path_factory.mktemp("fuzz") / "a.sigmf-collection"
    path.write_text(json.dumps({"collection": {"core:streams": streams}}))
    with pytest.raises(InputError, match="SigMF collection"):
        inspect(path)


def channel_files(folder, pattern, code="<f4", scale=1.0, parts=PARTS):
    paths = [folder / pattern.format(channel) for channel in range(len(parts))]
    for path, own in zip(paths, parts, strict=True):
        (own * scale).astype(code).tofile(path)
    return paths


@pytest.mark.parametrize("pattern", ["rx.{:02}.dat", "rx_ch{}.dat", "ch{}_usrp_samples.dat"])
@pytest.mark.parametrize(
    ("code", "scale"), [("<i2", 1), ("<i2", 20), ("<f4", 1 / 32_767), ("<f8", 1 / 32_767), ("<f8", 2**-15)]
)
def test_uhds_files_are_the_channels_of_one_recording(tmp_path, pattern, code, scale):
    paths = channel_files(tmp_path, pattern, code, scale)
    (tmp_path / "notes.txt").write_text("Tuesday\n")
    np.testing.assert_allclose(samples_of(*paths[::-1]), SAMPLES * scale, rtol=1e-6)
    assert sweep_starts(tmp_path) == [0, 0.1, 0.2, 0.3, 0.4]
    assert (
        inspect(tmp_path)
        == inspect(paths[1])
        == {"format": "uhd-channels", "frames": 8000, "skipped": 0, "channels": 3}
    )


def test_a_dead_or_shorter_channel_keeps_its_place(tmp_path, caplog):
    paths = channel_files(tmp_path, "rx_ch{}.dat", "<i2", parts=[0 * PARTS[0], PARTS[1, :7300], PARTS[2]])
    assert (samples_of(*paths) == SAMPLES[:, :7200] * [[0], [1], [1]]).all() and "differ in length" in caplog.text


def test_single_channels_are_never_cut_into_three(tmp_path):
    first, *_ = channel_files(tmp_path, "rx.{:02}.dat", parts=PARTS[:, :6000])
    pair = channel_files(tmp_path, "two.{:02}.dat", parts=PARTS[:2, :6000])
    lone = channel_files(tmp_path, "usrp_samples.dat", "<i2", parts=PARTS[:1, :6000])
    for files in ([first], pair, lone):
        with pytest.raises(InputError, match="single channel"):
            sweep_starts(*files)


def test_walks_that_are_numbered_like_channels_stay_walks(tmp_path):
    tones = 3000 * np.exp(2j * np.pi * np.outer([-0.25, 0.25, 0], np.arange(8000)))
    paths = [tmp_path / f"walk.{walk:02}.dat" for walk in range(3)]
    for path in paths:
        (SAMPLES + tones).astype("<c8").tofile(path)
    assert recordings(paths, 3) == [(path,) for path in paths]


@given(st.lists(st.binary(max_size=40), min_size=3, max_size=3), st.integers(1, 500))
def test_any_bytes_give_channels_of_one_length_or_a_clear_error(tmp_path_factory, contents, repeats):
    folder = tmp_path_factory.mktemp("fuzz")
    for channel, content in enumerate(contents):
        (folder / f"rx_ch{channel}.dat").write_bytes(content * repeats)
    try:
        assert sweep_starts(*sorted(folder.iterdir()))
    except InputError as error:
        assert "rx_ch" in str(error)
