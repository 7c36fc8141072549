import csv
import datetime

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pipeline.feedback import Feedback
from pipeline.inputs.tables import delimited
from pipeline.inputs.tables import table as tables
from pipeline.inputs.tables.table import read_table
from pipeline.numerals import readings
from windcore.errors import InputError


def column(path, feedback, position=1, **options):
    table = read_table(path, key="farms.path", feedback=feedback, settings=("decimal", "layer"), **options)
    return table.read(numbers=[position]).numbers[:, 0].tolist()


@given(
    st.integers(-(10**11), 10**11), st.integers(0, 4), st.sampled_from([",.", ".,", " ,", "'.", "\u202f,"])
)
def test_any_formatted_number_reads_back(digits, decimals, marks):
    value = digits / 10**decimals
    text = f"{value:,.{decimals}f}".translate(str.maketrans(",.", marks))
    assert readings(text)[marks[1] == ","] == value


@pytest.mark.parametrize(
    "text", ["1,50,0", "1.2.3", "12 5", "1e999", "inf", "1_000", "5%", "1,5.5", "0x10", "."]
)
def test_what_is_no_number(text):
    assert readings(text) == (None, None)


@pytest.mark.parametrize(
    ("text", "expected", "warns"),
    [
        ("a;b\nx;1,500\ny;2,5", [1.5, 2.5], False),
        ("a;b\nx;1.500\ny;2,5", [1500, 2.5], False),
        ('a,b\nx,"1,500"\ny,2.5', [1500, 2.5], False),
        ("a,b\nx,1.500\ny,2.250", [1.5, 2.25], False),
        ("a;b\nx;1,500\ny;0,750", [1.5, 0.75], False),
        ("a;b\nx;1 500\ny;−2", [1500, -2], False),
        ("a;b;c\nx;1,500;0,5\ny;3;1", [1.5, 3], False),
        ("a;b;c\nx;1.500;0,5\ny;3;1", [1500, 3], True),
        ('a,b,c\nx,"1,500",0.5\ny,3,1', [1500, 3], True),
        ("a  b\nx   1.5\ny 2", [1.5, 2], False),
        ("sep=|\na|b\nx|1,5", [1.5], False),
    ],
)
def test_decimal_mark_is_settled_by_evidence(write, feedback, text, expected, warns):
    assert column(write(text), feedback) == expected
    assert bool(feedback.warnings) == warns


@pytest.mark.parametrize(
    "text",
    [
        'a,b\nx,"1,500"\ny,800',
        "a;b\nx;1.500\ny;2.250",
        "a\tb\nx\t1.500\ny\t800",
        "a;b\nx;1,500\ny;2,5\nz;2.5",
    ],
)
def test_an_open_decimal_mark_is_refused(write, feedback, text):
    with pytest.raises(InputError, match=r'row 2, column "b".*could mean 1.5 or 1500.*farms\.decimal'):
        column(write(text), feedback)


def test_the_decimal_setting_settles_it_and_is_held_to(write, feedback):
    path = write("a;b\nx;1,500\ny;800")
    assert column(path, feedback, decimal=".") == [1500, 800]
    assert column(path, feedback, decimal=",") == [1.5, 800]
    with pytest.raises(InputError, match="decimal mark is a point"):
        column(write("a;b\nx;1,5"), feedback, decimal=".")


def test_blanks_stay_blank_and_rows_keep_their_numbers(write, feedback):
    text = "Output of 2024\n\ntime,a,b\nt1,,0\n,,\nt2,N/A,1\ntime,a,b\nt3,2\n"
    table = read_table(write(text), key="wind.power", feedback=feedback)
    cells = table.read(text=[0], numbers=[2, 1])
    assert table.top[0] == ("Output of 2024",)
    assert (list(cells.rows), cells.text) == ([4, 6, 8], [["t1", "t2", "t3"]])
    np.testing.assert_array_equal(cells.numbers, [[0, np.nan], [1, np.nan], [np.nan, 2]])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a,b\nx,1,5\ny,2,5", "row 2 has 3 cells under 2 headings"),
        ('a,b,c\nx,1,"open\ny,2,p\nz,3,q', "line 2: a quotation mark"),
        ('a,b,c\nx,1,"open\ny,2,p\nz,3,"q"', "line 2: a quotation mark"),
        ("a,b\nx,#DIV/0!", 'row 2, column "b" holds "#DIV/0!"'),
        (" \n,,\n", "is empty"),
        ("a,b\nx,\0\x01\x02 and more", "not a text table"),
    ],
)
def test_a_broken_table_is_refused(write, feedback, text, message):
    with pytest.raises(InputError, match=message):
        column(write(text), feedback)


def test_a_cell_may_span_lines(write, feedback):
    assert column(write('a,b,c\nx,1,"one,\ntwo"\n"y\nz",2,p'), feedback) == [1, 2]


@pytest.mark.parametrize(
    ("encoding", "name", "warns"),
    [
        ("utf-8-sig", "Łódź", False),
        ("utf-16", "風車", False),
        ("utf-16-le", "Düren", False),
        ("utf-16-be", "Düren", False),
        ("utf-32", "Düren", False),
        ("cp1252", "Düren Süd", True),
        ("cp1251", "Кольская", True),
    ],
)
def test_encodings(write, feedback, encoding, name, warns):
    table = read_table(write(f"name,mw\r\n{name},1\r\n", encoding=encoding), key="k", feedback=feedback)
    assert (table.columns, table.read(text=[0]).text) == (("name", "mw"), [[name]])
    assert bool(feedback.warnings) == warns


