"""Variants of real exports that the sample files do not show. All values are invented."""

import json
from pathlib import Path

import pandas as pd
import pytest

from metergym.data.readers import ReadError, read_load, read_prices

SAMPLES = Path(__file__).parent / "samples"
VIENNA = "Europe/Vienna"
PACIFIC = "America/Los_Angeles"


def kwh(load):
    return list(load.kw * load.hours)


def start(result):
    return (result.kw if hasattr(result, "kw") else result.cent_per_kwh).index[0].isoformat()


def sample(name):
    return (SAMPLES / name).read_text(encoding="utf-8-sig")


@pytest.mark.parametrize(
    ("header", "cells", "export_kwh"),
    [
        ("USAGE,UNITS,COST,NOTES", ["0.25,kWh,$0.10,", "0.50,kWh,$0.20,"], None),
        ("IMPORT (kWh),EXPORT (kWh),NOTES", ["0.25,0.10", "0.50,0.30,* estimated"], 0.4),
    ],
)
def test_pge_columns(write, header, cells, export_kwh):
    path = write(
        "Name,JO W WATTS",
        'Address,"1 W MAIN ST, TOWN"',
        "Account Number,1234567890",
        "",
        f"TYPE,DATE,START TIME,END TIME,{header}",
        f"Electric usage,2025-01-05,23:30,23:44,{cells[0]}",
        f"Electric usage,2025-01-05,23:45,23:59,{cells[1]}",
    )
    load = read_load(path, timezone=PACIFIC)
    assert list(load.kw) == [1, 2]
    assert (start(load), load.export_kwh) == ("2025-01-05T23:30:00-08:00", pytest.approx(export_kwh))


def test_pge_autumn_day_of_24_rows_leaves_an_hour_missing(write):
    rows = [f"Electric usage,2025-11-02,{hour:02}:00,{hour:02}:59,{hour}" for hour in range(24)]
    load = read_load(write("TYPE,DATE,START TIME,END TIME,USAGE (kWh)", *rows), timezone=PACIFIC)
    assert list(load.kw.index[:3].tz_convert("UTC").hour) == [7, 8, 10]
    assert kwh(load) == list(range(24))


def test_gas_is_refused(write):
    rows = [f"Natural gas usage,2025-01-05,0{hour}:00,0{hour}:59,1,therms" for hour in range(3)]
    with pytest.raises(ReadError, match="not electricity"):
        read_load(write("TYPE,DATE,START TIME,END TIME,USAGE,UNITS", *rows), timezone=PACIFIC)


def test_sdge_2024_has_negative_exports(write):
    path = write(
        '"Address: 1 W Street, San Diego",,,,',
        '"Reading Start: 12/31/1969",,,,',
        '"Total Usage: 0.3",,,,',
        '"UOM: kWh",,,,',
        ",,,,",
        '"Meter Number","Date","Start Time","Duration","Consumed"',
        '"007","09/04/2024",11:00:00 AM,"Hour","0.5"',
        '"007","09/04/2024",12:00:00 PM,"Hour","-0.60000000000000"',
        '"007","09/04/2024",01:00:00 PM,"Hour","0.4"',
    )
    load = read_load(path, timezone=PACIFIC)
    assert (kwh(load), load.export_kwh, start(load)) == ([0.5, 0, 0.4], 0.6, "2024-09-04T11:00:00-07:00")


def test_octopus_with_costs_and_a_lower_case_unit(write):
    path = write(
        " Consumption (kwh), Estimated Cost Inc. Tax (p), Standing Charge Inc. Tax (p), Start, End",
        "0.1, 2.5, 1.1, 2025-07-01T00:00:00+01:00, 2025-07-01T00:30:00+01:00",
        "0.2, 5.0, 1.1, 2025-07-01T00:30:00+01:00, 2025-07-01T01:00:00+01:00",
    )
    load = read_load(path)
    assert (kwh(load), start(load)) == ([0.1, 0.2], "2025-07-01T00:00:00+01:00")


def history(write, entity, states, minutes=None):
    minutes = minutes or range(0, 10 * len(states), 10)
    times = pd.Timestamp("2025-01-01") + pd.to_timedelta(list(minutes), unit="min")
    rows = [f"{entity},{state},{time:%Y-%m-%dT%H:%M:%S}.000Z" for state, time in zip(states, times, strict=True)]
    return write("entity_id,state,last_changed", *rows)


