import pytest

from rfsense.radar.ti import reconnecting
from ti.pretend_board import PretendBoard


@pytest.fixture
def board(tmp_path):
    board = PretendBoard(tmp_path)
    yield board
    board.unplug()


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.setattr(reconnecting, "SILENCE_S", 0.3)
    monkeypatch.setattr(reconnecting, "RETRY_S", 0.05)
