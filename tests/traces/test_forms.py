"""One set of readings, saved in many ways, must always give the same trace."""

from datetime import UTC, datetime, timedelta, timezone

import numpy as np
import pytest

from harvestmac.traces.reading import read_trace

START = datetime(2024, 3, 12, 22)
TIMES = [START + timedelta(minutes=30 * row) for row in range(12)]
VALUES = [0, 0.5, 12.25, 1500.75, 7, 0, 3.5, 2250.5, 80, 41.125, 9, 1]


def table(header="time,power (µW)", time="%Y-%m-%d %H:%M:%S", number=str, separator=","):
    spell = time if callable(time) else lambda moment: moment.strftime(time)
    rows = [f"{spell(t)}{separator}{number(v)}" for t, v in zip(TIMES, VALUES, strict=True)]
    return "\n".join([header, *rows]) + "\n"


def lines(text, change):
    return "\n".join(change(text.splitlines())) + "\n"


def unix(moment):
    return int(moment.replace(tzinfo=UTC).timestamp())


def comma(value):
    return str(value).replace(".", ",")


CLEAN = table()
DATED = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 unmarked": CLEAN.encode("utf-16-be"),
    "Windows": table("time,power (µW) at 20 °C").replace("\n", "\r\n").encode("cp1252"),
    "DOS": CLEAN.encode("cp850"),
    "Japanese": table("時刻,発電電力 (μW)").encode("cp932"),
    "Russian": table("Время,Мощность панели (µW)").encode("cp1251"),
    "old Mac": CLEAN.replace("\n", "\r"),
    "power cut": CLEAN + "2024-03-13 0\0\0\0\0",
    "semicolons": table("Zeit;Leistung [µW]", "%d.%m.%Y %H:%M", comma, ";"),
    "tabs": table("time\tP/uW", separator="\t", number=comma),
    "spaces": table("# time power (uW)", separator="   "),
    "quoted thousands": table(number=lambda value: f'"{value:,}"'),
    "spaced thousands": table(
        "t;P_uW", number=lambda v: comma(f"{v:_}").replace("_", "\u202f"), separator=";"
    ),
    "exponents": table(number=lambda value: f"{value:.8E}"),
    "capitals": CLEAN.upper(),
    "title": "Roof logger\nExported,2024-04-01 10:00\nSerial,1234\n\n" + CLEAN,
    "unit in title": "Unit: uW\n" + table("time,reading"),
    "unit row": table("time,power\n,µW"),
    "Campbell": table('"TOA5","Roof"\n"TIMESTAMP","Pwr_Avg"\n"TS","uW"\n"","Avg"'),
    "blank lines": CLEAN.replace("\n", "\n\n  \n,\n"),
    "total": CLEAN + "Total,3905.625\n\nLogged on the roof\n",
    "joined files": lines(CLEAN, lambda rows: [*rows[:5], "# restart", rows[0], *rows[4:]]),
    "newest first": lines(CLEAN, lambda rows: [rows[0], *rows[:0:-1]]),
    "shuffled": lines(CLEAN, lambda rows: [rows[0], *rows[7:], *rows[1:7]]),
    "ISO with zone": table(time="%Y-%m-%dT%H:%M:%S.000+01:00"),
    "changing zone": table(
        time=lambda t: t.replace(tzinfo=UTC).astimezone(timezone(timedelta(hours=t.day - 12)))
    ),
    "day first": table(time="%d/%m/%Y %H:%M"),
    "month first": table(time="%m/%d/%y %I:%M:%S %p"),
    "year first": table(time="%y/%m/%d %H:%M"),
    "month name": table(time="%d-%b-%Y %H:%M"),
    "ctime": table(time="%a %b %d %H:%M:%S %Y"),
    "bare midnight": CLEAN.replace(" 00:00:00", ""),
    "24:00": CLEAN.replace("13 00:00", "12 24:00"),
    "two columns": table("Date,Time,power_uW", "%Y/%m/%d,%H:%M"),
    "five columns": table("YEAR,MO,DY,HR,MIN,powerUW", "%Y,%m,%d,%H,%M"),
    "day of year": table("Year,DOY,MST,power [uW]", "%Y,%j,%H%M"),
    "compact": table(time="%Y%m%d%H%M"),
    "Unix": table(time=unix),
    "Unix ms": table("ts,power (microwatts)", lambda moment: 1000 * unix(moment)),
    "spreadsheet days": table(time=lambda moment: f"{unix(moment) / 86400 + 25569:.6f}"),
}
UNDATED = {
    "elapsed": table("t [min],power (µW)", lambda moment: (moment - START).seconds // 60),
    "clock only": table(time="%H:%M"),
    "step in title": "Interval: 30 min\npower (µW)\n" + "\n".join(map(comma, VALUES)),
}


@pytest.mark.parametrize("name", [*DATED, *UNDATED])
def test_every_form_gives_the_clean_result(name, tmp_path):
    content = (DATED | UNDATED)[name]
    path = tmp_path / "log.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    trace = read_trace(path)
    assert trace.power == pytest.approx(np.array(VALUES) * 1e-6)
    assert trace.edges.tolist() == [1800 * row for row in range(13)]
    assert (trace.unit, trace.samples, trace.missing, trace.gaps) == ("uW", 12, 0, 0)
    assert trace.mean == pytest.approx(sum(VALUES) / 12)
    assert trace.start == (START if name in DATED else None)
