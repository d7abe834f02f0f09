"""One table in many formats, encodings and spellings."""

import bz2
import csv
import datetime
import gzip
import io
import lzma
import sys
import zipfile

import numpy as np
import pandas as pd
import pytest

from copulife._errors import DataError
from copulife.data import _limits, read_lifetimes


def as_text(rows, number=str, **dialect):
    stream = io.StringIO()
    body = [[vin, number(float(a)), fa, number(float(b)), fb] for vin, a, fa, b, fb in rows[1:]]
    csv.writer(stream, **{"lineterminator": "\n", **dialect}).writerows([rows[0], *body])
    return stream.getvalue()


def read_bytes(data, **options):
    return read_lifetimes(io.BytesIO(data), **options)


def zipped(members):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return stream.getvalue()


def workbook(**sheets):
    import openpyxl

    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    stream = io.BytesIO()
    book.save(stream)
    return stream.getvalue()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("separator", [",", ";", "\t", "|", " "])
def test_encodings_and_separators(encoding, separator, clean_rows, assert_is_the_fleet):
    assert_is_the_fleet(read_bytes(as_text(clean_rows, delimiter=separator).encode(encoding)))


@pytest.mark.parametrize("separator", [",", ";"])
@pytest.mark.parametrize(("group", "decimal"), [(",", "."), (".", ","), ("\u202f", ","), ("'", "."), ("", ",")])
def test_number_spellings(separator, group, decimal, clean_rows, assert_is_the_fleet):
    marks = str.maketrans({",": group, ".": decimal})
    text = as_text(clean_rows, lambda x: f"{x:,.1f}".translate(marks).removesuffix(decimal + "0"), delimiter=separator)
    assert_is_the_fleet(read_bytes(text.encode()))


@pytest.mark.parametrize(
    "change",
    [
        lambda t: t.replace("\n", "\r"),
        lambda t: t.replace("\n", ",\r\n") + ",,,,,\r\n",
        lambda t: t.replace(",", " , ").upper(),
        lambda t: t.replace("\n", "\n  \n", 3).rstrip(),
        lambda t: "sep=;\n" + t.replace(",", ";"),
        lambda t: "Mileage\nExported,2024-01-31\nUnits,60\n\n" + t,
        lambda t: t + "\nExported by the fleet office\n",
        lambda t: f"```csv\n{t}```\n",
        lambda t: t.replace("\n", "\n-,km,-,km,-\n", 1),
        lambda t: t.replace("\n", "\n,-,,-,\n", 1),
        lambda t: t.replace("60000.0", "６００００").replace("46783.7", "4.67837E+04"),
        lambda t: t + "Total,3000000,,4000000,\n",
    ],
)
def test_clutter(change, clean_rows, assert_is_the_fleet):
    assert_is_the_fleet(read_bytes(change(as_text(clean_rows)).encode()))


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("cp1252", ("Kühler", "Stoßdämpfer")),
        ("cp1251", ("водяной насос", "уплотнение")),
        ("cp932", ("ウォーターポンプ", "オイルシール")),
        ("gbk", ("发动机水泵", "变速箱密封圈")),
    ],
)
def test_code_pages(encoding, names):
    data = f"{names[0]},{names[1]}\n10,20+\n".encode(encoding)
    guessed, told = read_bytes(data), read_bytes(data, encoding=encoding)
    assert guessed.components == told.components == names
    assert "--encoding" in guessed.warnings[0] and told.warnings == ()


