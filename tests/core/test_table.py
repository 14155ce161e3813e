import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rfsense.core.errors import InputError, RfsenseError
from rfsense.io.table import Columns, read_pieces, read_table

COLUMNS = Columns({"t": ("t", "time"), "x": ("x",), "name": ("name",)}, required=("t", "x"), headerless=("t", "x"))
CLEAN = "t,x,name\n0.0,1.25,Zoë\n0.5,-2.125,ben\n"


def read(tmp_path, content):
    path = tmp_path / "table.csv"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return read_table(path, COLUMNS)


SAVED_AS = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 with no mark": CLEAN.encode("utf-16-be"),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "semicolons and decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "quoted decimal commas": 't,x,name\n"0,0","1,25",Zoë\n"0,5","-2,125",ben\n',
    "tabs": CLEAN.replace(",", "\t"),
    "capitals": CLEAN.replace("t,x,name", "Time, X ,NAME"),
    "title": "Walk 3, kitchen\n\nsep=,\n" + CLEAN,
    "empty rows": CLEAN.replace("\n", "\n,,\n\n"),
    "cut last line": CLEAN + "1.0,3",
    "zeros after a loss of power": CLEAN + "\0" * 5000,
    "no last line end": CLEAN.rstrip(),
    "units": "time (ms),x [mm],name\n0,1250,Zoë\n500,-2125,ben\n",
    "a row of units": "time,x,name\n[ms],[mm],-\n0,1250,Zoë\n500,-2125,ben\n",
    "a note of two lines": 't,note,x,name\n0.0,"sat\ndown",1.25,Zoë\n0.5,,-2.125,ben\n',
    "stray quotes": 't,x,name,note\n0.0,1.25,Zoë,"a\n0.5,-2.125,ben,b"\n',
    "repeated header": CLEAN.replace("0.5", "t,x,name\n0.5"),
    "typographic minus": CLEAN.replace("-", "−"),
}


@pytest.mark.parametrize("form", SAVED_AS)
def test_every_ordinary_form_gives_the_same_values(tmp_path, form):
    table = read(tmp_path, SAVED_AS[form])
    assert table.numbers("t").tolist() == [0, 0.5]
    assert table.numbers("x").tolist() == [1.25, -2.125]
    assert table.texts("name") == ["Zoë", "ben"]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "the file is empty"),
        ("a,b\nc,d\n", "needs a header row with the columns t, x"),
        ("t,x\n0,1\n1\n2,3\n", r"csv:3: has 1 values where 2"),
        ("t,x\n0,1\n1,oops\n", r"csv:3: 'oops' in column 'x' is not a number"),
        ("x,t\n0,1\n#REF!,2\n", r"csv:3: '#REF!' in column 'x' is not a number"),
        ("t,x,y\ns,ft,m\n0,1,2\n", r"csv:2: 'ft' in column 'x' is not a number"),
        ("t,x\n0,5,1,25\n", r"csv:2: .*decimal commas"),
        ("t;x\n0;1,250\n1;2\n", r"csv:2: .*decimals or thousands"),
        ("t;x\n0;1.250,5\n", "thousands separators"),
        ("t,x,name\n0,1,Zoë\n".encode("cp1252"), "legacy code page"),
        (b"PK\x03\x04\x00\x00\x08\x01", "not a text file"),
    ],
)
def test_what_is_wrong_or_ambiguous_is_named(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        table = read(tmp_path, content)
        table.numbers("x")
        table.texts("name")


def test_a_comment_may_name_the_columns_of_a_file_with_spaces(tmp_path):
    assert read(tmp_path, "# made by a tool\n# time x\n1 2\n3   4\n").numbers("x").tolist() == [2, 4]


@given(st.lists(st.floats(-1e6, 1e6), min_size=1, max_size=30), st.integers(1, 7), st.sampled_from(",;\t"))
def test_pieces_join_to_the_values_that_were_written(tmp_path_factory, values, size, delimiter):
    path = tmp_path_factory.getbasetemp() / "pieces.csv"
    path.write_text(f"t{delimiter}x\n" + "".join(f"{n}{delimiter}{value!r}\n" for n, value in enumerate(values)))
    assert np.concatenate([piece.numbers("x") for piece in read_pieces(path, COLUMNS, size)]).tolist() == values


@given(st.lists(st.sampled_from([b"t", b"x", b",", b";", b"\n", b'"', b"1", b".", b"#", b" ", b"\0", b"\xff"])))
def test_any_bytes_give_a_table_or_a_clear_error(tmp_path_factory, parts):
    try:
        table = read(tmp_path_factory.getbasetemp(), b"t,x\n" + b"".join(parts))
        assert len(table.numbers("x")) == len(table)
    except RfsenseError as error:
        assert "table.csv" in str(error)
