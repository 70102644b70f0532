"""What the names of columns and rows say in several countries' exports. All values are invented."""

import pytest

from metergym.readers import ReadError, read_load, read_prices
from reader_helpers import kwh


@pytest.fixture
def two_hours(write):
    """A file of two hours in which every series keeps its cells."""

    def two_hours(header, *series):
        return write(f"time;{header}", *(f"2025-02-03 0{hour}:00;{cells}" for cells in series for hour in (0, 1)))

    return two_hours


@pytest.mark.parametrize(
    ("header", "series", "export_kwh"),
    [
        ("Profil -A [kWh];Profil +A [kWh];Profil +Ri", ["1;3;7"], 2),
        ("P- Oddana moč (kW);Energija A+ (kWh);Energija A- (kWh);Energija R+", ["9;3;1;7"], 2),
        ("Inflow (kWh);Outflow (kWh);Net Consumption (kWh)", ["3;1;2"], 2),
        ("CONSUMO kWh;GENERACION kWh", ["3;1"], 2),
        ("levering_normaal;levering_laag;teruglevering_normaal;buitentemperatuur", ["1;2;1;8"], 2),
        ("Wartosc[kWh/kvar];Kompletnosc[%]", ["3;100"], None),
        ("Response code;kWh", ["7;3"], None),
        ("kWh bas;kWh haut", ["1;2"], None),
        ("Usage already billed;Usage not yet billed", ["1;2"], None),
        ("Hot water usage (kWh)", ["3"], None),
        ("Water heater (kWh)", ["3"], None),
        ("Heat pump (kWh)", ["3"], None),
        ("Usage (kWh);Water (m3)", ["3;7"], None),
        ("Målenavn;Volum", ["KWH 60 Forbruk;3", "KWH 60 Produksjon;1"], 2),
        ("Kierunek;Ilosc", ["Czynna oddana;1", "Czynna pobrana;3", "Czynna zbilansowana;2", "Bierna pobrana;7"], 2),
        ("Tipas;Kiekis", ["P-;1", "P+;3"], 2),
        ("EAN;Type;Verbruik", ["871001;Gas;7", "871002;Elektriciteit;3"], None),
    ],
)
def test_the_import_is_told_from_what_stands_beside_it(two_hours, header, series, export_kwh):
    load = read_load(two_hours(header, *series), timezone="UTC", unit="kWh")
    assert (kwh(load), load.export_kwh) == ([3, 3], export_kwh)


def test_energy_drawn_is_told_from_energy_used_on_site(write):
    rows = [f"ES01;13/02/2025;{hour};0,5;0,25;2,0" for hour in range(1, 25)]
    load = read_load(write("CUPS;Fecha;Hora;AE_kWh;AS_KWh;AE_AUTOCONS_kWh", *rows), timezone="Europe/Madrid")
    assert (load.total_kwh, load.export_kwh) == (12, 6)


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("water usage dl", "3"),
        ("Water (m3)", "3"),
        ("Fjärrvärme (kWh)", "3"),
        ("TYPE;USAGE;UNITS", "Water usage;3;gallons"),
    ],
)
def test_water_and_heat_are_refused_whatever_the_unit(two_hours, header, cells):
    with pytest.raises(ReadError, match="not electricity"):
        read_load(two_hours(header, cells), timezone="UTC", unit="kWh")


@pytest.mark.parametrize(
    ("header", "unit"),
    [
        ("SpotPriceDKK;SpotPriceEUR", "EUR/MWh"),
        ("system_energy_price_da;total_lmp_da", "USD/MWh"),
        ("Volume;DollarsPerMegawattHour", None),
    ],
)
def test_the_price_is_told_from_what_stands_beside_it(two_hours, header, unit):
    assert read_prices(two_hours(header, "600;80"), timezone="UTC", unit=unit).mean == pytest.approx(8)