@pytest.mark.parametrize("cell", ["1.234", "1,234"])
def test_one_mark_before_three_digits(cell, read, refusal, lives):
    mark, other = cell[1], {".": ",", ",": "."}[cell[1]]
    assert "--decimal" in refusal(f"p;q / {cell};5")
    assert lives(read(f"p;q / {cell};5", decimal=mark))["p"] == "1.234"
    assert lives(read(f"p;q / {cell};5", decimal=other))["p"] == "1234"
    assert lives(read(f"p;q / {cell};0{mark}125"))["p"] == "1.234"
    assert lives(read(f"p;q / {cell};5{other}5"))["p"] == "1234"


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"", "empty"),
        (b"p,q\n", "no rows"),
        (b"1,2\n3,4\n", "no row of headings"),
        (b"p;q\n1.5;1\n2,5;2\n", "decimal point.*comma"),
        (b"p,q\n1,2\n3,5,4,5\n", "row 3: there are more fields"),
        (b"p,q\n" + b"1,2\n" * 300 + b"1,2,3,4,5\n", "row 302: there are 5 fields"),
        (b'p,q\n1,2\n3,"4\n5,6\n', "row 3: a quotation mark"),
        (b'vin,p,q\n"A,1,2\nB",3,4', "row 2.*quotation mark"),
        (b"p\n" + b"2\n3\n" * 5 + b"25\n", "row 12.*sum of the rows above"),
        ("é,ü,ö\n1,2,3\n".encode() + b"\xeb,5,6", "line 3.*0xEB"),
        (b"%PDF-1.7\n", "not a CSV file"),
        (b"PK\x03\x04broken", "damaged"),
        (b"\xd0\xcf\x11\xe0broken", "not a readable workbook"),
        (gzip.compress(b"p,q\n1,2\n")[:-6], "damaged"),
        (zipped({"a.csv": "p\n1", "b.csv": "p\n2"}), "archive of 'a.csv', 'b.csv'"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_unusable_files(data, message):
    with pytest.raises(DataError, match=message):
        read_bytes(data)


def test_unusable_sources(tmp_path):
    for source, message in [(tmp_path / "no.csv", "no.csv"), (tmp_path, "Cannot read"), ([[1, 2]], "Lifetimes")]:
        with pytest.raises(DataError, match=message):
            read_lifetimes(source)


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress, lambda b: zipped({"a.csv": b})])
def test_archives_on_standard_input(pack, clean_rows, assert_is_the_fleet, monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(pack(as_text(clean_rows).encode()))))
    data = read_lifetimes("-")
    assert_is_the_fleet(data)
    assert data._source == "standard input"


@pytest.mark.parametrize("suffix", ["xlsx", "ods", "xls", "parquet"])
def test_formats(suffix, fleet_files, tmp_path, assert_is_the_fleet):
    frame, path = pd.read_csv(fleet_files / "event_flag.csv"), tmp_path / f"fleet.{suffix}"
    if suffix == "parquet":
        frame.set_index("vin").to_parquet(path)
    elif suffix == "xls":
        import xlwt

        book = xlwt.Workbook()
        sheet = book.add_sheet("data")
        for i, row in enumerate([list(frame.columns), *frame.to_numpy().tolist()]):
            for j, cell in enumerate(row):
                sheet.write(i, j, cell)
        book.save(str(path))
    else:
        frame.to_excel(path, startrow=2, startcol=1)
    assert_is_the_fleet(read_lifetimes(path))


def test_sheets(tmp_path, lives):
    claims = [["VIN", "Part", "Claim date"], [7, "p", datetime.date(2020, 3, 1)]]
    fleet = [["VIN", "In service date"], ["7", datetime.datetime(2020, 1, 1)], [8, "2020-02-01"]]
    path = tmp_path / "book.xlsx"
    path.write_bytes(workbook(Notes=[["About this export"]], Claims=claims, Fleet=fleet))
    with pytest.raises(DataError, match=r"'Claims', 'Fleet'.*--sheet"):
        read_lifetimes(path)
    data = read_lifetimes(path, sheet="claims", fleet_sheet=3, end_date=datetime.date(2020, 12, 31))
    assert lives(data) == {"p": "60 334+"}
    mixed = workbook(Notes=[["About"]], Data=[["p", "q"], [1.234, "5+"], ["2", 6]])
    assert lives(read_bytes(mixed)) == {"p": "1.234 2", "q": "5+ 6"}


@pytest.mark.parametrize(
    ("start", "end", "order"),
    [
        ("2020-02-01", "2020-03-13", None),
        ("01/02/2020", "13/03/2020", None),
        ("2/1/2020", "3/13/2020", None),
        ("1.2.2020", "13.3.2020", None),
        ("01-Feb-20", "13 März 2020", None),
        ('"Feb 1, 2020"', "2020/3/13", None),
        ("43862", "20200313", None),
        ("2020-02-01T00:00:00+02:00", "3/13/2020 12:00 AM", None),
        ("01/02/20", "13/03/20", "dmy"),
    ],
)
def test_dates(start, end, order, read, lives):
    # 29 days of February 2020 and 12 of March.
    data = read(f"start date,end date,failed / {start},{end},1", date_order=order)
    assert (lives(data), data.unit) == ({"life": "41"}, "days")