@pytest.mark.parametrize(
    ("states", "total_kwh"),
    [
        pytest.param([8883.0, 8883.5, 8884.269, 8884.0, 8884.1, 8884.2, 8884.5], 1.5, id="seam"),
        pytest.param([500.0, 500.5, 0, 0, 0, "unavailable", 501.5, 502.0], 2.0, id="zeros and back"),
        pytest.param([0, 0, 500.0, 500.5, 501.0], 1.0, id="starts at zero"),
        pytest.param([500.0, 500.5, 99999, 501.0, 501.5], 1.5, id="spike"),
        pytest.param([500.0, 500.5, 200.0, 200.5, 201.0], 1.5, id="another meter"),
        pytest.param([1.0, 2.0, 0.5, 1.5, 2.5, 0.25, 1.0], 4.5, id="true resets that climb past the old level"),
        pytest.param([500.0, 501.0, 0.5, 1.0, 2.0, 0, 2.5], 3.5, id="true then false"),
    ],
)
def test_home_assistant_counters(write, states, total_kwh):
    load = read_load(history(write, "sensor.energy", states), unit="kWh")
    assert (load.total_kwh, load.unit) == (pytest.approx(total_kwh), "kWh cumulative")


def test_home_assistant_phases_are_added_before_exports_are_split_off(write):
    first = history(write, "sensor.power_l1", [1000, 2000, 0], [0, 30, 60])
    second = history(write, "sensor.power_l2", [-400, -3000, 0], [0, 45, 60])
    load = read_load([first, second], unit="W")
    assert (list(load.kw), list(load.hours)) == (pytest.approx([0.6, 1.6, 0]), [0.5, 0.25, 0.25])
    assert load.export_kwh == pytest.approx(0.25)


def test_home_assistant_with_two_sensors_asks_which(write):
    lines = [
        history(write, name, [watts] * 3).read_text().splitlines()
        for name, watts in [("sensor.oven", 100), ("sensor.grid", 300)]
    ]
    path = write(*lines[0], *lines[1][1:])
    with pytest.raises(ReadError, match=r'column="sensor.oven"'):
        read_load(path, unit="W")
    assert list(read_load(path, unit="W", column="grid").kw) == pytest.approx([0.3, 0.3])
    assert list(read_load(path, unit="W", column="grid + oven").kw) == pytest.approx([0.4, 0.4])


def test_enedis_with_mixed_steps_and_a_gap(write):
    ends = [*range(60, 481, 60), *range(510, 721, 30), *range(780, 961, 30)]
    rows = [f"2025-01-10T{end // 60:02}:{end % 60:02}:00+01:00;1000" for end in ends]
    load = read_load(write(*sample("enedis_autumn.csv").splitlines()[:3], *rows))
    assert list(load.hours) == [1] * 8 + [0.5] * 15
    assert (load.total_kwh, start(load)) == (15.5, "2025-01-10T00:00:00+01:00")


def test_esb_in_kwh_with_exports_that_start_late(write):
    path = write(
        "MPRN,Meter Serial Number,Read Value,Read Type,Read Date and End Time",
        "10000000001,000012,0.3,Active Import Interval (kWh),02-01-2025 01:30",
        "10000000001,000012,0.7,Active Export Interval (kWh),02-01-2025 01:30",
        "10000000001,000012,0.1,Active Export Interval (kWh),02-01-2025 01:00",
        "10000000001,000012,0.2,Active Import Interval (kWh),02-01-2025 01:00",
        "10000000001,000011,0.1,Active Import Interval (kWh),02-01-2025 00:30",
    )
    load = read_load(path, timezone="Europe/Dublin")
    assert (kwh(load), load.export_kwh, start(load)) == (
        [0.1, 0.2, 0.3],
        pytest.approx(0.8),
        "2025-01-02T00:00:00+00:00",
    )


@pytest.mark.parametrize(
    "header",
    [
        "From (date);From (time);Until (date);Until (time);EAN code;Meter;Meter type;Register;Volume;Unit;Status",
        "Van Datum;Van Tijdstip;Tot Datum;Tot Tijdstip;EAN;Meter;Metertype;Register;Volume;Eenheid;Validatiestatus",
    ],
)
def test_fluvius_in_english_through_the_spring_change(write, header):
    rows = [
        f'30/03/2025;{begin}:00;30/03/2025;{end}:00;="5414";1SAG1;Digital;{register};{volume};kWh;{status}'
        for begin, end, rate in [("01:30", "01:45", "Night"), ("01:45", "03:00", "Night"), ("03:00", "03:15", "Day")]
        for register, volume, status in [
            (f"Offtake {rate}", "0,250", "Read"),
            (f"Injection {rate}", "", "No consumption"),
        ]
    ]
    load = read_load(write(header, *rows), timezone="Europe/Brussels")
    assert (list(load.kw), list(load.hours)) == ([1, 1, 1], [0.25] * 3)


