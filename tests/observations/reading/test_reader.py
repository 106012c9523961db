import datetime as dt
import gzip
import io
import zipfile

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sandeel.observations import Column, Findings, InputError, Layout, read_table
from sandeel.observations.surveys.tables import COUNT, DATE, GEAR, LENGTH, WEIGHT

COLUMNS = (DATE, GEAR, LENGTH, WEIGHT, COUNT)
HEADER = "date,gear,length_cm,weight_g,count\n"

rows = st.lists(
    st.tuples(
        st.dates(dt.date(1970, 1, 1), dt.date(2030, 1, 1)),
        st.sampled_from(["trawl", "grab, small", "bundgarn ø", "a;b"]),
        st.integers(1, 3000).map(lambda n: n / 100),
        st.none() | st.integers(1, 9999).map(lambda n: n / 100),
        st.integers(0, 10**6),
    ),
    max_size=8,
    # One row that settles day or month first, and the decimal mark.
).map(lambda drawn: [*drawn, (dt.date(2001, 6, 17), "trawl", 5.5, 0.25, 1)])
DATE_SPELLINGS = [
    "%Y-%m-%d",
    "%d/%m/%Y",
    "%m/%d/%Y",
    "%d.%m.%y",
    "%d-%b-%Y",
    "%B %d, %Y",
    "%Y%m%d",
    "%Y-%m-%d 00:00:00",
    "%Y/%m/%d",
    "%a %d %b %Y",
    "serial",
]