def test_ambiguous_and_false_dates(read, refusal, lives):
    text = "start date,end date,failed / 01/02/2020,03/04/2020,1"
    assert "--date-order" in refusal(text)
    text = "start date,end date,failed / 01/02/2020,01/03/2020,1"
    assert [lives(read(text, date_order=order))["life"] for order in ("dmy", "mdy")] == ["29", "1"]
    assert "not a date" in refusal("start date,end date,failed / 2020-01-01,2020-02-30,1")
    assert "placeholder" in refusal("start date,end date,failed / 2020-01-01,9999-12-31,0")


def test_frame_of_timestamps(lives):
    dates = {"in_service": ["2020-02-01"] * 2, "failure_date": ["2020-03-13", None]}
    frame = pd.DataFrame({name: pd.to_datetime(values) for name, values in dates.items()})
    assert lives(read_lifetimes(frame, end_date="2020-04-01")) == {"life": "41 60+"}


@pytest.fixture(scope="module")
def large():
    """A simulated file large enough for the parser's native numbers, with all 17 digits."""
    rng = np.random.default_rng(1)
    time, failed = rng.weibull(2, 5000) * 1e4, rng.random(5000) < 0.5
    rows = (f"{i:020d},{t!r},{'SF'[f]}\n" for i, (t, f) in enumerate(zip(time.tolist(), failed.tolist(), strict=True)))
    return "serial,p_km,p_status\n" + "".join(rows), time, failed


@pytest.mark.parametrize(("cell", "life"), [("7.5", 7.5), ("", np.nan), ("n/a", np.nan), ('"1,234.5"', 1234.5)])
def test_large_files_are_exact_whatever_comes_late(cell, life, large):
    text, time, failed = large
    data = read_bytes(f"{text}X,{cell},F\n".encode())
    np.testing.assert_array_equal(data._lower[:, 0], [*time, life])
    np.testing.assert_array_equal(data._upper[:, 0], [*np.where(failed, time, np.inf), life])


@pytest.mark.parametrize("row", ["X,oops,F", "X,-1,F", "X,1,5,F", "X,1,lost", f"{7:020d},1,F"])
def test_large_files_name_a_late_row(row, large):
    with pytest.raises(DataError, match="row 5002"):
        read_bytes(f"{large[0]}{row}\n".encode())


def test_row_limit_stops_an_endless_stream():
    class Endless(io.RawIOBase):
        def read(self, size):
            return b"1\n" * (size // 2)

    assert _limits.MAX_ROWS >= 50_000_000
    with pytest.raises(DataError, match="more than 50,000,000 rows"):
        read_lifetimes(Endless())


@pytest.mark.parametrize("member", ["fleet.csv", "xl/worksheets/sheet1.xml"])
def test_small_archives_that_unpack_to_too_much(member):
    with pytest.raises(DataError, match="unpacks to more than"):
        read_bytes(zipped({member: bytes(_limits.ANY_RATIO_BYTES + 1)}))


def test_workbooks_whose_few_cells_span_a_vast_grid():
    import openpyxl

    book, stream = openpyxl.Workbook(), io.BytesIO()
    book.active["A1"], book.active["XFD1048576"] = "p", 1
    book.save(stream)
    ods = (
        '<table:table table:name="a"><table:table-row table:number-rows-repeated="1000000">'
        '<table:table-cell table:number-columns-repeated="1000" office:value="1"/></table:table-row>'
    )
    for data in (stream.getvalue(), zipped({"content.xml": ods})):
        with pytest.raises(DataError, match="spans more than"):
            read_bytes(data)


def test_formula_errors_are_not_silently_blank():
    rows = [["vin", "current_km", "pump_failure_km"], ["V1", 5000, "#DIV/0!"], ["V2", 6000, 300], ["V3", 7000, None]]
    assert "1 cell with a formula error" in read_bytes(workbook(Sheet=rows)).warnings[0]