def test_nem12_from_a_portal(write):
    def day(date, value, flag="A"):
        return f"300,{date},{','.join([value] * 96)},{flag},,,,"

    channel = "200,NMI0000001,E1B1,E1,E1,,1,KWH,30,"
    path = write(
        channel,
        day(20250101, "0.25"),
        channel,
        day(20250102, "0", "N"),
        channel,
        day(20250103, "0.5"),
        day(20250101, "0.25"),
    )
    load = read_load(path)
    assert (load.total_kwh, load.step_minutes, len(load.kw)) == (72, 15, 192)
    assert any("says 30 minutes" in sentence for sentence in load.assumptions)


def test_nem12_with_two_import_channels_asks_which(write):
    lines = [
        line
        for suffix, value in [("E1", "0.5"), ("E2", "0.25")]
        for line in (
            f"200,NMI0000001,E1E2,{suffix},{suffix},,1,kWh,30,",
            f"300,20250101,{','.join([value] * 48)},A,,,,",
        )
    ]
    with pytest.raises(ReadError, match='column="E1'):
        read_load(write(*lines))
    assert read_load(write(*lines), column="E2").total_kwh == 12
    assert read_load(write(*lines), column="E1 + E2").total_kwh == 36


@pytest.mark.parametrize("daily_first", [True, False])
def test_tinetz_has_daily_totals_beside_the_quarter_hours(write, daily_first):
    times = pd.date_range("2025-01-01", periods=193, freq="15min").strftime("%d.%m.%Y %H:%M:%S")
    quarters = [f"{times[row]};{times[row + 1]};0,1" for row in range(192)]
    days = [f"{times[0]};{times[96]};9,6", f"{times[96]};{times[192]};9,6"] + [";;"] * 190
    rows = [";".join(pair if daily_first else pair[::-1]) for pair in zip(days, quarters, strict=True)]
    title = [
        "6020 Ort, Weg 1;;;6020 Ort, Weg 1;;",
        "AT0;;;AT0;;",
        "Strom - Wirkenergie (kWh);;;Strom - Wirkenergie (kWh);;",
        "kWh;;;kWh;;",
    ]
    load = read_load(write(*title, "DATE_FROM;DATE_TO;VALUE;DATE_FROM;DATE_TO;VALUE", *rows), timezone=VIENNA)
    assert (load.total_kwh, len(load.kw), start(load)) == (pytest.approx(19.2), 192, "2025-01-01T00:00:00+01:00")


def test_graz_leaves_zero_empty(write):
    path = write(
        "Lieferrichtung: Bezug;;;;;",
        "Ablesezeitpunkt;Zaehlerstand Gesamt - 1.8.0;Verbrauch Gesamt - 1.8.0;Status Gesamt - 1.8.0;"
        "Zaehlerstand Hochtarif - 1.8.1;Verbrauch Hochtarif - 1.8.1",
        "2025-04-01T10:15:00.000+02:00;100,25;0,25;VAL;;",
        "2025-04-01T10:30:00.000+02:00;100,25;;VAL;;",
        "2025-04-01T10:45:00.000+02:00;;;;;",
        "2025-04-01T11:00:00.000+02:00;101;0,125;VAL;;",
    )
    load = read_load(path, timezone=VIENNA)
    assert (kwh(load), list(load.kw.index.minute)) == ([0.25, 0, 0.125], [0, 15, 45])


