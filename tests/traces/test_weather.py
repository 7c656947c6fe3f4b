"""Weather files: small ones of our own in each format, and public ones."""

import json
from datetime import datetime
from pathlib import Path

import numpy as np
import pandas as pd
import pvlib
import pytest
from helpers import public_file, refusal, run, run_json

from harvestmac.support.errors import InputError
from harvestmac.traces.reading import read_trace

GREENSBORO = Path(pvlib.__file__).parent / "data" / "723170TYA.CSV"
LIGHT = [0, 120.5, 480, 60]


def rows(pattern, first_hour=0):
    return "".join(
        pattern.format(hour, value) + "\n" for hour, value in enumerate(LIGHT, first_hour)
    )


PVGIS_HOURS = [{"time": f"20200601:{h:02}00", "G(i)": v, "Int": 0} for h, v in enumerate(LIGHT)]
SAMPLES = {
    "TMY3": '1,"Nowhere",XX,-5.0,36.1,-79.9,273\n'
    "Date (MM/DD/YYYY),Time (HH:MM),ETR (W/m^2),GHI (W/m^2),GHI source\n"
    + rows("06/01/2020,{:02}:00,900,{},1", 1),
    "EPW": "LOCATION,Nowhere,-,XXX,none,0,52.3,4.7,1.0,0\n"
    + "COMMENTS,none\n" * 6
    + "DATA PERIODS,1,1,Data,Monday,6/1,6/1\n"
    + rows("2020,6,1,{},60,?,5,1,79,1000,0,1415,288,{}" + ",0" * 21, 1),
    "PVGIS": "Latitude (decimal degrees):\t45.0\nLongitude (decimal degrees):\t8.0\n"
    "Elevation (m):\t250\nRadiation database:\tnone\n\n\nSlope: 30 deg.\ntime,G(i),T2m,Int\n"
    + rows("20200601:{:02}30,{},20.5,0.0")
    + "\nG(i): light on the panel (W/m2)\n",
    "NSRDB": "Source,Location ID,Latitude,Longitude,Time Zone,Elevation,Local Time Zone\n"
    "NSRDB,1,40.5,-108.5,-7,2168,-7\nYear,Month,Day,Hour,Minute,DNI,GHI\n"
    + rows("2020,6,1,{},30,7,{}"),
}
SAVED = {
    "as published": lambda text: text.encode(),
    "by Notepad": lambda text: text.replace("\n", "\r\n\r\n").encode("utf-16"),
    "by a spreadsheet": lambda text: text.replace(",", ";").replace(".", ",").encode("cp1252"),
    "in capitals": lambda text: text.upper().encode(),
}


@pytest.mark.parametrize("saved", SAVED)
@pytest.mark.parametrize("form", SAMPLES)
def test_formats(form, saved, tmp_path):
    path = tmp_path / "weather.txt"
    path.write_bytes(SAVED[saved](SAMPLES[form]))
    trace = read_trace(path)
    assert (trace.format, trace.unit, trace.step_seconds) == (form, "W/m^2", 3600)
    assert trace.power.tolist() == LIGHT
    assert trace.start == datetime(2020, 6, 1)


def station(width):
    """NOAA's networks give the end of each minute."""
    row = " 2020 153  6  1  0 {:2}  0.017  80.00 {:7.1f} 0" + "    12.0 0" * 4
    rest = "    12.0 0" * 15 if width == 48 else "     0.500" * 4
    return " Lakeside\n   40.05  -88.37 213 -6 version 1\n" + rows(row + rest, 1)


NETWORKS = {
    "SURFRAD": station(48),
    "SOLRAD": station(22),
    "SRML": "94255\t2020\t1000\t0\t2010\t0\n" + rows("153\t{}\t{}\t12\t700\t12", 1),
    "CAMS": "# 4. GHI. Global irradiation (Wh/m2)\n"
    "# Observation period;TOA;Clear sky GHI;GHI;BHI;DHI\n"
    + "".join(
        f"2020-06-01T00:0{m}:00.0/2020-06-01T00:0{m + 1}:00.0;20;15;{value / 60};1;1\n"
        for m, value in enumerate(LIGHT)
    ),
}


@pytest.mark.parametrize("form", NETWORKS)
def test_networks(read, form):
    trace = read(NETWORKS[form].replace("\n", "\r\n"))
    assert (trace.format, trace.step_seconds, trace.start) == (form, 60, datetime(2020, 6, 1))
    assert trace.power == pytest.approx(LIGHT)


def test_tmy2(read):
    header, *hours = (GREENSBORO.parent / "12839.tm2").read_text().splitlines()[:15]
    trace = read("\n".join([header.replace("MIAMI    ", "TWO WORDS"), *hours]))
    assert (trace.format, trace.start, trace.typical_year) == ("TMY2", datetime(2001, 1, 1), True)
    assert trace.power.tolist() == [int(hour[17:21]) for hour in hours]


