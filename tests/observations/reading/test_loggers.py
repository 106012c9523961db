"""Synthetic readings, laid out as loggers and data servers write them."""

import datetime as dt

import pandas as pd
import pytest

from sandeel.experiments import prepare
from sandeel.observations import Column, Findings, InputError, read_table
from sandeel.observations.reading.dates import time_of_day

TIMES = pd.to_datetime(["2021-08-03 06:00", "2021-08-03 18:00", "2021-08-04 06:00", "2021-08-04 18:00"])
CELSIUS = [9.125, 10.125, 10.125, 11.125]
DAILY = {"2021-08-03": 9.625, "2021-08-04": 10.625}

USGS = "agency_cd\tsite_no\tdatetime\t{code}\t{code}_cd\n5s\t15s\t20d\t14n\t10s\n"
USGS_ROW = "USGS\t01234567\t{time:%Y-%m-%d %H:%M}\t{c}\tA"
TINYTAG = ",Time,1\nS/N,,612345\nType,,TGP-4017\nDescription,,{description}\nProperty,,Temperature\n"
TOA5 = '"TOA5","Bank","CR300"\n"TIMESTAMP","RECORD","Temp"\n"TS","RN","{unit}"\n"","","Smp"\n'
SERIES = (
    "#B\tCreated:\t20.08.2021 10:00:00\n#2\tDate & Time:\t1\n#6\tDecimal point:\t,\n#7\tDate def.:\tdd.mm.yyyy\t.\n"
    "##\tSeries\t0\tTemp(°C)\tclRed\n##\tSeries\t1\tDepth(m)\tclBlue\n#D\tData:\t4\n"
)
CHANNELS = (
    "#0\tDate-time:\t08.20.21 10:00:00\n#6\tDecimal point:\t1\n#7\tDate def.:\t1\t1\n"
    "#9\tChannel 1:\tTemperature(°F)\tTemp(°F)\t3\t1\n"
)


def rows(form):
    return "".join(
        form.format(n=n, time=time, c=c, f=1.8 * c + 32, comma=str(c).replace(".", ",")) + "\n"
        for n, (time, c) in enumerate(zip(TIMES, CELSIUS, strict=True), start=1)
    )


@pytest.fixture
def daily(tmp_path):
    def prepared(text, findings=None, **settings):
        (tmp_path / "log.txt").write_text(text, "utf-8")
        table = prepare("temperature", tmp_path / "log.txt", settings=settings, findings=findings)
        return dict(zip(table["date"].astype(str), table["surface_temp_c"], strict=True))

    return prepared


FILES = {
    "USGS": "# Temperature, water, by date\n#\n" + USGS.format(code="12_00010") + rows(USGS_ROW),
    "USGS in Fahrenheit": USGS.format(code="12_00011_00003") + rows(USGS_ROW.replace("{c}", "{f}")),
    "USGS with many comments": "# A remark\n" * 150 + USGS.format(code="12_00010") + rows(USGS_ROW),
    "USGS with a column added": USGS.format(code="12_00010").replace("_cd\n", "_cd\tnote\n") + rows(USGS_ROW + "\tok"),
    "Tinytag": TINYTAG.format(description="") + rows("{n},{time},{c} °C"),
    "Tinytag under a typed header": "date,temp\nS/N,612345\nType,TGP-4017\n" + rows("{time},{f:.3f} °F"),
    "Tinytag with no units": TINYTAG.format(description="Weir") + rows("{n},{time},{c}"),
    "Tinytag with tabs": (TINYTAG.format(description="Weir") + rows("{n},{time:%d %b %Y %H.%M.%S},{f:.3f} °F")).replace(
        ",", "\t"
    ),
    "Star-Oddi on a tide": SERIES + rows("{n}\t{time:%d.%m.%Y %H:%M:%S}\t{comma}\t2{n},1"),
    "Star-Oddi with a gap": SERIES
    + rows("{n}\t{time:%d.%m.%Y\t%H:%M:%S}\t{comma}\t20,1")
    + "5\t04.08.2021\t20:00:00\t____\t____\n",
    "Star-Oddi with channels": CHANNELS + rows("{n} {time:%m/%d/%y %H.%M.%S} {f:.3f}"),
    "Campbell with no units": TOA5.format(unit="") + rows('"{time}",{n},{c}'),
    "ERDDAP with no unit": "time,temperature\nUTC,\n" + rows("{time:%Y-%m-%dT%H:%M:%SZ},{c}"),
    "units after an empty row": "time,temperature\n\nUTC,degree_F\n" + rows("{time},{f}"),
    "a comment like the header": "# date, temp_c\ndate,temp_c\n" + rows("{time},{c}"),
}


