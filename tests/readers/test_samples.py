"""Each sample file gives the intervals in expected.json."""

import json

import numpy as np
import pandas as pd
import pytest

from metergym.readers import ReadError, read_load, read_prices
from reader_helpers import SAMPLES

EXPECTED = json.loads((SAMPLES / "expected.json").read_text(encoding="utf-8"))
# What these files truly do not say.
OPTIONS = {
    "home_assistant_kwh_reset.csv": {"unit": "kWh"},
    "home_assistant_kwh_false_resets.csv": {"unit": "kWh"},
    "home_assistant_power_w.csv": {"unit": "W"},
    "smard_autumn.csv": {"column": "Deutschland"},
    "nordpool_elspot_spring.csv": {"column": "SYS"},
}
each_sample = pytest.mark.parametrize("case", EXPECTED, ids=lambda case: case["file"])


def read(case, **options):
    reader = read_load if case["kind"] == "load" else read_prices
    return reader(SAMPLES / case["file"], **OPTIONS.get(case["file"], {}), **options)


@each_sample
def test_sample_is_right_interval_by_interval(case):
    result = read(case, timezone=case["timezone"])
    series = result.kw if case["kind"] == "load" else result.cent_per_kwh
    assert series.index[0].isoformat() == case["first_interval_start"]
    end = series.index[-1] + pd.Timedelta(hours=result.hours[-1])
    assert abs(end - pd.Timestamp(case["last_interval_end_utc"])) < pd.Timedelta(milliseconds=1)
    assert (len(series), result.stamps) == (case["n_intervals"], case["stamps"])
    assert result.step_minutes == case["interval_minutes"]
    if case["kind"] == "load":
        assert result.total_kwh == pytest.approx(case["total_import_kwh"], abs=1e-5)
        assert result.export_kwh == pytest.approx(case.get("total_export_kwh"), abs=1e-5)
    else:
        assert result.mean == pytest.approx(case["mean_price_cent_per_kwh"], abs=1e-5)
        assert result.currency == case["currency"]
    if "values" in case:
        values = series * result.hours if case["kind"] == "load" else series
        grid = pd.date_range(series.index[0], periods=len(case["values"]), freq=f"{case['interval_minutes']}min")
        np.testing.assert_allclose(values.reindex(grid), np.array(case["values"], float), atol=1e-6)


@each_sample
def test_without_a_zone_a_sample_is_right_or_asks_for_one(case):
    states_no_zone = case["file"].startswith(("pge", "sdge", "esb", "fluvius", "austria", "datadis", "uci"))
    if states_no_zone:
        with pytest.raises(ReadError, match='timezone="'):
            read(case)
        return
    result = read(case)
    series = result.kw if case["kind"] == "load" else result.cent_per_kwh
    assert series.index[0] == pd.Timestamp(case["first_interval_start"])


@pytest.mark.parametrize("name", OPTIONS)
def test_what_a_sample_does_not_say_is_asked_for(name):
    (option,) = OPTIONS[name]
    with pytest.raises(ReadError, match=f'{option}="'):
        (read_load if option == "unit" else read_prices)(SAMPLES / name, timezone="Europe/Berlin")


@pytest.mark.parametrize(
    ("name", "first_start"),
    [
        ("octopus_consumption_autumn.csv", "2025-10-25T00:00:00+01:00"),
        ("enedis_autumn.csv", "2025-10-25T00:00:00+02:00"),
        ("green_button_two_channels.xml", "2025-11-01T00:00:00-04:00"),
        ("emporia_kw_spring.csv", "2025-03-08T00:00:00-06:00"),
    ],
)
def test_a_file_that_states_its_offsets_keeps_its_local_clock(name, first_start):
    assert read_load(SAMPLES / name).kw.index[0].isoformat() == first_start


@pytest.mark.parametrize(
    ("name", "home", "own"),
    [("low_carbon_london.csv", "Europe/London", "UTC"), ("nem12_wh.csv", "Australia/Sydney", "Etc/GMT-10")],
)
def test_a_clock_that_never_jumps_is_converted_to_the_homes(name, home, own):
    load = read_load(SAMPLES / name, timezone=home)
    assert load.kw.to_dict() == read_load(SAMPLES / name, timezone=own).kw.to_dict()
    assert str(load.kw.index.tz) == home
    assert any(own in sentence for sentence in load.assumptions)
