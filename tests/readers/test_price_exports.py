"""Variants of price exports that the sample files do not show. All values are invented."""

import json

import pandas as pd
import pytest

from metergym.readers import ReadError, read_load, read_prices
from reader_helpers import SAMPLES, sample, start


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
