"""The general rules: containers, spellings, columns, units and the errors that ask for an option."""

import datetime as dt
import gzip
import json
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

from metergym.readers import ReadError, read_load, read_prices

TIMES = pd.date_range("2025-03-13 23:00", periods=4, freq="30min", tz="UTC")
KW = [0.5, 1.25, 0.75, 2.0]
LINES = ["time,power (kW)", *(f"{time:%Y-%m-%d %H:%M},{kw}" for time, kw in zip(TIMES, KW, strict=True))]
TEXT = "\n".join(LINES).encode()


def check(source, **options):
    load = read_load(source, timezone="UTC", **options)
    assert (list(load.kw.index), list(load.kw), list(load.hours)) == (list(TIMES), pytest.approx(KW), [0.5] * 4)
    return load


def table(write, header, values, times=None):
    times = pd.date_range("2025-03-13", periods=len(values), freq="h") if times is None else times
    return write(header, *(f"{time};{value}" for time, value in zip(times, values, strict=True)))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "cp1252", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("newline", ["\r\n", "\r"])
def test_encodings_and_line_ends(write, encoding, newline):
    check(write("Zähler €", "", *LINES, "", "Total,4.5", encoding=encoding, newline=newline))


@pytest.mark.parametrize("separator", [";", "\t", "|", " , "])
def test_separators(write, separator):
    check(write(*(line.replace(",", separator) for line in LINES)))


@pytest.mark.parametrize(
    "spelling",
    [
        "%d.%m.%Y %H:%M", "%m/%d/%Y %I:%M %p", "%d/%m/%y %H:%M:%S", "%Y/%m/%d %H:%M:%S.%f", "%Y%m%d%H%M",
        "%Y%m%dT%H%M%SZ", "%d-%b-%Y %H:%M", "%A, %B %d, %Y %I:%M%p", "%d. März %Y, %H.%M Uhr",
        "%a, %d %b %Y %H:%M:%S GMT", "%Y-%m-%d %H:%M:%S +0000", "%Y-%m-%dt%H:%M:%Sz", "%y-%m-%d %H:%M",
    ],
)  # fmt: skip
def test_date_spellings(write, spelling):
    check(table(write, "time;kW", KW, TIMES.strftime(spelling)))


@pytest.mark.parametrize("ticks_a_second", [1, 10**3, 10**9])
def test_epochs(write, ticks_a_second):
    check(table(write, "ts;kW", KW, [int(time.timestamp()) * ticks_a_second for time in TIMES]))


def test_midnight_without_a_time_of_day(write):
    check(write(*(line.replace(" 00:00", "") for line in LINES)))


def test_rows_in_any_order_repeated_and_empty(write):
    check(write(LINES[0], LINES[3], ",", LINES[1], LINES[4], "", LINES[0], LINES[2], LINES[1]))


def test_units_on_a_row_of_their_own(write):
    check(write("time,power", ",kW", *LINES[1:]))


@pytest.mark.parametrize(
    "watts",
    [
        ["500", "1,250", "750", "2,000"],
        ["500", "1.250", "750", "2.000"],
        ["500,0", "1.250,0", "750,0", "2 000,0"],
        ["500.0", "1'250.0", "+750", "2e3"],
        ["500 W", "1250 W", "750 W", "2000 W"],
    ],
)
def test_number_spellings(write, watts):
    check(table(write, "time;power (W)", watts, TIMES))


def test_gzip_zip_and_several_files(write, tmp_path):
    check(write(gzip.compress(TEXT)))
    check([write(LINES[0], *LINES[2:]), str(write(*LINES[:3]))])
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr("folder/meter.csv.gz", gzip.compress(TEXT))
        archive.writestr("__MACOSX/._meter.csv", b"\0\1")
    check(tmp_path / "a.zip")


@pytest.mark.parametrize("apart", [False, True])
def test_workbook(tmp_path, apart):
    workbook = openpyxl.Workbook()
    workbook.active.append(["Notes"])
    sheet = workbook.create_sheet("Data")
    sheet.append(["My meter"])
    sheet.append(["Date", "Time", "kW"] if apart else ["Time", "kW"])
    for time, kw in zip(TIMES.tz_localize(None).to_pydatetime(), KW, strict=True):
        sheet.append([time.date(), time.time(), kw] if apart else [time - dt.timedelta(milliseconds=3), kw])
    workbook.save(tmp_path / "a.xlsx")
    check(tmp_path / "a.xlsx")


def test_parquet_keeps_its_zone(tmp_path):
    pd.DataFrame({"total_w": np.multiply(KW, 1000), "oven_wh": 1}, TIMES.tz_convert("Asia/Tokyo")).to_parquet(
        tmp_path / "a"
    )
    check(tmp_path / "a")
    assert str(read_load(tmp_path / "a").kw.index.tz) == "Asia/Tokyo"


