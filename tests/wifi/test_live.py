import os
import socket

import numpy as np
import pytest

from rfsense.wifi.live import HostClock, LiveReceiver
from rfsense.wifi.streams import stream_for

RECORD_BYTES = 215


@pytest.fixture(scope="module")
def log(walk):
    return walk.files[0].read_bytes()


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


def drained(stream):
    return b"".join(stream.read(0.01) for _ in range(4))


def test_a_log_is_followed_from_its_end_and_from_the_start_of_a_new_one(tmp_path):
    path = tmp_path / "rx.dat"
    path.write_bytes(b"PCAP and history")
    stream = stream_for(str(path))
    assert drained(stream) == b"PCAP"
    with path.open("ab") as file:
        file.write(b"news")
    assert drained(stream) == b"news"
    for restart in (lambda: path.write_bytes(b"again"), lambda: (path.unlink(), path.write_bytes(b"again"))):
        restart()
        with pytest.raises(OSError, match=r"anew|another file"):
            drained(stream)
        stream.close()
        assert drained(stream) == b"again"
    stream.close()


def test_a_pipe_outlives_its_writers(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    stream = stream_for(str(tmp_path / "pipe"))
    for word in (b"first", b"second"):
        assert drained(stream) == b""
        (tmp_path / "pipe").write_bytes(word)
        assert stream.read(1) == word
        with pytest.raises(OSError, match="writer"):
            drained(stream)
        stream.close()


def test_listening_takes_one_sender_after_another():
    port = free_port()
    stream = stream_for(f"listen://127.0.0.1:{port}")
    for word in (b"first", b"second"):
        assert stream.read(0) == b""
        with socket.create_connection(("127.0.0.1", port)) as sender:
            sender.sendall(word)
        assert stream.read(5) == word
        with pytest.raises(OSError, match="closed"):
            stream.read(5)
        stream.close()


@pytest.mark.parametrize("source", ["udp://127.0.0.1:5500", "tcp://127.0.0.1", "tcp://:80", "tcp://127.0.0.1:port"])
def test_a_badly_written_source_is_refused(source):
    with pytest.raises(ValueError, match=r"(?i)port"):
        stream_for(source)


def test_stamps_follow_the_host_through_jitter_drift_and_a_step():
    clock, rng = HostClock(), np.random.default_rng(0)
    for card_s in np.arange(0, 600, 0.05):
        true_s = 1e9 + card_s * (1 + 50e-6) + 30 * (card_s > 300)
        error_s = card_s + clock.offset_s(card_s, true_s + rng.exponential(0.02)) - true_s
        assert abs(error_s) < 0.01 or card_s % 300 < 5


def test_a_stream_joined_in_mid_record_gives_even_stamps(log):
    receiver, size = LiveReceiver(1), 20 * RECORD_BYTES + 7
    pieces = [log[at : at + size] for at in range(100, len(log), size)]
    batches = [batch for number, piece in enumerate(pieces) for batch in receiver.feed(piece, 1000 + number * 0.0505)]
    times_s = np.concatenate([batch.stamp_s + batch.offsets_s for batch in batches])
    assert len(times_s) == len(log) // RECORD_BYTES - 1
    assert np.median(np.diff(times_s)) == pytest.approx(0.0025, abs=1e-4)
    assert times_s[-1] == pytest.approx(1000 + 0.0505 * len(pieces), abs=0.15)
    assert (receiver.problem, receiver.take_faults(), batches[0].link) == ("", {"damaged stretches": 1}, 1)


@pytest.mark.parametrize(
    ("size", "junk", "problem"),
    [(0, b"", "nothing arrives"), (0, b"hello", "no CSI"), (RECORD_BYTES, b"", "10 packets a second")],
)
def test_a_stream_that_cannot_be_tracked_says_why(size, junk, problem, log):
    receiver = LiveReceiver(0)
    for number in range(25):
        receiver.feed(junk + log[number * size : (number + 1) * size], number / 10)
    assert problem in receiver.problem