@pytest.mark.parametrize("kind", FILES)
def test_a_loggers_file_needs_no_settings(daily, kind):
    assert daily(FILES[kind]) == pytest.approx(DAILY)


def test_joined_downloads_may_repeat_their_formats(daily):
    heading = USGS.format(code="12_00010")
    readings = rows(USGS_ROW).splitlines(keepends=True)
    findings = Findings()
    assert daily("".join([heading, *readings[:2], heading, *readings[2:]]), findings) == DAILY
    assert "log.txt, rows 2, 6: taken as the formats." in findings.notes


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (FILES["USGS"] + USGS.format(code="34_00010") + rows(USGS_ROW), "row 9: a second table"),
        (FILES["USGS"] + rows(USGS_ROW.replace("01234567", "07654321").replace("%m", "09")), "2 sites"),
        (FILES["USGS"].replace("12_00010_cd", "34_00010"), 'columns.temp = "12_00010"'),
        (FILES["USGS"].replace("12_00010", "12_00010_00001"), "no column"),
        (FILES["USGS"].replace("9.125", "Eqp"), 'row 5: .*"Eqp".* setting missing'),
        (FILES["Tinytag"].replace("11.125 °C", "34 °F"), 'row 9: Temperature "34 °F"'),
        ("date,temp_c\n#REF!,9\n" + rows("{time},{c}"), 'row 2: date "#REF!"'),
        (SERIES + rows("{n}\t{time:%d.%m.%Y %H:%M:%S}\t{comma}\t20,1\t35,0"), "no header row"),
        (FILES["Star-Oddi on a tide"].replace("11,125", "x"), r'row 11: Temp\(°C\) "x"'),
    ],
)
def test_what_cannot_be_read_is_named(daily, text, words):
    with pytest.raises(InputError, match=words):
        daily(text)


def test_labels_that_look_like_formats_are_data():
    table = pd.DataFrame({"fasted": ["7d", "14d"], "fed": ["14d", "7d"]})
    assert len(read_table(table, [Column("fasted", "text"), Column("fed", "text")])) == 2


@pytest.mark.parametrize("order", [["year", "month", "d"], ["d", "age", "year", "month"]])
@pytest.mark.parametrize("kind", ["fish", "temperature"])
def test_a_column_d_beside_a_month_is_not_guessed(kind, order):
    table = pd.DataFrame({"year": 2011, "month": 6, "d": [12, 25], "age": 0, "length_cm": [5, 6], "temp_c": 9})
    table = table[list(dict.fromkeys([*order, *table]))]
    with pytest.raises(InputError, match='"d" may be the day of the month'):
        prepare(kind, table)
    days = prepare(kind, table.rename(columns={"d": "day"}))["date"].dt.day
    assert (days.min(), days.max()) == (12, 25)


def test_a_column_d_that_cannot_be_days_is_not_used():
    table = pd.DataFrame({"year": 2011, "month": 6, "d": [12, 45], "age": 0, "length_cm": [5, 6]})
    assert prepare("fish", table)["date"].dt.day.tolist() == [15, 15]


def test_two_digit_years_reach_no_further_than_next_year():
    def years(*full):
        table = pd.DataFrame({"date": [f"20/12/{year % 100:02}" for year in full]})
        return read_table(table, [Column("date", "date")])["date"].dt.year.tolist()

    now = dt.date.today().year
    assert years(now, now + 1) == [now, now + 1]
    assert years(now + 3, now + 4) == [now - 97, now - 96]
    with pytest.raises(InputError, match=f"could be in {now - 98} or {now + 2}.*four digits"):
        years(now + 1, now + 2)


@pytest.mark.parametrize(
    ("cell", "clock"),
    [
        ("17 Jun 2001 08.30.15", "08:30:15"),
        ("17/06/2001 8h30", "08:30:00"),
        ("17/06/2001 14h", "14:00:00"),
        ("2001-06-17 0830", "08:30:00"),
        ("2001-06-17 830", "08:30:00"),
        ("20010617T083015Z", "08:30:15"),
        ("200106171430", "14:30:00"),
        ("June 17, 2001 8 pm", "20:00:00"),
        ("17 June 2001", "00:00:00"),
        ("17 06 01", "00:00:00"),
        ("2001 168", "00:00:00"),
        ("20010617", "00:00:00"),
    ],
)
def test_times_of_day_without_a_colon(cell, clock):
    assert time_of_day(cell) == pd.Timedelta(clock)