def as_rows(table):
    table = table.assign(date=table["date"].dt.date, weight_g=table["weight_g"].astype(object))
    return [tuple(None if pd.isna(cell) else cell for cell in row) for row in table.itertuples(index=False)]


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tables")

    def read(content, findings=None, name="fish.csv", **layout):
        (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(folder / name, COLUMNS, Layout(**layout), findings)

    return read


@given(
    rows=rows,
    separator=st.sampled_from(",;\t|"),
    decimal=st.sampled_from(".,"),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-32", "cp1252"]),
    line_end=st.sampled_from(["\n", "\r\n", "\r"]),
    spelling=st.sampled_from(DATE_SPELLINGS),
    missing=st.sampled_from(["", "NA", "n/a", "-999", "#N/A"]),
    title=st.booleans(),
    packed=st.booleans(),
)
def test_text_round_trips(read, rows, separator, decimal, encoding, line_end, spelling, missing, title, packed):
    def cell(value):
        if isinstance(value, dt.date):
            value = (value - dt.date(1899, 12, 30)).days if spelling == "serial" else value.strftime(spelling)
        text = (
            missing if value is None else str(value).replace(".", decimal) if isinstance(value, float) else str(value)
        )
        return f'"{text}"' if separator in text else text

    table = [["Notes", " Date", "GEAR", "Length (cm)", "weight g", "Count"], *(["x", *row] for row in rows), [""] * 6]
    lines = ["Survey data, final", ""] * title + [separator.join(map(cell, row)) for row in table]
    content = line_end.join(lines).encode(encoding)
    assert as_rows(read(gzip.compress(content) if packed else content)) == rows


@given(rows)
@pytest.mark.slow
def test_workbooks_and_dataframes_round_trip(read, rows):
    frame, book = pd.DataFrame(rows, columns=[column.name for column in COLUMNS]), io.BytesIO()
    with pd.ExcelWriter(book) as writer:
        pd.DataFrame({"read me": ["first"]}).to_excel(writer, sheet_name="notes")
        frame.to_excel(writer, sheet_name="fish", startrow=2, startcol=1, index=False)
    assert as_rows(read(book.getvalue())) == rows
    assert as_rows(read_table(frame, COLUMNS)) == rows
    assert as_rows(read_table(frame.astype({"date": "datetime64[s]"}).set_index("date"), COLUMNS)) == rows


def test_dates_in_parts_units_and_a_filter(read):
    text = "Year,Month,Day,Species,Len,weight_mg\n2001,Jun,17,Sandeel,55,250\n2001,6,18,cod,300,oops\n"
    findings = Findings()
    table = read(text, findings, columns={"length": "Len"}, units={"length": "mm"}, where={"species": "sandeel"})
    assert as_rows(table) == [(dt.date(2001, 6, 17), 5.5, 0.25)]
    assert "kept 1 of 2 rows" in findings.notes[0]


@pytest.mark.parametrize(
    ("text", "message", "setting"),
    [
        (HEADER + "01/02/2001,t,5,1,1", 'row 2.*dates = "day-first"', {"dates": "day-first"}),
        ("date,length,weight_g\n2001-02-01,5,1", 'units.length = "cm" or "mm"', {"units": {"length": "cm"}}),
        ("date;length_cm;weight_g\n2001-02-01;5;1,000", 'decimal = "."', {"decimal": ","}),
        (HEADER + "2001-02-01,t,5,1,1\n2001-02-01,t,NA,1,1", "row 3.*skip_incomplete", {"skip_incomplete": True}),
    ],
)
def test_an_ambiguous_file_names_the_setting_that_settles_it(read, text, message, setting):
    with pytest.raises(InputError, match=message):
        read(text)
    assert read(text, **setting)[["date", "length_cm", "weight_g"]].to_numpy().tolist() == [
        [pd.Timestamp("2001-02-01"), 5, 1]
    ]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (HEADER + "2001-02-01,t,5,5,0,3,1", "row 2: more cells than the header"),
        (HEADER + "17/06/2001,t,5,1,1\n18/06/2001,t,5,1,1\n06/19/2001,t,5,1,1", "row 4.*not a date"),
        (HEADER + '2001-02-01,"t,5,1,1\n2001-02-01,t,5,1,1', "quotation mark"),
        ('date,length_cm,weight_g,"long\nname",a,b\n2001-02-01,5,1', "header runs over several lines"),
        (HEADER + "2001-02-01,t,inf,1,1", "not a number"),
        (HEADER + "Total,,,,12", "row 2"),
        ("date,length_cm,Length cm,weight_g\n2001-02-01,5,6,1", "2 columns are called"),
        (HEADER, "no complete data rows"),
        ("", "empty"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "not a text file"),
        (gzip.compress(HEADER.encode() * 99, mtime=0)[:40], "damaged"),
        (b"PK\x03\x04 broken", "workbook"),
    ],
)
def test_a_broken_file_is_refused(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_small_files_that_unpack_to_too_much_are_refused(read, monkeypatch):
    for module in ("reading.decoding", "reading.workbooks"):
        monkeypatch.setattr(f"sandeel.observations.{module}.MAX_BYTES", 10**6)
    book = io.BytesIO()
    with zipfile.ZipFile(book, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet1.xml", b" " * 10**7)
    for content in (gzip.compress(b"0" * 10**7), book.getvalue()):
        with pytest.raises(InputError, match="limit of 1,000,000 bytes"):
            read(content)


def test_one_far_cell_in_a_workbook_is_refused(read):
    import openpyxl

    book, content = openpyxl.Workbook(), io.BytesIO()
    book.active["A1"], book.active["ZZ1000000"] = "date", 1
    book.save(content)
    with pytest.raises(InputError, match=r"limit of .* cells"):
        read(content.getvalue())


def test_thousands_marks(read):
    table = read("date;length_cm;weight_g;count\n2001-02-01;5,5;1;1.234\n2001-02-01;5;1;1 234 567")
    np.testing.assert_array_equal(table["count"], [1234, 1234567])


def test_minus_nine_is_missing_only_where_it_cannot_be_real():
    columns = (Column("lon", at_least=-180), Column("mismatch", blanks=True), Column("mass", blanks=True, above=0))
    table = read_table(pd.DataFrame({"lon": [-9, -99], "mismatch": [-9, -999], "mass": [-9, 1]}), columns)
    np.testing.assert_array_equal(table, [[-9, -9, np.nan], [-99, np.nan, 1]])


def test_a_usual_code_far_below_the_other_values_is_asked_about():
    def anomalies(cells, **layout):
        return read_table(pd.DataFrame({"x": cells}), [Column("x", blanks=True)], Layout(**layout))["x"].tolist()

    assert anomalies([-9, -6, 3]) == [-9, -6, 3]
    for cells in ([-99, -1, 2], [-9, 40, 90]):
        with pytest.raises(InputError, match=rf"row 1: .* missing = \[{cells[0]}\]"):
            anomalies(cells)
        assert anomalies(cells, missing=[]) == cells
        np.testing.assert_array_equal(anomalies(cells, missing=cells[:1]), [np.nan, *cells[1:]])


def test_a_full_row_that_begins_with_a_hash_may_be_data():
    def tags(cells, **layout):
        table = pd.DataFrame({"tag": [*cells, "# weighed wet"], "grams": [*range(len(cells)), ""]})
        return read_table(table, [Column("tag", "text"), Column("grams")], Layout(**layout))["tag"].tolist()

    assert tags(["A", "#A", "B"]) == ["A", "B"]
    assert tags(["#6", "#7"]) == ["#6", "#7"]
    with pytest.raises(InputError, match=r"row 2: .* comments = false"):
        tags(["A", "#7"])
    assert tags(["A", "#7"], comments=False) == ["A", "#7"]
    assert tags(["A", "#7"], comments=True) == ["A"]


def test_a_two_digit_year_is_not_put_far_in_the_future(read):
    assert read(HEADER + "20/12/68,t,5,1,1\n13/01/04,t,5,1,1")["date"].dt.year.tolist() == [1968, 2004]
