import codecs
from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.fuzz import seeded

from facewire.core.errors import UserError
from facewire.core.tables import read_table, safe_cell
from facewire.core.text import decode_text, read_text
from facewire.core.toml import read_toml

ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    path = tmp_path_factory.mktemp("text") / "ファイル one.txt"

    def save(data):
        path.write_bytes(data.encode() if isinstance(data, str) else data)
        return path

    return save


@pytest.mark.parametrize("encoding", ENCODINGS)
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r", "\r\r\n"])
def test_toml_reads_the_same_however_it_was_saved(saved, encoding, end):
    text = 'name = "Zoë"\n[gain]\njaw =\xa01.5'.replace("\n", end)
    assert read_toml(saved(text.encode(encoding)), "a map", "a = 1", 1) == {
        "name": "Zoë",
        "gain": {"jaw": 1.5},
    }


@pytest.mark.parametrize(
    ("line", "value"),
    [
        ("a = True", True),
        ("a=FALSE;", False),
        ("a = -1,5 # slower", -1.5),
        (
            "a = { on = 0,125, off = 12,25,hold = 1,2 = 3 }",
            {"on": 0.125, "off": 12.25, "hold": 1, "2": 3},
        ),
        ("a = [\u201cme\u201d, \u201eyou\u201c]", ["me", "you"]),
        (r'a = "C:\Users\tom\new.vrm"', r"C:\Users\tom\new.vrm"),
        ("; as in an INI file\na = 2", 2),
        ("```toml\na = 2\n```", 2),
    ],
)
def test_slips_with_one_meaning_are_mended_and_nothing_else_changes(saved, line, value):
    rest = """version = "1"\npair = [0,1]\ntext = ["= True;", '= 1,5', "\\\\a\\""] # it's"""
    assert read_toml(saved(f"{rest}\n{line}"), "a map", "a = 1", 1) == {
        "version": "1",
        "pair": [0, 1],
        "text": ["= True;", "= 1,5", '\\a"'],
        "a": value,
    }


@pytest.mark.parametrize(
    "path", [r"C:\temp\new.vrm", r"C:\bin\files\run", r"\\nas\takes\a.vrm", r"D:\xbacks\e.vrm"]
)
def test_a_windows_path_is_never_read_as_escapes(saved, path):
    text = f'a = "{path}"\nb = "caf\\u00e9 \\\\t"'
    assert read_toml(saved(text), "a map", "a = 1", 1) == {"a": path, "b": "café \\t"}


@pytest.mark.parametrize(
    ("name", "encoding"),
    [("Zoë", "cp1252"), ("田中", "shift_jis"), ("Анна", "cp1251"), ("表", "gbk")],
)
def test_a_legacy_code_page_is_refused_where_it_would_garble_a_name(saved, name, encoding):
    with pytest.raises(UserError, match="Save it as UTF-8"):
        read_table(saved(f"file,person\na,{name}".encode(encoding)), "a manifest", ["file"])
    for line in (f'a = "{name}"', f"{name} = 1"):
        with pytest.raises(UserError, match="Save it as UTF-8"):
            read_toml(saved(line.encode(encoding)), "a map", "a = 1", 1)
    assert read_toml(saved(f"a = 1 # {name}".encode(encoding)), "a map", "a = 1", 1) == {"a": 1}


def test_marks_and_padding_are_dropped():
    assert decode_text(codecs.BOM_UTF8 * 2 + b"a\r\n\x1a") == "a\r\n"
    assert decode_text(b"") == ""


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"a = 1,500", "not valid TOML"),
        (b"mirror\na = 1", "line 1"),
        (b"version = 2", "version 2.*Upgrade"),
        (b"Version = true", "Write `version = 1`"),
        (b"a = " + b"[" * 40 + b"]" * 40, "nested too deeply"),
        (b"a = " + b"[" * 5000, "not valid TOML"),
        (b"PK\x03\x04\0\0rest", "not a text file"),
        (b"#" * (2 << 20), "too large"),
    ],
    ids=range(8),
)
def test_bad_toml_names_the_file_and_the_cause(saved, data, cause):
    with pytest.raises(UserError, match=f"one.txt.*{cause}"):
        read_toml(saved(data), "a map", "a = 1", 1)


def test_a_missing_file_or_a_folder_is_the_users_mistake(tmp_path):
    for path in tmp_path, tmp_path / "none":
        with pytest.raises(UserError, match="Cannot read"):
            read_text(path, "a map")


_TOML = ["a", "b.", "=", " ", "\n", "[", "]", "{", "}", ",", '"', "'", "1", "-", "e", "0x", "\\u"]


@seeded()
@given(st.binary(max_size=30) | st.lists(st.sampled_from(_TOML), max_size=20).map("".join))
def test_any_toml_is_read_or_refused(saved, data):
    with suppress(UserError):
        assert isinstance(read_toml(saved(data), "a map", "a = 1", 1), dict)


@seeded()
@given(
    numbers=st.lists(st.floats(-1e9, 1e9), min_size=1, max_size=4),
    delimiter=st.sampled_from(",;\t|"),
    comma=st.booleans(),
    title=st.sampled_from(["", "sep=;\n", "Take 3, by Zoë\n\n", ";;\n"]),
    end=st.sampled_from(["\n", "\r\n", "\r"]),
    encoding=st.sampled_from(ENCODINGS),
)
def test_a_table_survives_any_spreadsheet(saved, numbers, delimiter, comma, title, end, encoding):
    cells = [f'"{number!r}"'.replace(".", "," if comma else ".") for number in numbers]
    rows = "".join(f'"two\nlines"{delimiter}{cell}\n{delimiter}\n' for cell in cells)
    text = f"{title}Note{delimiter} Jaw Open\n{rows}".replace("\n", end)
    table = read_table(saved(text.encode(encoding)), "a take", ["jawOpen", "note"])
    column = table.column("missing", "jaw_open")
    assert [table.number(line, row, column) for line, row in table.rows()] == numbers
    assert {row[0] for _, row in table.rows()} == {"two\nlines"}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("x,y\n1,2", "is not a take"),
        ("a,A\n1,2", "two columns called a"),
        ("a,b\n0,5,1", "line 2, has more cells"),
        ("a;b\n\n1.234,5;1", "line 3: 'a' is '1.234,5'"),
        ("a,b\nnan,1", "Give a number"),
        ("a,b\n1e999,1", "Give a number"),
        ('a,b\n"' + "x" * 200_000, "not valid CSV"),
        ("a" + ",c" * 20_000, "columns"),
        ("a" + "\n" * 2_000_001, "lines"),
    ],
    ids=range(9),
)
def test_a_bad_table_names_the_cause(saved, text, cause):
    with pytest.raises(UserError, match=cause):
        table = read_table(saved(text), "a take", ["a", "b"])
        column = table.column("a")
        [table.number(line, cells, column) for line, cells in table.rows()]


def test_only_text_that_a_spreadsheet_would_run_is_quoted():
    for text in "=1+1", "+a", "-a", "@a", " =a", "\ta":
        assert safe_cell(text) == "'" + text
    for text in "", "a=b", "Zoë":
        assert safe_cell(text) == text