def test_a_code_page_comes_from_the_setting_or_the_computer(write, feedback, monkeypatch):
    path = write("name,mw\nŁódź,1\n", encoding="cp1250")
    assert read_table(path, key="k", feedback=feedback, encoding="cp1250").top[1][0] == "Łódź"
    assert not feedback.warnings
    monkeypatch.setattr("locale.getencoding", lambda: "cp1250")
    assert read_table(path, key="k", feedback=feedback).top[1][0] == "Łódź"


def test_a_stray_byte_does_not_spoil_the_other_names(tmp_path, feedback):
    (tmp_path / "a.csv").write_bytes("name,mw\nDüren Süd Höhe,1\n".encode() + b"x\xe9,2\n")
    assert read_table(tmp_path / "a.csv", key="k", feedback=feedback).top[1][0] == "Düren Süd Höhe"
    assert "x\ufffd" in feedback.warnings[0]


def test_excel_cells_keep_their_type_and_their_look(tmp_path, feedback):
    book = openpyxl.Workbook()
    book.active.append(["Read me"])
    sheet = book.create_sheet("Data")
    for row in [
        ["Title"],
        [],
        ["id", "mw", "time"],
        [7, 1.234, datetime.datetime(2024, 1, 2, 3)],
        [1, "2,5"],
        [2.0],
    ]:
        sheet.append(row)
    sheet["A4"].number_format, sheet["A5"].number_format = "000", "0.0"
    book.save(path := tmp_path / "a.xlsx")
    cells = read_table(path, key="k", feedback=feedback, sheet="data").read(text=[0, 2], numbers=[1])
    assert cells.text == [["007", "1.0", "2"], ["2024-01-02T03:00:00", "", ""]]
    np.testing.assert_array_equal(cells.numbers[:, 0], [1.234, 2.5, np.nan])
    assert read_table(path, key="k", feedback=feedback, is_header=lambda row: "mw" in row).header_row == 2
    with pytest.raises(InputError, match=r"several sheets: Sheet, Data. Set farms\.layer"):
        column(path, feedback)
    path.write_bytes(path.read_bytes()[:900])
    with pytest.raises(InputError, match="cannot be read as an Excel workbook"):
        column(path, feedback)


def test_a_frame_brings_its_index_of_times(feedback):
    frame = pd.DataFrame(
        {"a": [1.5, None], "b": ["2,5", None]}, index=pd.date_range("2024", periods=2, freq="h")
    )
    cells = read_table(frame, key="wind.power", feedback=feedback).read(text=[0], numbers=[1, 2])
    assert cells.text == [["2024-01-01T00:00:00", "2024-01-01T01:00:00"]]
    np.testing.assert_array_equal(cells.numbers, [[1.5, 2.5], [np.nan, np.nan]])


@pytest.mark.parametrize("seed", range(40))
def test_the_quick_reader_agrees_with_the_values_written(tmp_path, monkeypatch, seed):
    rng = np.random.default_rng(seed)
    separator, mark = [(",", "."), (";", ","), ("\t", "."), (",", ",")][seed % 4]
    values = rng.uniform(0, 3000, (60, 5)).round(2)
    values[rng.random(values.shape) < 0.1] = np.nan
    grouped, blank, trailing = (
        rng.integers(0, 10),
        rng.choice(["", "NA", "#N/A", " ", "-"]),
        [""] * rng.integers(3),
    )
    rows, numbers = [["A title"], [], ["time", *"abcde"]], []
    for at, row in enumerate(values):
        rows += [[""] * rng.integers(7)] * (rng.random() < 0.1)
        texts = [
            blank if np.isnan(v) else f"{v:,.2f}" if j == grouped else f"{v:.2f}" for j, v in enumerate(row)
        ]
        swap = str.maketrans(".,", ",.") if mark == "," else {}
        rows.append([f"{at:03}", *(text.translate(swap) for text in texts), *trailing])
        numbers.append(len(rows))
    with (path := tmp_path / "a.csv").open(
        "w", newline="", encoding=rng.choice(["utf-8-sig", "utf-16"])
    ) as file:
        csv.writer(file, delimiter=separator, quoting=int(rng.integers(2))).writerows(rows)
    monkeypatch.setattr(delimited, "CHUNK_CELLS", 100)
    for threshold in (0, 10**9):
        monkeypatch.setattr(tables, "LARGE_BYTES", threshold)
        cells = read_table(path, key="k", feedback=Feedback()).read(text=[0], numbers=[5, 1, 2, 3, 4])
        np.testing.assert_allclose(cells.numbers, values[:, [4, 0, 1, 2, 3]], rtol=1e-14)
        assert (list(cells.rows), cells.text) == (numbers, [[f"{at:03}" for at in range(60)]])


@pytest.mark.parametrize(
    ("row", "message"), [("t,1,5,2", "4 cells"), ("t,1.5,inf", "inf"), ("t,1.5,TRUE", "TRUE")]
)
def test_a_fault_deep_in_a_large_table_is_named(write, feedback, row, message):
    table = read_table(write("time,a,b\n" + "t,1.25,2.5\n" * 30_000 + row), key="k", feedback=feedback)
    assert table.most_rows() == 30_001
    with pytest.raises(InputError, match=f"row 30002.*{message}"):
        table.read(text=[0], numbers=[1, 2])


def test_a_plain_large_table_is_not_read_cell_by_cell(write, feedback, monkeypatch):
    monkeypatch.delattr(tables.Table, "records")
    path = write("Title\n\ntime;a;b;\n" + "t;1,25;;\n\n" * 30_000)
    assert column(path, feedback) == [1.25] * 30_000
