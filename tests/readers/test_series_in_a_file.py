"""Registers, directions, gas, generation and the advice, in several languages. All values are invented."""

import numpy as np
import pandas as pd
import pytest

from metergym.readers import Load, ReadError, read_for, read_load, read_prices
from reader_helpers import first_offer, kwh

TIMES = list(pd.date_range("2025-01-13", periods=48, freq="h").strftime("%Y-%m-%d %H:%M"))
USE = [0.25 * (1 + hour * 7 % 5) for hour in range(48)]
SUN = [max(0, 4 - abs(hour % 24 - 12)) / 2 for hour in range(48)]
IS_DAY = [7 <= hour % 24 < 22 for hour in range(48)]


@pytest.fixture
def table(write):
    """A file of the given columns after the times. Several lists of columns give several rows for each time."""

    def table(header, *series, title=()):
        def cell(column, row):
            return str(column[row] if isinstance(column, list) else column)

        rows = [";".join([TIMES[row], *(cell(one, row) for one in columns)]) for row in range(48) for columns in series]
        return write(*title, f"time;{header}", *rows)

    return table


def read(path, **options):
    return read_load(path, timezone="UTC", **options)


def refusal_of(path, reader=read_load, **options):
    with pytest.raises(ReadError) as refusal:
        reader(path, **{"timezone": "UTC"} | options)
    return refusal.value


def registers(idle):
    return [[use if is_day == wanted else idle for use, is_day in zip(USE, IS_DAY, strict=True)] for wanted in (1, 0)]


@pytest.mark.parametrize("idle", [0, ""])
@pytest.mark.parametrize(
    "header",
    [
        "Verbrauch Hochtarif;Verbrauch Niedertarif", "Day;Night", "1.8.1;1.8.2", "Heures pleines;Heures creuses",
        "Electricity 1 (Low Tariff);Electricity 2 (Normal Tariff)", "Peak usage;Off-peak usage", "Rate 1;Rate 2",
    ],
)  # fmt: skip
def test_tariff_registers_are_added(table, header, idle):
    assert kwh(read(table(header, registers(idle)), unit="kWh")) == USE


@pytest.mark.parametrize("idle", [0, ""])
def test_tariff_registers_in_rows_are_added(table, idle):
    day, night = registers(idle)
    assert kwh(read(table("Strefa;kWh", ["T1", day], ["T2", night]))) == USE


def test_counters_that_show_only_while_in_force(table):
    counters = [(1000 + np.cumsum(register)).tolist() for register in registers(0)]
    shown = [
        [value if IS_DAY[row] != bool(night) else "" for row, value in enumerate(counters[night])] for night in (0, 1)
    ]
    expected = [0 if row == 7 else USE[row] for row in range(1, 48)]  # nothing is known before the first reading
    assert kwh(read(table("T1 kWh;T2 kWh", shown))) == pytest.approx(expected)


def test_a_blank_in_one_of_two_counters_is_no_idle_hour(table):
    day, night = ((1000 + np.cumsum(register)).tolist() for register in registers(0))
    assert kwh(read(table("T1 kWh;T2 kWh", [day, ["", *night[1:]]]))) == pytest.approx(USE[2:])


def test_a_total_is_not_added_to_its_registers(table):
    assert kwh(read(table("Import T1 kWh;Import T2 kWh;Import kWh", [*registers(0), USE]))) == USE


def test_an_unknown_third_register_is_not_dropped(table):
    path = table("Peak usage kWh;Off-peak usage kWh;Saver usage kWh", [*registers(0), SUN])
    assert "Several columns" in str(refusal_of(path))


def test_a_unit_is_offered_in_the_files_currency(table):
    assert first_offer(refusal_of(table("SpotPriceDKK", [[700, 800] * 24]), read_prices)) == {"unit": "DKK/MWh"}


def test_registers_of_imports_and_of_exports(table):
    header = "1.8.1 (kWh);1.8.2 (kWh);2.8.1 (kWh);2.8.2 (kWh);L1 max W;L2 max W"
    load = read(table(header, [*registers(0), SUN, 0.5, [900, 800] * 24, 700]))
    assert (kwh(load), list(load.export_kw)) == (USE, pytest.approx(np.add(SUN, 0.5)))


def test_a_gap_in_one_of_two_added_columns_stays_a_gap(table):
    assert len(read(table("a kW;b kW", [USE, ["", *USE[1:]]]), column="a + b").kw) == 47


@pytest.mark.parametrize(("drawn", "fed"), [("pobór", "oddanie"), ("Prelevata", "Immessa"), ("7#E1", "7#B1")])
def test_directions_in_a_code_column(table, drawn, fed):
    load = read(table("Rodzaj;kWh", [fed, SUN], [drawn, USE]))
    assert (kwh(load), list(load.export_kw)) == (USE, pytest.approx(SUN))


