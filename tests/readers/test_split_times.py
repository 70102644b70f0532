"""Times that are spread over several columns or lines, and files without a header. All values are invented."""

import pandas as pd
import pytest

from metergym.readers import ReadError, read_load, read_prices
from reader_helpers import kwh, start

HOURS = range(1, 25)


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("Year,Month,Day,Hour,kWh", "2025,2,3,{0},{1}"),
        ("Meter;Jahr;Monat;Tag;Zeit;kWh", "M7;2025;02;03;{0}:00;{1}"),
        ("Datum;Timme;kWh", "2025-02-03;{0};{1}"),
    ],
)
def test_a_date_in_parts_or_an_hour_under_any_name(write, header, row):
    load = read_load(write(header, *(row.format(hour, hour % 3) for hour in range(24))), timezone="UTC")
    assert (kwh(load), start(load)) == ([0, 1, 2] * 8, "2025-02-03T00:00:00+00:00")


def test_readings_beside_a_unix_time_are_not_taken_for_a_date(write):
    rows = [f"{1738540800 + 3600 * hour},2000,1,2,0" for hour in range(3)]
    assert kwh(read_load(write("time,Mains (W),a,b,c", *rows), timezone="UTC")) == [2, 2, 2]


def test_a_row_number_beside_daily_totals_is_not_an_hour(write):
    with pytest.raises(ReadError, match="no times of day"):
        read_load(write("n,Date,kWh", *(f"{day},2025-02-{day:02},9.5" for day in HOURS)), timezone="UTC")


@pytest.mark.parametrize(
    ("name", "first_hour", "parts"),
    [
        ("Interval", 1, [1, 2, 3, 4]),
        ("Minute", 0, [0, 15, 30, 45]),
        ("Minute", 0, [0, 30]),
        ("Interval", 1, HOURS[:12]),
    ],
)
def test_hours_with_their_parts_in_another_column(write, name, first_hour, parts):
    rows = [f"2025-02-03,{first_hour + hour},{part},{part + 0.5}" for hour in range(24) for part in parts]
    load = read_load(write(f"Date,Hour,{name},kW", *rows), timezone="UTC")
    assert (start(load), load.step_minutes) == ("2025-02-03T00:00:00+00:00", 60 / len(parts))
    assert list(load.kw) == [part + 0.5 for part in parts] * 24


def test_a_tariff_interval_does_not_divide_the_hour(write):
    rows = [f"2025-02-03,{hour},{1 if hour < 8 else 2},0.5" for hour in HOURS]
    load = read_load(write("Date,Hour,Tariff interval,kWh", *rows), timezone="UTC")
    assert (start(load), list(load.kw)) == ("2025-02-03T00:00:00+00:00", [0.5] * 24)


def test_of_hours_and_periods_the_finer_are_read(write):
    rows = [f"13/02/2025;{(period + 3) // 4};{period};{period}0,0" for period in range(1, 97)]
    prices = read_prices(write("Data;Ora;Periodo;€/MWh", *rows), timezone="Europe/Rome")
    assert list(prices.cent_per_kwh) == pytest.approx(list(range(1, 97)))


def test_ercot_quarter_hours_through_the_repeated_hour(write):
    hours = [(1, "N"), (2, "N"), (2, "Y"), *((hour, "N") for hour in HOURS[2:])]
    rows = [
        f"11/02/2025,{hour},{part + 1},{flag},HB_WEST,{40 * passed + 10 * part}"
        for passed, (hour, flag) in enumerate(hours)
        for part in range(4)
    ]
    header = "Delivery Date,Delivery Hour,Delivery Interval,Repeated Hour Flag,Settlement Point,Settlement Point Price"
    prices = read_prices(write(header, *rows), timezone="America/Chicago")
    assert (start(prices), prices.currency) == ("2025-11-02T00:00:00-05:00", "USD")
    assert list(prices.cent_per_kwh) == pytest.approx(list(range(100)))


def test_iso_new_england_with_a_row_of_types_a_marked_hour_and_a_footer(write):
    rows = [
        f"D,11/02/2025,{hour},{place},{10 * passed + extra},7"
        for passed, hour in enumerate(["01", "02", "02X", *HOURS[2:]])
        for place, extra in (("71,NORTH", 5), ("72,SOUTH", 0))
    ]
    header = "H,Date,Hour Ending,Location ID,Location Name,Locational Marginal Price,Energy Component"
    path = write("C,Hourly prices", header, "H,Date,HE,String,String,Number,Number", *rows, "T,50 lines")
    prices = read_prices(path, timezone="America/New_York", column="SOUTH")
    assert (start(prices), list(prices.cent_per_kwh)) == ("2025-11-02T00:00:00-04:00", pytest.approx(list(range(25))))


