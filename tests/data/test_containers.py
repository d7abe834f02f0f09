"""Archives, workbooks and frames give what the plain CSV gives."""

import datetime
import io
import struct
import tarfile
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xlwt
from scipy import stats

from copulife._errors import DataError
from copulife.data import read_lifetimes

ODOMETERS = [["current_km", "pump_failure_km"], [5000, 300], [6000, None], [7000, None]]


def saved(book):
    stream = io.BytesIO()
    book.save(stream)
    return io.BytesIO(stream.getvalue())


def xlsx(rows):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    return book


def xls(rows):
    book = xlwt.Workbook()
    sheet = book.add_sheet("data", cell_overwrite_ok=True)
    for i, row in enumerate(rows):
        for j, cell in enumerate(row):
            sheet.write(i, j, cell)
    return book, sheet


def ods(old="", new="", **sheets):
    """A workbook with one piece of its XML replaced."""
    stream, changed = io.BytesIO(), io.BytesIO()
    with pd.ExcelWriter(stream, engine="odf") as writer:
        for title, rows in sheets.items():
            pd.DataFrame(rows).to_excel(writer, sheet_name=title, header=False, index=False)
    with zipfile.ZipFile(stream) as source, zipfile.ZipFile(changed, "w") as target:
        assert old.encode() in source.read("content.xml")
        for member in source.namelist():
            target.writestr(member, source.read(member).replace(old.encode(), new.encode()))
    return io.BytesIO(changed.getvalue())


@pytest.mark.parametrize("mode", ["w", "w:gz", "w:bz2", "w:xz"])
def test_tar(mode):
    stream = io.BytesIO()
    with tarfile.open(fileobj=stream, mode=mode) as archive:
        for name, content in {"a/._b.csv": b"\0", "a/b.csv": b"count,hours,status\n3,5,F\n40,9,S\n"}.items():
            member = tarfile.TarInfo(name)
            member.size = len(content)
            archive.addfile(member, io.BytesIO(content))
    assert read_lifetimes(io.BytesIO(stream.getvalue())).summary.loc["life"].tolist() == [3, 40, 0]


def test_a_zip_with_litter(lives):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w") as archive:
        for name in (".DS_Store", "a/Thumbs.db", "a/b.csv"):
            archive.writestr(name, "km\n5\n")
    assert lives(read_lifetimes(io.BytesIO(stream.getvalue()))) == {"life": "5"}


@pytest.mark.parametrize(("cell", "life"), [("=A3/2", "?"), ("#DIV/0!", "?"), ("#N/A", "6000+")])
def test_formulas_without_a_result_in_xlsx(cell, life, lives):
    book = xlsx(ODOMETERS)
    book.active["B3"] = cell
    data = read_lifetimes(saved(book))
    assert lives(data) == {"pump": f"300 {life} 7000+"}
    assert "row 3" in data.warnings[0]


def test_a_formula_outside_the_cells_is_no_cell(lives):
    changed, rule = io.BytesIO(), b'<extLst><ext><xm:f xmlns:xm="x">A1</xm:f></ext></extLst></worksheet>'
    with zipfile.ZipFile(saved(xlsx(ODOMETERS))) as source, zipfile.ZipFile(changed, "w") as target:
        for member in source.namelist():
            target.writestr(member, source.read(member).replace(b"</worksheet>", rule))
    data = read_lifetimes(io.BytesIO(changed.getvalue()))
    assert (lives(data), data.warnings) == ({"pump": "300 6000+ 7000+"}, ())


@pytest.mark.parametrize("rows", [0, 3000])
def test_errors_in_xls(rows, lives):
    book, sheet = xls(ODOMETERS + [[8000, 1]] * rows)
    sheet.row(2).set_cell_error(1, "#DIV/0!")
    sheet.write(3, 1, xlwt.Formula("1/0"))
    # The writer stores the empty text as every formula's result; this makes it the error that Excel would store.
    content = saved(book).getvalue().replace(struct.pack("<Q", 0xFFFF000000000003), b"\2\0\7\0\0\0\xff\xff")
    data = read_lifetimes(io.BytesIO(content))
    assert lives(data)["pump"].startswith("300 ? ?") and "2 cells" in data.warnings[0]


def test_errors_in_ods(lives):
    error = 'table:formula="of:=1/0" xmlns:calcext="x" calcext:value-type="error" office:value-type="string"'
    book = ods('office:value-type="float" office:value="300"', error, data=ODOMETERS)
    assert lives(read_lifetimes(book)) == {"pump": "? 6000+ 7000+"}


