"""A DCA1000's stream, from a pretend card on loopback."""

import time

import numpy as np
import pytest

from rfsense.core.errors import RfsenseError
from rfsense.io.messages.points import POINTS
from rfsense.io.settings_file import write_settings_file
from rfsense.radar.raw import capture_card
from rfsense.radar.raw.dca_driver import DcaDriver
from rfsense.rig import load_rig
from rfsense_ros.graph import sensor_nodes
from ti.pretend_card import PretendCard, bound
from ti.raw_builders import CFG, Q_FIRST, cubes, datagrams, mover, words
from ti.watched import Watched

CUBES = cubes(8)
SENT = datagrams(words(CUBES, q_first=True))


@pytest.fixture
def card():
    card = PretendCard()
    yield card
    card.close()


@pytest.fixture
def keys(card, tmp_path):
    (tmp_path / "a.cfg").write_text(CFG.format(lines=Q_FIRST))
    return {"dca1000": card.keys, "cfg": str(tmp_path / "a.cfg")}


def test_the_rigs_nodes_start_the_card_before_the_board_and_give_points(graph, board, card, keys, tmp_path):
    recording_at = []
    board.on_line = lambda line: recording_at.append((line, card.recording))
    board.plug_in()
    board.running = True
    sensor = {"type": "radar", "cli_port": str(board.cli_port)} | keys
    write_settings_file(tmp_path / "rig.yaml", {"sensors": {"radar": sensor}})
    specs = sensor_nodes(load_rig(tmp_path / "rig.yaml"), "radar", replayed=False, drivers=True)[:2]
    assert [spec.executable for spec in specs] == ["dca1000_source", "radar_front_end"]
    graph.host.start(specs[1:])
    received = graph.gather("/radar/points", POINTS)
    graph.host.start(specs[:1])
    node = graph.host.nodes[-1]
    graph.connect()
    graph.wait(lambda: ("sensorStart", True) in recording_at)
    assert recording_at[1] == ("sensorStop", False)
    configuration = [(9, b""), (6, b""), (3, bytes([1, 2, 1, 2, 3, 30])), (11, bytes.fromhex("be05350c0000")), (5, b"")]
    assert list(dict.fromkeys(card.commands)) == configuration
    for frame in range(3):
        card.send(SENT[17 * frame : 17 * frame + 17][::-1])
        graph.wait(lambda frame=frame: len(received) > frame)
    np.testing.assert_allclose([frame.points[0, :4] for frame in received], list(map(mover, range(3))), atol=0.03)
    assert (np.diff([frame.stamp_s for frame in received]) > 0).all() and abs(received[0].stamp_s - time.time()) < 60
    graph.host.stop(node)
    assert (board.running, card.recording) == (False, False)


def test_loss_and_junk_are_counted_and_a_silent_card_is_started_again(card, keys, impatient):
    card.bursts = [[b"", b"short", bytes(range(200)), *SENT[:20], *SENT[21:34]], SENT[:17]]
    with Watched(DcaDriver, keys) as bench:
        bench.wait(lambda: len(bench.frames) == 3)
        bench.wait_for_words("data", "no samples on 127.0.0.1")
    assert [bench.counts[what] for what in ("lost packets", "stray packets", "filled frames")] == [1, 1, 1]
    assert "rmem_max" in bench.details["lost packets"]
    for index in (0, 2):
        np.testing.assert_array_equal(bench.frames[index].samples, CUBES[0])


def test_a_stream_that_another_program_started_is_joined_at_the_next_frame(card, keys):
    card.mute = True
    with (
        bound(card.keys["data_port"]) as other,
        Watched(DcaDriver, keys | {"dca1000": card.keys | {"listen_only": True}}) as bench,
    ):
        bench.wait_for_words("port", "is in use")
        other.close()
        bench.wait(lambda: "port" not in bench.problems)
        card.send(SENT[90:120])
        bench.wait(lambda: bench.frames)
    np.testing.assert_array_equal(bench.frames[0].samples, CUBES[6])
    assert bench.counts["lost packets"] == 0


def test_a_card_that_is_silent_or_refuses_is_reported(card, keys, impatient, monkeypatch):
    monkeypatch.setattr(capture_card, "ANSWER_S", 0.05)
    card.mute, card.refused = True, [3]
    with Watched(DcaDriver, keys) as bench:
        bench.wait_for_words("port", "no answer from the DCA1000 at 127.0.0.1")
        card.mute = False
        bench.wait_for_words("port", "refused to configure")


def test_an_incomplete_set_up_is_refused_at_once(board, keys, tmp_path):
    (tmp_path / "off.cfg").write_text(CFG.format(lines="lvdsStreamCfg -1 0 0 0"))
    for changes, message in (
        ({"cfg": None}, "needs 'cfg'"),
        ({"data_port": str(board.data_port)}, "either 'dca1000' or 'data_port'"),
        ({"cli_port": str(board.cli_port), "cfg": tmp_path / "off.cfg"}, "lvdsStreamCfg -1 0 1 0"),
    ):
        with pytest.raises(RfsenseError, match=message):
            Watched(DcaDriver, keys | changes)
    with pytest.raises(ValueError, match="IPv4 address"):
        Watched(DcaDriver, keys | {"dca1000": {"address": "the card"}})