def test_nyiso_zones_with_the_parts_of_their_price(write):
    rows = [
        f'"02/03/2025 {hour:02}:00","{zone}",{number},{10 * hour + extra},1.5,-2.5'
        for hour in range(24)
        for zone, number, extra in (("CAPITL", 61757, 5), ("WEST", 61752, 0))
    ]
    header = "Time Stamp,Name,PTID,LBMP ($/MWHr),Marginal Cost Losses ($/MWHr),Marginal Cost Congestion ($/MWHr)"
    prices = read_prices(write(header, *rows), timezone="America/New_York", column="WEST")
    assert (start(prices), list(prices.cent_per_kwh)) == ("2025-02-03T00:00:00-05:00", pytest.approx(list(range(24))))


def test_pjm_with_two_clocks_and_the_parts_of_its_price(write):
    def stamp(hour):
        return f"2/3/2025 {(hour - 1) % 12 + 1}:00:00 {'AM' if hour < 12 else 'PM'}"

    rows = [f"{stamp(hour + 5)},{stamp(hour)},1,PJM-RTO,ZONE,33.5,{10 * hour},0.5,0.25" for hour in range(18)]
    header = (
        "datetime_beginning_utc,datetime_beginning_ept,pnode_id,pnode_name,type,"
        "system_energy_price_da,total_lmp_da,congestion_price_da,marginal_loss_price_da"
    )
    prices = read_prices(write(header, *rows), timezone="America/New_York")
    assert (start(prices), list(prices.cent_per_kwh)) == ("2025-02-03T00:00:00-05:00", pytest.approx(list(range(18))))


def test_a_repeated_hour_with_a_star(write):
    rows = [f"11/02/2025 {hour},{10 * passed}" for passed, hour in enumerate(["01", "02", "02*", *HOURS[2:]])]
    prices = read_prices(write("Date (HE),Price ($/MWh)", *rows), timezone="America/Edmonton", dayfirst=False)
    assert (start(prices), list(prices.cent_per_kwh)) == ("2025-11-02T00:00:00-06:00", pytest.approx(list(range(25))))


def test_a_repeated_hour_with_a_letter_on_a_european_clock(write):
    rows = [f"20251026;{hour};{10 * passed}" for passed, hour in enumerate([1, 2, "2A", *HOURS[2:]])]
    prices = read_prices(write("Data;Godzina;PLN/MWh", *rows), timezone="Europe/Warsaw")
    assert (start(prices), list(prices.cent_per_kwh)) == ("2025-10-26T00:00:00+02:00", pytest.approx(list(range(25))))


@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_dates_above_their_times_with_the_newest_first(write, newline):
    lines = ["Date et heure;Puissance atteinte (W);Nature"]
    for day in (4, 3):
        lines += [f"0{day}/02/2025;;", *(f"{hour % 24:02}:00:00;{100 * day + hour};R" for hour in HOURS[::-1]), ""]
    load = read_load(write(*lines, newline=newline), timezone="Europe/Paris")
    assert start(load) == "2025-02-03T00:00:00+01:00"
    assert list(1000 * load.kw) == pytest.approx([*range(301, 325), *range(401, 425)])


def test_eiep13a_has_no_header_and_starts_a_second_late(write):
    rows = [
        f"DET,,0001112223AB9C1,000,,M5,{flow},24,03/02/2025 {first}:01,03/02/2025 {last}:00,RD,{value},"
        for flow, values in (("X,UN", (0.5, 0.25)), ("I,EG", (0, 2)))
        for first, last, value in zip(("10:00", "10:30"), ("10:30", "11:00"), values, strict=True)
    ]
    path = write("HDR,ICPCONS,1.1,ABCD,ABCD,CUST,05/02/2025,,4,03/02/2025,03/02/2025", *rows)
    load = read_load(path, timezone="Pacific/Auckland")
    assert (kwh(load), load.export_kwh, start(load)) == ([0.5, 0.25], 2, "2025-02-03T10:00:00+13:00")


def test_omie_marginal_prices_have_no_header(write):
    path = write("MARGINALPDBC;", *(f"2025;02;03;{hour};5.5;{hour}0.0;" for hour in HOURS), "*")
    prices = read_prices(path, column="Spain")
    assert (start(prices), list(prices.cent_per_kwh)) == ("2025-02-03T00:00:00+01:00", pytest.approx(list(HOURS)))


def test_japanese_prices_by_the_half_hour(write):
    rows = [f"2025/02/03,{period},9.5,{period}.0" for period in range(1, 49)]
    path = write("受渡日,時刻コード,エリアプライス東北(円/kWh),エリアプライス東京(円/kWh)", *rows, encoding="cp932")
    prices = read_prices(path, timezone="Asia/Tokyo", column="東京")
    assert (start(prices), prices.currency, prices.mean) == ("2025-02-03T00:00:00+09:00", "JPY", pytest.approx(2450))


def test_end_stamps_that_fill_days_in_utc_stay_ends_on_a_summer_clock(write):
    ends = pd.date_range("2025-07-01 00:30", periods=48, freq="30min")
    path = write("timestamp (UTC),kWh", *(f"{end},0.25" for end in ends))
    assert start(read_load(path, timezone="Europe/London")) == "2025-07-01T01:00:00+01:00"