def test_exports_under_a_heading_of_one_word(write):
    drawn, fed = ([f"{time};{value}" for time, value in zip(TIMES, values, strict=True)] for values in (USE, SUN))
    load = read(write("Zeit;kWh", *drawn[:24], "Einspeisung", "Zeit;kWh", *fed[:24], "Bezug", *drawn[24:]))
    assert (kwh(load), load.export_kwh) == (USE, 8)


def test_finer_exports_are_averaged_over_the_imports_intervals(write):
    rows = ["00:00;00:30;export;1", "00:30;01:00;export;0.5", "00:00;01:00;import;2", "01:00;02:00;import;-1"]
    load = read(write("date;from;to;direction;kWh", *(f"2025-01-13;{row}" for row in rows)))
    assert (list(load.kw), list(load.export_kw), load.export_kwh) == ([2, 0], [1.5, 1], 2.5)


@pytest.mark.parametrize(("name", "codes"), [("Lukeman tyyppi", ["BN01", "BN02"]), ("Zählernummer", [7001, 7002])])
def test_an_unknown_code_column_is_asked_about(table, name, codes):
    path = table(f"{name};Laatu;kWh", [codes[1], ["OK", "arvio"] * 24, SUN], [codes[0], "OK", USE])
    assert first_offer(refusal_of(path)) == {"column": str(codes[0])}
    assert kwh(read(path, column=str(codes[0]))) == USE


def test_rows_that_repeat_under_another_label_count_once(table):
    assert kwh(read(table("batch;kWh", ["old", USE], ["new", USE]))) == USE


def test_an_area_can_be_named_though_its_prices_equal_the_others(table):
    path = table("PriceArea;EUR/MWh", ["DK1", 50], ["DK2", 50])
    assert read_prices(path, timezone="UTC", column="DK2").column == "EUR/MWh where DK2"


def test_two_views_of_one_load_are_not_offered_as_a_sum(table):
    path = table("Rodzaj;kWh", ["pobór", USE], ["pobór po zbilansowaniu", SUN])
    assert first_offer(refusal_of(path)) == {"column": "pobór"}


def test_series_that_nothing_tells_apart_name_their_cause(table):
    message = str(refusal_of(table("kWh", [USE], [SUN])))
    assert "several meters or directions" in message
    assert "timezone" not in message


@pytest.mark.parametrize("label", ["{} 00:00", "{}", "{} 23:59", "{} Total"])
def test_a_days_total_among_its_intervals(write, label):
    rows = [f"{time};{use}" for time, use in zip(TIMES, USE, strict=True)]
    totals = [f"{label.format(TIMES[row][:10])};{sum(USE[row : row + 24])}" for row in (0, 24)]
    assert kwh(read(write("time;kWh", totals[0], *rows[:24], totals[1], *rows[24:]))) == USE


@pytest.mark.parametrize(
    ("name", "unit", "scale"), [("Yksikkö", "kWh", 1), ("Jednostka", "Wh", 1000), ("単位", "KW", 1)]
)
def test_a_unit_in_a_column_of_its_own(table, name, unit, scale):
    path = table(f"Punkt;Ilość;{name}", [590000000000000001, [use * scale for use in USE], unit])
    assert kwh(read(path)) == pytest.approx(USE)


@pytest.mark.parametrize("clock", ["", "Total", "00:00-00:00", "00:00-23:59"])
def test_a_days_total_among_ranges(write, clock):
    rows = [f"2025-01-13;{hour:02}:00-{hour + 1:02}:00;{USE[hour]}" for hour in range(24)]
    assert kwh(read(write("date;time;kWh", *rows[:9], f"2025-01-13;{clock};{sum(USE[:24])}", *rows[9:]))) == USE[:24]


def test_a_price_unit_in_a_column_of_its_own(table):
    assert read_prices(table("Hodnota;Jednotka", [[2000, 3000] * 24, "CZK/MWh"]), timezone="UTC").mean == 250


@pytest.mark.parametrize(
    ("title", "header", "columns"),
    [
        (["Sparte;Erdgas"], "Verbrauch (kWh)", [USE]),
        (["Service Type: Natural Gas"], "Usage (kWh)", [USE]),
        ([], "Gasverbrauch (kWh)", [USE]),
        ([], "Volume (m³);Énergie (kWh)", [SUN, USE]),
        ([], "Consumption (m³)", [USE]),
        ([], "Fuel;Consumption (kWh)", ["Gas", USE]),
    ],
)
def test_gas_is_refused(table, title, header, columns):
    for role in ("load", "solar"):
        with pytest.raises(ReadError, match=r"gas|not electricity"):
            read_for(role, table(header, columns, title=title), timezone="UTC", unit="kWh")


