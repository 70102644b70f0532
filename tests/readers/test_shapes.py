"""Days in rows, numbered periods, ranges with words and serial dates. All values are invented."""

import datetime as dt

import openpyxl
import pandas as pd
import pytest

from metergym.readers import ReadError, read_for, read_load, read_prices
from reader_helpers import first_offer, kwh, start

EDGES = [f"{minute // 60 % 24}:{minute % 60:02}" for minute in range(0, 1441, 30)]
HALF_HOURS = {
    "starts": EDGES[:-1],
    "ends": EDGES[1:],
    "ends to 24:00": [*EDGES[1:-1], "24:00"],
    "ranges": [f"{EDGES[slot]} - {EDGES[slot + 1]}" for slot in range(48)],
    "with a unit": [f"{edge} (kWh)" for edge in EDGES[1:]],
    "am and pm": list(pd.date_range("2025-01-01", periods=48, freq="30min").strftime("%I:%M %p")),
    "numbers": [f"KWH_{slot}" for slot in range(1, 49)],
    "numbers from 0": [f"hh_{slot}" for slot in range(48)],
    "four digits": [edge.replace(":", "").zfill(4) for edge in EDGES[1:]],
}


def line(*parts, separator=","):
    return separator.join(str(cell) for part in parts for cell in (part if isinstance(part, list) else [part]))


@pytest.mark.parametrize("labels", HALF_HOURS)
def test_a_day_in_each_row(write, labels):
    days = [[(100 * day + slot) / 100 for slot in range(48)] for day in (1, 2)]
    rows = [line(4100200300, f"2025-01-1{day}", days[day], sum(days[day]), "A") for day in (1, 0)]
    path = write(line("Account", "Start date", HALF_HOURS[labels], "Total", "Quality"), *rows)
    load = read_load(path, timezone="Europe/London", unit="kWh")
    assert (kwh(load), start(load)) == (pytest.approx(days[0] + days[1]), "2025-01-10T00:00:00+00:00")


def test_a_day_in_each_row_of_a_workbook(tmp_path):
    workbook = openpyxl.Workbook()
    workbook.active.append(["Förbrukning (kWh)"])
    workbook.active.append(["Datum", *(dt.time(hour) for hour in range(24))])
    workbook.active.append([dt.date(2025, 1, 10), *range(24, 0, -1)])
    workbook.save(tmp_path / "a.xlsx")
    load = read_load(tmp_path / "a.xlsx", timezone="Europe/Stockholm")
    assert (kwh(load), start(load)) == (list(range(24, 0, -1)), "2025-01-10T00:00:00+01:00")


def test_circuits_are_not_taken_for_hours(write):
    rows = [line(f"2025-01-10 0{hour}:00", list(range(24))) for hour in range(3)]
    path = write("Exported,2025-02-01", line("time", [f"P{number}" for number in range(1, 25)]), *rows)
    assert list(read_load(path, timezone="UTC", unit="kW", column="P3").kw) == [2] * 3


def test_a_day_with_more_values_than_times_is_refused(write):
    rows = [line("2025-10-25", [1] * 48), line("2025-10-26", [1] * 50)]
    with pytest.raises(ReadError, match="more values than"):
        read_load(write(*(text.replace(",", ";") for text in [line("Giorno", EDGES[:-1]), *rows])), timezone="UTC")


