"""Variants of utilities' exports that the sample files do not show. All values are invented."""

import pytest

from metergym.readers import ReadError, read_load
from reader_helpers import kwh, sample, start

PACIFIC = "America/Los_Angeles"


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


def test_columns_in_reverse_order(write):
    lines = [";".join(line.split(";")[::-1]) for line in sample("fluvius_autumn.csv").splitlines()]
    load = read_load(write(*lines), timezone="Europe/Brussels")
    assert (len(load.kw), load.kw.index[-1].isoformat()) == (195, "2025-10-27T23:45:00+01:00")


@pytest.mark.parametrize(
    "header", ["Energy (kWh),Demand (kW)", "Energie (kWh),Wärmepumpenverbrauch (kWh)", "Power (W),Load (W)"]
)
def test_a_plainly_named_column_is_as_likely_as_one_named_for_use(header, write):
    with pytest.raises(ReadError, match="Several columns could be meant"):
        read_load(write(f"time,{header}", "2025-01-15 00:00,1,2", "2025-01-15 01:00,3,4"), timezone="UTC")


@pytest.mark.parametrize(("zone", "first"), [("AEST", "01:00:00+11:00"), ("AEST/AEDT", "00:00:00+11:00")])
def test_an_australian_zone_in_the_header_decides_the_instant(zone, first, write):
    path = write(f"Time ({zone}),Usage (kWh),Power (kW)", "2025-01-15 00:00,1,1", "2025-01-15 01:00,3,3")
    assert start(read_load(path, timezone="Australia/Sydney")) == f"2025-01-15T{first}"