@pytest.mark.parametrize(
    ("lines", "encoding"),
    [
        pytest.param(
            [
                "Messzeitpunkt;Verbrauch (kWh);Qualität;Restnetzbezug (kWh);Qualität;",
                "02.01.2025 00:15;0,1;G;0,05;G;",
                "02.01.2025 00:30;0,2;G;0;G;",
            ],
            "latin-1",
            id="Netz NÖ",
        ),
        pytest.param(
            [
                "Datum;Zeit von;Zeit bis;Haus - AT001 - Verbrauch [kWh];;",
                "02.01.2025;00:00:00;00:15:00;0,1;;",
                "02.01.2025;00:15:00;00:30:00;0,2;;",
            ],
            "utf-8-sig",
            id="Wiener Netze",
        ),
        pytest.param(
            [
                "Ende Ablesezeitraum;Messintervall;Abrechnungsmaßeinheit;AT001 - Verbrauch [kWh]",
                "2025-01-02T00:15+01:00;QH;KWH;0,1",
                "2025-01-02T00:30+01:00;QH;KWH;0,2",
            ],
            "utf-8",
            id="E-Control",
        ),
        pytest.param(
            [
                "sep=;",
                '"Datum";"kWh";"kW";"Status";',
                '"02.01.2025 00:00";0,1;0,4;"VALID";',
                '"02.01.2025 00:15";0,2;0,8;"VALID";',
            ],
            "utf-8",
            id="Netz OÖ",
        ),
        pytest.param(
            [
                "Kundennummer;1234567890",
                "Beginn;02.01.2025",
                "Ende;03.01.2025",
                "Energierichtung;Netzbezug",
                "",
                "",
                "Datum;Zeit;kWh;Status",
                "02.01.2025;00:00:00;0,1;Wert ist gültig",
                "02.01.2025;00:15:00;0,2;Wert ist gültig",
            ],
            "latin-1",
            id="Kärnten Netz",
        ),
        pytest.param(
            [
                "Start;Ende;Zählerstand (kWh) - Verbrauch;Vorschub (kWh) - Verbrauch",
                " 02.01.2025 00:00:00; 02.01.2025 00:15:00;10,1;0,1",
                " 02.01.2025 00:15:00; 02.01.2025 00:30:00;10,3;0,2",
            ],
            "utf-16-be",
            id="counter beside the values",
        ),
        pytest.param(
            [
                "Anlagennummer;Tarif;Verbrauchszeitraum Beginn;Verbrauchszeitraum Ende;Verbrauch;Einheit",
                "12;HT;02.01.2025 00:00;02.01.2025 00:15;0,1;kWh",
                "12;NT;02.01.2025 00:15;02.01.2025 00:30;0,2;kWh",
            ],
            "utf-8",
            id="Steiermark",
        ),
        pytest.param(
            [
                "BeginDate;EndDate;Netztarif;Unit",
                "2025-01-02 00:00:00;2025-01-03 00:00:00;9;kWh",
                "2025-01-02 00:00:00;2025-01-02 00:15:00;0,1;kWh",
                "2025-01-02 00:15:00;2025-01-02 00:30:00;0,2;kWh",
            ],
            "utf-8",
            id="daily totals among the rows",
        ),
        pytest.param(
            [
                line
                for code, scale in [("1.9.0", 0), ("2.9.0", 7)]
                for line in (
                    "Zählpunkt;Kennzahl;Zählernummer;Exportiere ab;Exportiere bis;Exportiere ab;Exportiere bis",
                    f"AT009;1-1:{code} P.01;;02.01.2025;02.01.2025;00:00;00:00",
                    "Startdatum;Startuhrzeit;Enddatum;Enduhrzeit;Verbrauch (in kWh); Status",
                    f"02.01.2025;00:00;02.01.2025;00:15;{scale},1;",
                    f"02.01.2025;00:15;02.01.2025;00:30;{scale},2;",
                )
            ],
            "latin-1",
            id="exports in a second table below",
        ),
    ],
)
def test_austrian_portals(write, lines, encoding):
    load = read_load(write(*lines, encoding=encoding), timezone=VIENNA)
    assert (kwh(load), start(load)) == (pytest.approx([0.1, 0.2]), "2025-01-02T00:00:00+01:00")


@pytest.mark.parametrize("head", [["Messzeitpunkt;Einspeisung (kWh)"], ["Energierichtung;Einspeisung", "Datum;kWh"]])
def test_a_file_of_exports_is_not_taken_for_a_load(write, head):
    path = write(*head, "02.01.2025 00:15;0,1", "02.01.2025 00:30;0,2")
    with pytest.raises(ReadError, match=r'only exports.*column="'):
        read_load(path, timezone=VIENNA)
    assert read_load(path, timezone=VIENNA, column="kWh").total_kwh == pytest.approx(0.3)