RECORDS = [{"time": time.isoformat(), "value": kw} for time, kw in zip(TIMES, KW, strict=True)]


@pytest.mark.parametrize(
    "text",
    [
        json.dumps({"unit": "kW", "days": [{"rows": RECORDS[:2]}, {"rows": RECORDS[2:]}]}),
        json.dumps({"unit": "kW", "series": [list(record.values()) for record in RECORDS]}),
        json.dumps({"unit": "kW", "time": [record["time"] for record in RECORDS], "value": KW}),
        json.dumps({"kW": {record["time"]: record["value"] for record in RECORDS}}),
        "\n".join(json.dumps(record | {"unit": "kW"}) for record in RECORDS),
    ],
    ids=["nested", "pairs", "parallel lists", "mapping", "lines"],
)
def test_json_shapes(write, text):
    check(write(text))


def test_day_or_month_first(write):
    path = table(write, "time;kW", [1, 2], ["01/02/2025 10:00", "01/02/2025 11:00"])
    with pytest.raises(ReadError, match="dayfirst=True"):
        read_load(path, timezone="UTC")
    assert read_load(path, timezone="UTC", dayfirst=True).kw.index[0].month == 2
    assert read_load(path, timezone="UTC", dayfirst=False).kw.index[0].month == 1


def test_days_that_follow_on_settle_the_order(write):
    load = read_load(table(write, "time;kW", [1, 2], ["01/02/2025 23:00", "01/03/2025 00:00"]), timezone="UTC")
    assert load.kw.index[0].month == 1
    assert any("month first" in sentence for sentence in load.assumptions)


def test_a_wrong_dayfirst_is_an_error(write):
    path = table(write, "time;kW", [1, 2, 3], ["12/02/2025 22:00", "12/02/2025 23:00", "13/02/2025 00:00"])
    with pytest.raises(ReadError, match="dayfirst=False"):
        read_load(path, timezone="UTC", dayfirst=False)


def test_two_likely_columns(write):
    path = table(write, "time;Flat A [kWh];Flat B [kWh];Voltage", ["1;2;230"] * 2)
    with pytest.raises(ReadError, match=r'column="Flat A \[kWh\]"'):
        read_load(path, timezone="UTC")
    for text, cause in [("flat", "matches .*Flat A.*Flat B"), ("cellar", "matches nothing")]:
        with pytest.raises(ReadError, match=cause):
            read_load(path, timezone="UTC", column=text)
    assert read_load(path, timezone="UTC", column="flat b").total_kwh == 4
    assert read_load(path, timezone="UTC", column="Flat A + Flat B").total_kwh == 6


def test_an_appliance_is_not_taken_for_the_home(write):
    with pytest.raises(ReadError, match="Several columns"):
        read_load(table(write, "time;heat pump consumption kWh;rest kWh", ["1;2"] * 2), timezone="UTC")


@pytest.mark.parametrize(("unit", "total_kwh"), [("W", 0.00225), ("kw", 2.25), ("Wh", 0.0045), ("kWh", 4.5)])
def test_the_unit_option(write, unit, total_kwh):
    path = table(write, "time;value", KW, TIMES)
    with pytest.raises(ReadError, match=r'no unit.*unit="W"'):
        read_load(path)
    assert read_load(path, unit=unit).total_kwh == pytest.approx(total_kwh)


@pytest.mark.parametrize(
    ("header", "cent_per_kwh", "currency"),
    [
        ("price_eur_per_mwh", 0.2, "EUR"),
        ("Preis (ct/kWh)", 2, None),
        ("Price [£/kWh]", 200, "GBP"),
        ("Pris (öre/kWh)", 2, None),
        ("rate $/MWh", 0.2, None),
        ("Preis €ct/kWh", 2, "EUR"),
        ("prix (c€/kWh)", 2, "EUR"),
    ],
)
def test_price_units(write, header, cent_per_kwh, currency):
    prices = read_prices(table(write, f"time;{header}", [5, -1]), timezone="UTC")
    assert (prices.mean, prices.currency) == (pytest.approx(cent_per_kwh), currency)


def test_a_counter_is_told_by_its_size_or_its_name(write):
    for header, first in [("kWh", 7000), ("Zählerstand kWh", 0)]:
        load = read_load(table(write, f"time;{header}", first + np.array([0, 1, 1.5, 3.5])), timezone="UTC")
        assert list(load.kw) == [1, 0.5, 2]