def test_ausgrid_through_the_spring_change(write):
    rows = [
        line(home, 1.5, 2000, code, f"{day}/10/2011", [0 if (day, slot // 2) == (2, 2) else kwh for slot in range(48)])
        for home in (1, 12)
        for day in (1, 2)
        for code, kwh in [("GC", 0.5), ("GG", 0.125), ("CL", 0.25)][: 2 + (home == 12)]
    ]
    header = line("Customer,Generator Capacity,Postcode,Consumption Category,date", EDGES[1:], "Row Quality")
    path = write("Notes", header, *rows)
    load = read_load(path, column="1")
    assert (load.total_kwh, load.export_kwh, start(load)) == (47, None, "2011-10-01T00:00:00+10:00")
    with pytest.raises(ReadError) as refusal:
        read_load(path, column="12")
    assert read_load(path, **first_offer(refusal.value)).total_kwh == 70.5
    assert read_load(path, column="12 GC + 12 CL").total_kwh == 70.5
    solar = read_for("solar", path, column="12 GG")
    assert (solar.total_kwh, solar.is_generation, load.is_generation) == (11.75, True, False)


@pytest.mark.parametrize(("day", "n_hours"), [("2025-03-30", 23), ("2025-10-26", 25), ("2025-06-15", 24)])
@pytest.mark.parametrize("shape", ["hours", "clock", "half hours", "across", "quarters across"])
def test_periods_are_counted_from_midnight(write, day, n_hours, shape):
    per_hour = {"half hours": 2, "quarters across": 4}.get(shape, 1)
    numbers = list(range(1, n_hours * per_hour + 1))
    quarters = [f"H{hour}Q{quarter}" for hour in range(1, n_hours + 1) for quarter in range(1, 5)]
    lines = {
        "hours": ["Data;Ora;Prezzo €/MWh", *(f"{day.replace('-', '')};{n};{10 * n}" for n in numbers)],
        "clock": ["Fecha;Hora;€/MWh", *(f"{day};{n:02}:00;{10 * n}" for n in numbers), "2025-12-31;24:00;"],
        "half hours": ["Settlement Date,Settlement Period,£/MWh", *(f"{day},{n},{10 * n}" for n in numbers)],
        "across": [line("Date", [f"Hour {n}" for n in range(1, 26)]), line(day, [10 * n for n in numbers])],
        "quarters across": [f"Market,{day}", line("", quarters), line("Price", [10 * n for n in numbers])],
    }[shape]
    prices = read_prices(write(*lines), timezone="Europe/Rome", unit="EUR/MWh")
    starts = pd.date_range(day, periods=len(numbers), freq=f"{60 // per_hour}min", tz="Europe/Rome")
    assert (list(prices.cent_per_kwh.index), list(prices.cent_per_kwh)) == (list(starts), pytest.approx(numbers))


@pytest.mark.parametrize(
    ("day", "hours"),
    [("03/09", [1, 2, *range(4, 25)]), ("03/09", [1, *range(3, 25)]), ("11/02", [1, 2, *range(2, 25)])],
)
def test_hours_ending_by_the_wall_clock(write, day, hours):
    path = write("Date,Hour Ending,kWh", *(f"{day}/2025,{hour},{row * 2 % 5}" for row, hour in enumerate(hours)))
    load = read_load(path, timezone="America/Chicago", dayfirst=False)
    assert list(load.kw.index) == list(pd.date_range(f"{day}/2025", periods=len(hours), freq="h", tz="America/Chicago"))
    assert kwh(load) == [row * 2 % 5 for row in range(len(hours))]


def test_numbered_hours_above_a_row_of_totals(write):
    path = write("Fecha;Hora;kWh", *(f"13/01/2025;{hour}.0;1" for hour in range(1, 25)), "Total;300.0;24")
    load = read_load(path, timezone="Europe/Madrid")
    assert (load.total_kwh, start(load)) == (24, "2025-01-13T00:00:00+01:00")


def test_a_25th_hour_on_an_ordinary_day_is_refused(write):
    path = write("Fecha;Hora;kWh", *(f"26/10/2025;{hour};1" for hour in range(1, 26)))
    with pytest.raises(ReadError, match="2025-10-26 has a 25th hour"):
        read_load(path, timezone="America/Lima")


@pytest.mark.parametrize(
    "spelling",
    [
        "13.01.2025 klo {:02}-{:02}", "2025-01-13 {:02}:00-{:02}:00", "13/01/2025 de {}h à {}h",
        "13-01-2025 {:02}:00 tot {:02}:00", "13.01.2025;kl. {:02} - {:02}", "2025-01-13 {:02}-{:02}",
    ],
)  # fmt: skip
def test_ranges(write, spelling):
    rows = [f"{spelling.format(hour, (hour + 1) % 24)};{hour % 5}" for hour in range(24)]
    load = read_load(write("dag;" * (";" in spelling) + "tid;kWh", *rows), timezone="Europe/Oslo")
    assert (kwh(load), start(load)) == ([hour % 5 for hour in range(24)], "2025-01-13T00:00:00+01:00")


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("Time,kW", lambda slot: f"{45670 + slot / 96:.10g},{slot}"),
        ("Čas;kW", lambda slot: f"{45670 + slot / 96:.4f};{slot}".replace(".", ",")),
        ("Date,Time,kW", lambda slot: f"45670,{slot // 4}:{slot % 4 * 15:02},{slot}"),
    ],
)
def test_serial_dates(write, header, row):
    load = read_load(write(header, *map(row, range(8))), timezone="Europe/Prague")
    assert (list(load.kw), load.step_minutes, start(load)) == (list(range(8)), 15, "2025-01-13T00:00:00+01:00")


def test_a_counter_is_not_taken_for_serial_dates(write):
    path = write("Lifetime kWh,time", *(f"{45670 + hour / 2},2025-01-13 0{hour}:00" for hour in range(4)))
    assert list(read_load(path, timezone="UTC").kw) == [0.5] * 3


@pytest.mark.parametrize(
    ("first", "last", "stamps"),
    [("02:00", "00:00", "end"), ("01:00", "11:00", "end"), ("01:00", "23:00", "start"), ("00:00", "00:00", "start")],
)
def test_one_intact_end_of_a_download_tells_its_stamps(write, first, last, stamps):
    times = pd.date_range(f"2025-01-13 {first}", f"2025-01-16 {last}", freq="h")
    assert read_load(write("time,kW", *(f"{time},1" for time in times)), timezone="Asia/Tokyo").stamps == stamps


def test_whole_days_of_utc_are_not_taken_for_end_stamps(write):
    times = pd.date_range("2025-10-25", periods=72, freq="h", tz="UTC")
    assert read_load(write("time,kW", *(f"{time},1" for time in times)), timezone="Europe/Paris").stamps == "start"


def test_zeros_that_pad_the_skipped_hour_among_end_stamps(write):
    rows = [f"2025-03-30 {hour:02}:00,{int(hour != 3)}" for hour in range(1, 25)]
    assert list(read_load(write("time,kW", *rows), timezone="Europe/Paris").kw) == [1] * 23


def test_utc_in_a_joined_name_is_seen(write):
    rows = [f"2025-07-01T0{hour}:00,2025-07-01T0{hour + 2}:00,50" for hour in range(3)]
    prices = read_prices(write("HourUTC,HourDK,EUR/MWh", *rows), timezone="Europe/Copenhagen")
    assert start(prices) == "2025-07-01T02:00:00+02:00"