def test_low_carbon_london_from_kaggle(write):
    rows = [
        f"MAC00000{home},2013-07-01 0{hour}:{minute}:00.0000000, 0.{home} "
        for home in (1, 2)
        for hour in (3, 4)
        for minute in ("00", "30")
    ]
    path = write("LCLid,tstp,energy(kWh/hh)", *rows)
    with pytest.raises(ReadError, match='column="MAC000001"'):
        read_load(path)
    load = read_load(path, column="MAC000002", timezone="Europe/London")
    assert (kwh(load), start(load)) == ([0.2] * 4, "2013-07-01T03:30:00+01:00")


def quoted(line, separator):
    return separator.join(f'"{cell}"' for cell in line.split(";"))


@pytest.mark.parametrize(
    "alter",
    [
        pytest.param(lambda lines: "\r".join(lines), id="bare CR"),
        pytest.param(
            lambda lines: "\n".join(
                quoted(line if not row else f"{row};{line}", ";") for row, line in enumerate(lines)
            ),
            id="R row names",
        ),
        pytest.param(
            lambda lines: "\n".join(
                quoted(line if not row else f"{row};{line}", " ") for row, line in enumerate(lines)
            ),
            id="R write.table",
        ),
        pytest.param(
            lambda lines: "\n".join(quoted(f"{row or ''};{line}", ",") for row, line in enumerate(lines)),
            id="R write.csv",
        ),
        pytest.param(lambda lines: "\n".join(lines).replace("/2008", "/08").replace("?", "NA"), id="short years"),
        pytest.param(lambda lines: "\n".join(f'"{line}"' for line in lines), id="whole lines quoted"),
    ],
)
def test_altered_uci_copies(write, alter):
    load = read_load(write(alter(sample("uci_household_power.txt").splitlines())), timezone="Europe/Paris")
    assert (load.total_kwh, len(load.kw), start(load)) == (pytest.approx(14.801533), 1435, "2008-02-03T12:00:00+01:00")


def test_refit_uses_the_epoch_and_the_aggregate(write):
    rows = [
        f"2013-10-09 13:06:{second:02},{1381323960 + second},{watts},70,0,0"
        for second, watts in [(0, 360), (14, 999), (14, 720), (16, 360), (31, 0)]
    ]
    load = read_load(write("Time,Unix,Aggregate,Appliance1,Appliance2,Issues", *rows))
    assert kwh(load) == pytest.approx([0.0014, 0.0004, 0.0015])
    assert (load.step_minutes, start(load)) == (None, "2013-10-09T13:06:00+00:00")


def test_pecan_street_with_many_homes(write):
    rows = [
        f"{home},2018-07-01 12:{minute}:00-05,0.3,,{grid},{solar},121.5"
        for home in (661, 1642)
        for minute, grid, solar in [("00", 1.0, 0.5), ("15", -2.0, 3.0), ("30", "", "")]
    ]
    path = write("dataid,local_15min,air1,car1,grid,solar,leg1v", *rows)
    with pytest.raises(ReadError, match='column="661"'):
        read_load(path)
    load = read_load(path, column="661")
    assert (list(load.kw), load.export_kwh, start(load)) == ([1, 0], 0.5, "2018-07-01T12:00:00-05:00")
    assert list(read_load(path, column="grid + solar where 1642").kw) == [1.5, 1]


def shelly(write, phase, minutes):
    rows = [f"2025-05-14 {minute // 60:02}:{minute % 60:02},10.00,1.00" for minute in minutes]
    return write(f"Date/time UTC,Active energy Wh ({phase}),Returned energy Wh ({phase})", *rows)


def test_shelly_turns_to_one_minute_rows(write):
    load = read_load(shelly(write, "A", [*range(0, 120, 10), *range(120, 125)]))
    assert (list(load.kw), load.step_minutes) == (pytest.approx([0.06] * 12 + [0.6] * 5), 10)


def test_shelly_phases_are_added(write):
    load = read_load([shelly(write, phase, range(0, 60, 10)) for phase in "ABC"])
    assert (list(load.kw), load.export_kwh) == (pytest.approx([0.18] * 6), pytest.approx(0.018))


def test_emporia_by_the_hour_with_its_own_zone(write):
    path = write(
        "Time Bucket (America/Chicago),Vue-Mains_A (kWhs),Vue-Mains_B (kWhs),Vue-Mains_C (kWhs),Vue-Other-Oven (kWhs)",
        *(f"11/02/2025 0{hour}:00:00,{value},0.5,No CT,0.1" for value, hour in enumerate([0, 1, 1, 2])),
    )
    load = read_load(path, timezone="America/New_York")
    assert (kwh(load), start(load)) == ([0.5, 1.5, 2.5, 3.5], "2025-11-02T01:00:00-04:00")