def test_values_that_may_be_a_counter_are_asked_about(write):
    path = table(write, "time;kWh", np.arange(13) / 2)
    with pytest.raises(ReadError, match='unit="kWh cumulative"'):
        read_load(path, timezone="UTC")
    assert read_load(path, timezone="UTC", unit="kWh cumulative").total_kwh == 6
    assert read_load(path, timezone="UTC", unit="kWh per interval").total_kwh == 39


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        ([*LINES, "2025-03-14 00:30,9"], "two values for 2025-03-14 00:30"),
        ([*LINES[:4], "2025-03-34 00:15,9", LINES[4]], "2025-03-34"),
        ([*LINES, "2025-03-14 01:00,1x5"], "'1x5'"),
        ([*LINES, "2025-03-14 01:00,1e999"], "infinite"),
        ([*LINES[:2], '2025-03-13 23:30,1,"note', *LINES[3:]], "quote|more fields"),
        ([LINES[0], *(line.replace(".", ",") for line in LINES[1:])], "more fields"),
        ([LINES[0], *(line + "e3" for line in LINES[1:])], 'no home.*unit="W"'),
        (LINES[:2], "single reading"),
        (LINES[:1], "No table"),
        (["date,kWh", "2025-01-13,9", "2025-01-14,8"], "no times of day"),
        ([" "], "empty"),
    ],
)
def test_bad_tables(write, lines, cause):
    with pytest.raises(ReadError, match=cause):
        read_load(write(*lines), timezone="UTC")


@pytest.mark.parametrize(
    "options",
    [
        {"timezone": "Mars/Olympus"},
        {"timezone": "../x"},
        {"unit": "amps"},
        {"stamps": "middle"},
        {"column": 3},
        {"dayfirst": "yes"},
    ],
)
def test_bad_options_are_named(write, options):
    with pytest.raises(ReadError, match=f"{next(iter(options))}="):
        read_load(write(*LINES), **options)


def test_bad_sources(tmp_path):
    for source, cause in [
        (tmp_path / "none", "No such file"),
        (tmp_path, "folder"),
        ([], "must be a path"),
        (3, "must be a path"),
    ]:
        with pytest.raises(ReadError, match=cause):
            read_load(source)


@pytest.mark.parametrize("name", ["Usage (K Wh)", "usageKWh", "energykWh", "kilowatt-hours", "W Wing kWh"])
def test_a_unit_keeps_its_prefix(write, name):
    assert read_load(table(write, f"time;{name}", [1, 0.5]), timezone="UTC").total_kwh == 1.5


def test_a_unit_below_a_long_title(write):
    check(write("Disclaimer," + "text " * 200, "Unit,kW", "time,power", *LINES[1:]))


def test_marks_of_missing_values_and_spellings_of_negative_ones(write):
    load = read_load(
        table(write, "time;kW", ["１.５", "#DIV/0!", "n/a", "(0.5)", "0.25-", "2\0", 1, 1, 1]), timezone="UTC"
    )
    assert (list(load.kw), load.export_kwh) == ([1.5, 0, 0, 2, 1, 1, 1], 0.75)
    assert any("'n/a'" in sentence for sentence in load.assumptions)


@pytest.mark.parametrize(
    "lines", [["All times are in UTC", *LINES], [f"{LINES[0]},timezone", *(f"{line},UTC" for line in LINES[1:])]]
)
def test_a_zone_named_outside_the_time_column(write, lines):
    assert list(read_load(write(*lines), timezone="Asia/Tokyo").kw.index) == list(TIMES)


def test_uneven_rows_keep_their_place(write):
    rows = ["2025-10-26 01:00,1,", "", "2025-10-26 02:00,2", "2025-10-26 02:00,3,", "2025-10-26 03:00,4,a note,"]
    assert list(read_load(write("time,kW,note,", *rows), timezone="Europe/Paris").kw) == [1, 2, 3, 4]


def test_thousands_of_uneven_rows(write):
    times = pd.date_range("2025-01-01", periods=3000, freq="h")
    path = table(write, "time;kW;note", ["1", "2;estimated"] * 1500, times)
    assert list(read_load(path, timezone="UTC").kw) == [1, 2] * 1500


@pytest.mark.parametrize("empty", [",", ""])
def test_days_of_empty_values_at_the_top(write, empty):
    earlier = pd.date_range(end="2025-03-13 22:30", periods=400, freq="30min")
    check(write(LINES[0], *(f"{time}{empty}" for time in earlier), *LINES[1:]))


def test_utc_is_preferred_to_local_time_beside_it(write):
    times = [f"{time + pd.Timedelta(hours=9):%Y-%m-%d %H:%M};{time:%Y-%m-%d %H:%M}" for time in TIMES]
    check(table(write, "local time;time UTC;kW", KW, times))


def test_a_value_too_large_for_a_home_is_a_gap(write):
    load = read_load(table(write, "time;kWh", [1, 2, -9999, 1, 2, 1]), timezone="UTC")
    assert (load.total_kwh, len(load.kw), load.export_kwh) == (7, 5, None)