@pytest.mark.parametrize(
    ("title", "header"),
    [
        (["Lakeside Gas", "1 Gas Street"], "kWh;Gas (m3)"),
        ([], "Usage (kWh);Water (m³)"),
        ([], "Strom (kWh);Volumen m3"),
    ],
)
def test_electricity_beside_gas_or_water_is_read(table, title, header):
    assert kwh(read(table(header, [USE, SUN], title=title))) == USE


@pytest.mark.parametrize(
    ("header", "values", "is_generation"),
    [
        ("System Production (kW)", SUN, True),
        ("PV-Erzeugung (kWh)", SUN, True),
        ("Total yield (kW)", USE, True),
        ("Inverter 1 (kW)", SUN, True),
        ("Consumption (kW)", SUN, False),
        ("SolarBox meter (kW)", USE, False),
    ],
)
def test_generation_is_marked(table, header, values, is_generation):
    load = read(table(header, [values]))
    assert (kwh(load), load.is_generation) == (values, is_generation)


def test_a_load_can_be_made_as_before():
    load = Load(pd.Series([1.0]), np.ones(1), 60, "a", "kW", "start", (), None)
    assert (load.is_generation, load.export_kw) == (False, None)


def test_the_whole_price_is_offered_before_its_parts(table):
    path = table("losses;energy;demand;PCB", [[2, 3] * 24, [60, 70] * 24, [30_000, 31_000] * 24, [110, 120] * 24])
    refusal = refusal_of(path, read_prices)
    assert first_offer(refusal) == {"column": "PCB", "unit": "EUR/MWh"}
    assert "a mean of 11.50 cent/kWh, from 2025-01-13 00:00 to 2025-01-14" in str(refusal)
    assert 'column="demand"' not in str(refusal)
    path = table("energy_price;congestion_price;total_lmp", [50, [-5, -7] * 24, [45, 43] * 24])
    assert first_offer(refusal_of(path, read_prices, unit="$/MWh")) == {"column": "total_lmp"}


def test_an_offer_keeps_the_choice_already_made(table):
    path = table("Area;Spot EUR/MWh;Spot DKK/MWh", ["DK1", 50, 370], ["DK2", 60, 450])
    offer = first_offer(refusal_of(path, read_prices, column="DK1"))
    assert read_prices(path, timezone="UTC", **offer).mean == 37


def test_a_fixed_zone_is_not_offered_for_a_clock_that_goes_back(write):
    rows = [f"2025-03-30 0{hour}:00,1" for hour in range(6)] + [f"2025-10-26 0{h}:00,{n}" for n, h in enumerate("1223")]
    assert first_offer(refusal_of(write("time,kW", *rows), timezone="Europe/Paris")) == {}


def test_a_stray_row_in_the_skipped_hour_is_no_fixed_clock(write):
    rows = [
        f"2025-03-30 {time},{row}" for row, time in enumerate(["01:00", "01:30", "02:00", "03:00", "03:30", "04:00"])
    ]
    refusal = refusal_of(write("time,kW", *rows), timezone="Europe/Paris")
    assert ("clock changes" in str(refusal), first_offer(refusal)) == (True, {})


def test_what_no_home_or_market_could_have_is_refused(table):
    refusal = refusal_of(table("value", [[1000 * use for use in USE]]), unit="kWh")
    assert ("limit is 200 kW" in str(refusal), first_offer(refusal)) == (True, {"unit": "Wh"})
    refusal = refusal_of(table("value", [[80, 90] * 24]), read_prices, unit="EUR/kWh")
    assert ("limit is 2,000 cent/kWh" in str(refusal), first_offer(refusal)) == (True, {"unit": "EUR/MWh"})
    assert read_prices(table("HUF/MWh", [[40_000, 50_000] * 24]), timezone="UTC").mean == 4500


@pytest.mark.parametrize("reader", [read_load, read_prices])
def test_a_series_may_be_made_up_but_not_absurd(reader):
    series = pd.Series(np.arange(17_520.0), pd.date_range("2025-01-01", periods=17_520, freq="30min"))
    assert len(reader(series).hours) == 17_520
    with pytest.raises(ReadError, match="limit is 100,000"):
        reader(series * 1e9)


def test_an_export_counter_that_stands_still_is_no_export(table):
    load = read(table("Import kWh;Export kWh", [(1000 + np.cumsum(USE)).tolist(), 1.2]))
    assert (kwh(load), load.export_kwh) == (USE[1:], 0)


def test_surplus_alone_is_no_load(table):
    assert "only exports" in str(refusal_of(table("Usage kWh;Kind", [USE, "Surplus Generation"])))