def test_datadis_with_hour_numbers_and_a_surplus(write):
    rows = [f"ES00;02/01/2025;{hour};0,5;0,25;R" for hour in range(1, 25)]
    load = read_load(write("CUPS;Fecha;Hora;AE_kWh;AS_kWh;REAL/ESTIMADO", *rows), timezone="Europe/Madrid")
    assert (load.total_kwh, start(load)) == (12, "2025-01-02T00:00:00+01:00")


def feed(*entries):
    return (
        '<?xml version="1.0"?><feed xmlns:e="http://naesb.org/espi">'
        + "".join(f"<entry><content>{entry}</content></entry>" for entry in entries)
        + "</feed>"
    )


BLOCK = "<e:IntervalBlock>{}</e:IntervalBlock>".format(
    "".join(
        f"<e:IntervalReading><e:cost>9</e:cost><e:timePeriod><e:duration>900</e:duration>"
        f"<e:start>{1735689600 + 900 * row}</e:start></e:timePeriod><e:value>{value}</e:value></e:IntervalReading>"
        for row, value in enumerate([25, 50])
    )
)


def test_green_button_without_links_or_local_time(write):
    kind = "<e:ReadingType><e:powerOfTenMultiplier>1</e:powerOfTenMultiplier><e:uom>72</e:uom></e:ReadingType>"
    load = read_load(write(feed(BLOCK, kind)))
    assert (list(load.kw), start(load)) == ([1, 2], "2025-01-01T00:00:00+00:00")


def test_green_button_without_a_reading_type_asks_for_the_unit(write):
    with pytest.raises(ReadError, match='unit="Wh"'):
        read_load(write(feed(BLOCK)))
    assert read_load(write(feed(BLOCK)), unit="Wh").total_kwh == pytest.approx(0.075)


def test_green_button_of_gas_is_refused(write):
    with pytest.raises(ReadError, match="electricity"):
        read_load(write(feed("<e:ReadingType><e:uom>169</e:uom></e:ReadingType>", BLOCK)))


def test_entsoe_is_in_central_european_time_even_for_finland(write):
    prices = read_prices(write(sample("entsoe_spring.csv").replace("BZN|NL", "BZN|FI")), timezone="Europe/Helsinki")
    assert start(prices) == "2025-03-29T01:00:00+02:00"


def test_entsoe_with_zone_names_in_the_cells(write):
    spans = [
        "01:00:00 - 27/10/2024 02:00:00 (CEST)",
        "02:00:00 (CEST) - 27/10/2024 02:00:00 (CET)",
        "02:00:00 (CET) - 27/10/2024 03:00:00",
    ]
    rows = [
        f'"27/10/2024 {span}","BZN|NL","Without Sequence","{price}.00","",""'
        for span, price in zip(spans, [10, 20, 30], strict=True)
    ]
    header = '"MTU (CET/CEST)","Area","Sequence","Day-ahead Price (EUR/MWh)",'
    header += '"Intraday Period (CET/CEST)","Intraday Price (EUR/MWh)"'
    prices = read_prices(write(header, *rows))
    assert (list(prices.cent_per_kwh), list(prices.hours)) == ([1, 2, 3], [1, 1, 1])


def test_smard_with_a_wrong_end_date(write):
    path = write(
        "Datum von;Datum bis;Belgien [€/MWh] Originalauflösungen",
        "31.03.2024 00:00;31.03.2024 01:00;1.022,27",
        "31.03.2024 01:00;30.03.2024 02:00;20",
        "31.03.2024 03:00;31.03.2024 04:00;-0,5",
    )
    prices = read_prices(path)
    assert (list(prices.cent_per_kwh), list(prices.hours)) == (pytest.approx([102.227, 2, -0.05]), [1, 1, 1])


def test_smard_in_english(write):
    path = write(
        "Start date;End date;Belgium [€/MWh] Original resolutions",
        "Jan 1, 2024 11:00 AM;Jan 1, 2024 12:00 PM;1,022.27",
        "Jan 1, 2024 12:00 PM;Jan 1, 2024 1:00 PM;20.00",
    )
    prices = read_prices(path)
    assert (list(prices.cent_per_kwh), start(prices)) == (pytest.approx([102.227, 2]), "2024-01-01T11:00:00+01:00")


