"""Each file in samples/hard gives the figures in its expected.json, and so does following the advice."""

import json
import re

import gymnasium as gym
import pandas as pd
import pytest

from metergym.readers import ReadError, read_load, read_prices
from reader_helpers import SAMPLES, first_offer

HARD = SAMPLES / "hard"
EXPECTED = json.loads((HARD / "expected.json").read_text(encoding="utf-8"))
READABLE = [name for name, case in EXPECTED.items() if "must_refuse" not in case]


def read(name, **options):
    reader = read_load if EXPECTED[name]["kind"] == "load" else read_prices
    return reader(HARD / name, timezone=EXPECTED[name]["timezone"], **options)


@pytest.mark.parametrize("name", READABLE)
def test_hard_sample(name):
    case = EXPECTED[name]
    result = read(name, **case["hints"])
    series = result.kw if case["kind"] == "load" else result.cent_per_kwh
    assert (series.index[0], len(series)) == (pd.Timestamp(case["first_interval_start_utc"]), case["n_intervals"])
    assert list(series.index[1:]) == list(series.index[:-1] + pd.to_timedelta(result.hours[:-1], "h").round("s"))
    if case["kind"] == "load":
        assert (result.total_kwh, result.is_generation) == (pytest.approx(case["total_import_kwh"]), False)
    else:
        assert result.mean == pytest.approx(case["mean_price_cent_per_kwh"], abs=1e-5)


@pytest.mark.parametrize("name", ["day_in_each_row.csv", "end_stamps_late_first_row.csv"])
def test_the_first_offer_is_right_and_shows_its_total(name):
    with pytest.raises(ReadError, match=re.escape(f"({EXPECTED[name]['total_import_kwh']:.1f} kWh")) as refusal:
        read(name)
    assert first_offer(refusal.value) == {"unit": "kWh"}


@pytest.mark.parametrize("options", [{}, {"unit": "kWh"}, {"column": "kWh"}, {"column": "Volume"}])
def test_gas_is_refused_whatever_is_passed(options):
    with pytest.raises(ReadError, match="gas"):
        read("gas_in_kwh.csv", **options)


def test_solar_output_is_marked():
    load = read("production_only.csv")
    assert (load.is_generation, load.kw.iloc[8], load.export_kw) == (True, 0.387, None)


def test_generation_is_for_solar_and_not_for_load():
    path, zone = HARD / "production_only.csv", "Europe/Amsterdam"
    solar = read_load(path, timezone=zone)
    for source in (path, solar):
        with pytest.raises(ReadError, match="solar generation"):
            gym.make("metergym/PrivacyCost-v0", load=source, timezone=zone, split="all")
        env = gym.make("metergym/PrivacyCost-v0", load=solar.kw + 1, solar=source, timezone=zone, split="all")
        env.reset(options={"episode": 0})
        assert env.unwrapped.trace.solar_kw[8] == pytest.approx(0.387)


def test_prices_in_rows_are_no_load():
    with pytest.raises(ReadError, match="looks like a load"):
        read_load(HARD / "hours_across_columns.txt", unit="Wh")


def test_a_meters_id_is_no_load():
    with pytest.raises(ReadError, match="limit is 200 kW") as refusal:
        read("id_column_and_unit_column.csv", column="tunnus", unit="kWh")
    assert first_offer(refusal.value) == {}


def test_exports_in_blocks_stand_beside_the_imports():
    load = read("delivered_and_received_blocks.csv")
    assert load.export_kw.index.equals(load.kw.index)
    assert list(load.export_kw.iloc[8:12]) == pytest.approx([0, 0.21, 0.88, 0.61])
    assert load.export_kwh == pytest.approx((load.export_kw * load.hours).sum())
