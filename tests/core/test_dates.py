"""Times in tables, however they were written."""

from datetime import datetime, timedelta, timezone

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rfsense.core.errors import InputError
from rfsense.io.table import Columns, read_pieces

COLUMNS = Columns({"t": ("t",), "x": ("x",)}, required=("t", "x"), headerless=("t", "x"))
START = datetime(2025, 5, 15, 23, 59, 58, tzinfo=timezone.utc)
MOMENTS = [START + timedelta(seconds=n / 4) for n in range(16)]
STAMPS_S = np.array([moment.timestamp() for moment in MOMENTS])


def times(folder, cells, header="t;x\n", rows_per_piece=5):
    path = folder / "times.csv"
    path.write_text(header + "".join(f"{cell};1\n" for cell in cells), encoding="utf-8")
    return np.concatenate([piece.times("t") for piece in read_pieces(path, COLUMNS, rows_per_piece)])


DATED = {
    "Python": lambda moment: str(moment.replace(tzinfo=None)),
    "ISO 8601 with a zone": lambda moment: moment.astimezone(timezone(timedelta(hours=-3.5))).isoformat(),
    "RFC 3339 with nanoseconds": "{:%Y-%m-%dT%H:%M:%S.%f}000Z".format,
    "day first": "{:%d/%m/%Y %H:%M:%S.%f}".format,
    "German": "{:%d.%m.%y %H:%M:%S,%f}".format,
    "American": "{:%m/%d/%Y %I:%M:%S.%f\u202f%p}".format,
    "MATLAB": "{:%d-%b-%Y %H:%M:%S.%f}".format,
    "ctime": "{:%a %b %d %H:%M:%S.%f %Y}".format,
    "a file name": "{:%Y-%m-%d_%H-%M-%S-%f}".format,
    "compact": "{:%Y%m%d_%H%M%S.%f}".format,
    "digits alone": lambda moment: f"{moment:%Y%m%d%H%M%S%f}"[:-3],
    "Unix microseconds": lambda moment: round(moment.timestamp() * 1e6),
    "day numbers": lambda moment: f"{moment.timestamp() / 86400 + 25569:.10f}",
    "day numbers with a decimal comma": lambda moment: f"{moment.timestamp() / 86400 + 25569:.10f}".replace(".", ","),
}


@pytest.mark.parametrize("form", DATED)
def test_a_date_gives_its_unix_time(tmp_path, form, caplog):
    np.testing.assert_allclose(times(tmp_path, map(DATED[form], MOMENTS)), STAMPS_S, rtol=0, atol=1e-4)
    assert not caplog.text


@pytest.mark.parametrize(
    ("write", "first_s"),
    [
        ("{:%H:%M:%S.%f}".format, 86398),
        ("{:%I:%M:%S.%f %p}".format, 86398),
        (lambda moment: f"{moment:%H:%M:%S:%f}"[:-3], 86398),
        (lambda moment: f"{moment:%M:%S.%f}"[:-4], 3598),
        (lambda moment: f"{moment.timestamp() / 86400 % 1:.12f}", 86398),
        (lambda moment: f"0 days 00:00:0{(moment - START).total_seconds()}", 0),
    ],
    ids=["24 hours", "12 hours", "a colon before the ms", "minutes", "a share of the day", "a duration"],
)
def test_a_time_with_no_date_runs_on_past_midnight(tmp_path, write, first_s):
    assert times(tmp_path, map(write, MOMENTS)) == pytest.approx(first_s + np.arange(16) / 4, abs=1e-4)


def test_the_date_may_have_its_own_column_and_the_header_may_be_absent(tmp_path):
    assert (times(tmp_path, map("{:%d.%m.%Y;%H:%M:%S.%f}".format, MOMENTS), "Date;t;x\n") == STAMPS_S).all()
    assert (times(tmp_path, map(DATED["Python"], MOMENTS), header="") == STAMPS_S).all()


@pytest.mark.parametrize("form", ["{:%d/%m/%Y %H:%M:%S.%f}", "{:%m/%d/%Y %H:%M:%S.%f}"])
def test_a_date_that_reads_both_ways_is_warned_of_and_keeps_its_intervals(tmp_path, caplog, form):
    cells = [form.format(moment - timedelta(days=12)) for moment in MOMENTS]
    assert np.diff(times(tmp_path, cells)).tolist() == [0.25] * 15
    assert "is read with the day first" in caplog.text
    assert (times(tmp_path, cells, rows_per_piece=99) == STAMPS_S - 12 * 86400).all()  # midnight shows the order


@pytest.mark.parametrize("start_s", [0, 0.5, 45_000])
@pytest.mark.parametrize("points", [1, 30])
def test_seconds_are_not_taken_for_days(tmp_path, start_s, points):
    stamps_s = [
        start_s + frame / 10 + point * 2e-5 for frame in range(30 if start_s > 1 else 4) for point in range(points)
    ]
    assert times(tmp_path, stamps_s, rows_per_piece=999).tolist() == stamps_s


@pytest.mark.parametrize(
    ("cell", "message"),
    [("31/02/2025 12:00:00", "not a number, date or time"), ("12:61:00", "not a number, date"), ("12:10", "h:mm:ss")],
)
def test_what_is_no_time_is_named_with_its_line(tmp_path, cell, message):
    with pytest.raises(InputError, match=f"csv:3: '{cell}'.*{message}"):
        times(tmp_path, ["12:00:00", cell])


@given(st.lists(st.lists(st.sampled_from([*"0139:-/. TZ+", "12:10:00", "2025", "May", "pm", "²"])).map("".join)))
def test_any_cells_give_times_or_a_clear_error(tmp_path_factory, cells):
    try:
        assert len(times(tmp_path_factory.getbasetemp(), cells)) == len(cells)
    except InputError as error:
        assert error.line