def test_smard_quarter_hours_with_a_price_on_the_full_hour_only(write):
    times = pd.date_range("2024-01-01", periods=97, freq="15min").strftime("%d.%m.%Y %H:%M")
    rows = [f"{times[row]};{times[row + 1]};{'-' if row % 4 else f'{row},00'};5,00" for row in range(96)]
    header = "Datum von;Datum bis;Deutschland/Luxemburg [€/MWh] Originalauflösungen;∅ Anrainer DE/LU [€/MWh]"
    prices = read_prices(write(header, *rows), column="Deutschland/Luxemburg")
    assert (prices.step_minutes, prices.hours.sum(), prices.mean) == (60, 24, pytest.approx(4.6))


def test_nord_pool_sheet_in_autumn(write):
    rows = [
        f'27-10-2019,{hour:02}\u00a0-\u00a0{hour + 1:02},"{price},50",1' for price, hour in enumerate([0, 1, 2, 2, 3])
    ]
    prices = read_prices(
        write("Elspot Prices in NOK/MWh,,,", "Data was last updated 31-12-2019,,,", ",Hours,SYS,Oslo", *rows),
        column="sys",
    )
    assert (list(prices.cent_per_kwh), prices.currency) == (pytest.approx([0.05, 0.15, 0.25, 0.35, 0.45]), "NOK")
    assert list(prices.cent_per_kwh.index.tz_convert("UTC").hour) == [22, 23, 0, 1, 2]


def test_nord_pool_json_leaves_out_the_block_averages(write):
    def span(begin, end):
        return {"deliveryStart": f"2025-01-01T0{begin}:00:00Z", "deliveryEnd": f"2025-01-01T0{end}:00:00Z"}

    document = {
        "deliveryDateCET": "2025-01-01",
        "updatedAt": "2024-12-31T11:12:20.6032491Z",
        "deliveryAreas": ["SE3", "SE4"],
        "multiAreaEntries": [
            span(hour, hour + 1) | {"entryPerArea": {"SE3": 100 * hour, "SE4": 1.5}} for hour in range(4)
        ],
        "blockPriceAggregates": [{"blockName": "Peak"} | span(0, 4) | {"averagePricePerArea": {"SE3": {"average": 9}}}],
        "currency": "SEK",
        "exchangeRate": 11.5,
    }
    with pytest.raises(ReadError, match=r"SE3.*SE4"):
        read_prices(write(json.dumps(document)))
    prices = read_prices(write(json.dumps(document)), column="SE3")
    assert (list(prices.cent_per_kwh), prices.currency, prices.unit) == ([0, 10, 20, 30], "SEK", "SEK/MWh")


def test_agile_csv_lacks_one_autumn_hour(write):
    clocks = ["00:30", "01:00", "01:30", "02:00", "02:30"]
    rows = [f"27/10/2024 {clocks[row]},27/10/2024 {clocks[row + 1]},{20 + row},8.5" for row in range(4)]
    path = write("Period from,Period to,Agile Import price (p/kWh),Agile Export price (p/kWh)", *rows)
    prices = read_prices(path, timezone="Europe/London")
    assert (list(prices.cent_per_kwh), list(prices.hours), prices.currency) == ([20, 21, 22, 23], [0.5] * 4, "GBP")
    assert list(prices.cent_per_kwh.index.tz_convert("UTC").strftime("%H:%M")) == ["23:30", "00:00", "00:30", "02:00"]
    assert read_prices(path, column="export").mean == 8.5


def test_prices_and_loads_are_not_taken_for_each_other():
    with pytest.raises(ReadError, match="looks like a load"):
        read_load(SAMPLES / "entsoe_spring.csv")
    with pytest.raises(ReadError, match="looks like prices"):
        read_prices(SAMPLES / "shelly_em3_wh.csv")


def test_columns_in_reverse_order(write):
    lines = [";".join(line.split(";")[::-1]) for line in sample("fluvius_autumn.csv").splitlines()]
    load = read_load(write(*lines), timezone="Europe/Brussels")
    assert (len(load.kw), load.kw.index[-1].isoformat()) == (195, "2025-10-27T23:45:00+01:00")


def test_the_usual_unit_is_not_given_to_other_columns():
    with pytest.raises(ReadError, match="no unit"):
        read_load(SAMPLES / "uci_household_power.txt", timezone="UTC", column="Sub_metering_2")