def test_epw_with_a_short_header(read):
    text = "LOCATION,Nowhere,XXX,52.3,4.7,1.0\nDATA PERIODS,1\n"
    hours = [f"2020,6,1,{at + 5},60,?,5,1,79,1000,0,0,288,{400 * (at % 2)}" for at in range(4)]
    trace = read(text + "\n".join(hours))
    assert (trace.samples, trace.step_seconds, trace.mean) == (4, 3600, 200)
    with pytest.raises(InputError, match="line 4: '4OO'"):
        read(text + "\n".join(hours).replace("400", "4OO"))


def test_pvgis_says_when_it_saw_the_light(read):
    head = "Latitude (decimal degrees): 45\nIrradiance Time Offset (h): 0.25\ntime(UTC),G(h)\n"
    assert read(head + rows("20200601:{:02}00,{}", 1)).start == datetime(2020, 6, 1, 0, 45)
    epw = SAMPLES["EPW"].replace("none\nDATA", "Irradiance Time Offset (h):-0.75\nDATA")
    assert read(epw).start == datetime(2020, 5, 31, 23, 45)


def hours_after_solar_noon(trace, longitude, zone):
    """Return by how much the centre of the light lies late."""
    middles = pd.Timestamp(trace.start) + pd.to_timedelta(trace.edges[:-1] + 1800, "s")
    equation = pvlib.solarposition.equation_of_time_spencer71(middles.day_of_year) / 60
    solar = (middles.hour + middles.minute / 60 - zone + longitude / 15 + equation) % 24
    # The weather favours mornings or afternoons, so only the clearest hours count.
    light = pd.Series(trace.power).groupby([middles.month, middles.hour]).transform("max")
    return np.average(solar - 12, weights=light)


@pytest.mark.parametrize(
    ("name", "longitude", "zone"),
    [
        ("NLD_Amsterdam062400_IWEC.epw", 4.77, 1),
        ("tmy_45.000_8.000_2005_2023.csv", 8, 0),
        ("test_psm3_tmy-2017.csv", -108.54, -7),
        (None, -79.95, -5),
    ],
)
def test_the_sun_is_highest_at_solar_noon(name, longitude, zone):
    trace = read_trace(public_file(f"traces/{name}") if name else GREENSBORO)
    assert abs(hours_after_solar_noon(trace, longitude, zone)) < 0.1


@pytest.mark.parametrize("mapped", [False, True])
def test_tmy3_saved_by_pandas_keeps_its_hours(read, mapped):
    frame = pvlib.iotools.read_tmy3(GREENSBORO, map_variables=mapped)[0]
    saved, original = read(frame.iloc[:, :8].to_csv()), read_trace(GREENSBORO)
    assert (saved.start, saved.gaps) == (datetime(2001, 1, 1), 0)
    assert saved.power.tolist() == original.power.tolist()


def test_pvgis_json(tmp_path):
    path = tmp_path / "hourly.json"
    document = {"inputs": {"location": {}}, "outputs": {"hourly": PVGIS_HOURS}}
    path.write_text(json.dumps(document | {"meta": {"inputs": {}}}))
    assert read_trace(path).power.tolist() == LIGHT


def test_epw_marks_missing_light_with_9999(tmp_path):
    path = tmp_path / "weather.epw"
    path.write_text(SAMPLES["EPW"].replace(",480,", ",9999,"))
    assert read_trace(path).missing == 1


@pytest.mark.parametrize(
    ("name", "samples", "step", "mean"),
    [
        ("nrel-golden-2023-06.txt", 43200, 60, 248.9026),
        ("midc_20181014.txt", 1440, 60, 128.7626),
        ("NLD_Amsterdam062400_IWEC.epw", 8760, 3600, 112.1554),
        ("tmy_45.000_8.000_2005_2023.csv", 8760, 3600, 163.9111),
        ("test_psm3_tmy-2017.csv", 8760, 3600, 202.9557),
        ("test_psm4_2023_5min.csv", 288, 300, 43.8194),
        (None, 8760, 3600, 178.7903),
    ],
)
def test_public_files(name, samples, step, mean):
    trace = read_trace(public_file(f"traces/{name}") if name else GREENSBORO)
    assert (trace.samples, trace.step_seconds, trace.gaps) == (samples, step, 0)
    assert trace.mean == pytest.approx(mean, abs=5e-5)


def test_command(tmp_path):
    path = tmp_path / "log.csv"
    path.write_text("t (s),a\x1b[2J (mW),b (mW)\n0,1,5\n10,-9999,5\n20,3,5\n")
    assert "--column" in refusal("trace", path)
    result = run_json("trace", path, "--column", "2")
    expected = {"samples": 2, "step_seconds": 10, "mean": 2, "unit": "mW", "missing": 1}
    assert {key: result[key] for key in expected} == pytest.approx(expected)
    shown = run("trace", path, "--column", "2").stdout
    assert "2 mW" in shown
    assert "\x1b" not in shown