def test_merged_cells(lives):
    rows = [["current_km", "p_failure_km", "q_failure_km", "plant"], [50, 30, None, "north"], [60, None, 20, None]]
    book, (old, sheet) = xlsx([["Fleet"], *rows]), xls(rows)
    for cells in ("A1:D1", "B3:C3", "D3:D4"):
        book.active.merge_cells(cells)
    sheet.write_merge(1, 1, 1, 2, 30)
    sheet.write_merge(1, 2, 3, 3, "north")
    for source in (saved(book), saved(old)):
        data = read_lifetimes(source)
        assert (lives(data), list(data.split("plant"))) == ({"p": "30 60+", "q": "30 20"}, ["north"])
    spanned = ods('office:value="30"', 'office:value="30" table:number-columns-spanned="2"', data=rows)
    assert lives(read_lifetimes(spanned))["q"] == "30 20"


def test_a_merged_unit(lives):
    book = xlsx([["vin", "part", "km", "status"], ["A", "p", 1, "F"], [None, "q", 2, "S"]])
    book.active.merge_cells("A2:A3")
    assert lives(read_lifetimes(saved(book))) == {"p": "1", "q": "2+"}


@pytest.mark.parametrize("sheet", [None, 1])
def test_sheets_that_are_not_read_do_not_matter(sheet, lives):
    book = xlsx(ODOMETERS)
    book.create_sheet("errors")["A1"] = "#REF!"
    book.create_sheet("stray")["XFD1048576"] = 1
    far = '<table:table-row table:number-rows-repeated="999999"><table:table-cell/></table:table-row>'
    far += '<table:table-row><table:table-cell table:number-columns-repeated="999"/>'
    far += '<table:table-cell office:value-type="float" office:value="1"/></table:table-row>'
    start = '<table:table table:name="stray">'
    for source in (saved(book), ods(start, start + far, data=ODOMETERS, stray=[["note"]])):
        data = read_lifetimes(source, sheet=sheet)
        assert (lives(data), data.warnings) == ({"pump": "300 6000+ 7000+"}, ())
    with pytest.raises(DataError, match="spans more than"):
        read_lifetimes(saved(book), sheet="stray")


def test_durations(lives):
    hours = (1234.5, 6.25, 24)
    book = xlsx([["Run time", "status"], *([datetime.timedelta(hours=h), "F"] for h in hours)])
    old, sheet = xls([["Run time"]])
    for i, h in enumerate(hours, 1):
        sheet.write(i, 0, h / 24, xlwt.easyxf(num_format_str="[h]:mm"))
    for source in (saved(book), saved(old)):
        data = read_lifetimes(source)
        assert (lives(data), data.unit) == ({"life": "1234.5 6.25 24"}, "hours")


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("current_km,p_failure_km / 50,unknown / 60,30 / 70,", {"p": "? 30 70+"}),
        ("km,mode / 1,a / 2,none", {"a": "1 2+"}),
        ("id,p / A,5 / B,6 / Total,11", {"p": "5 6"}),
        ("start date,end date,failed / 2020-01-01,2020-01-06,True / 2020-01-01,2020-01-08,False", {"life": "5 7+"}),
    ],
)
def test_arrow_types(text, expected, lives):
    frame = pd.read_csv(io.StringIO(text.replace(" / ", "\n")), engine="pyarrow", dtype_backend="pyarrow")
    assert lives(read_lifetimes(frame)) == lives(read_lifetimes(io.BytesIO(frame.to_parquet()))) == expected


@pytest.mark.parametrize("note", ["leak, then noise, then 2 more,\nsee report, page 3", "x" * 140_000], ids=len)
def test_quoted_comments(note, lives):
    for text in (f'km,status,note\n5,F,"{note}"\n6,S,\n', f'note,km,status\n"{note}",5,F\n,6,S\n'):
        assert lives(read_lifetimes(io.StringIO(text))) == {"life": "5 6+"}


def test_dicts_of_columns(lives):
    assert lives(read_lifetimes({"time": np.array([5.0, 6.0]), "event": [True, False]})) == {"life": "5 6+"}
    assert lives(read_lifetimes({"failures": [5, 6], "right_censored": [9]})) == {"life": "5 6 9+"}
    with pytest.raises(DataError, match="differ in length"):
        read_lifetimes({"time": [5, 6], "event": [1]})


def test_censored_data(lives):
    data = stats.CensoredData([5], left=[2], right=[9], interval=[[3, 4]])
    assert lives(read_lifetimes(data)) == {"life": "5 0-2 9+ 3-4"}
