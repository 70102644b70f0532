"""Series input, steps, gaps and clock changes."""

import numpy as np
import pandas as pd
import pytest

from metergym.readers import ReadError, read_load, read_prices

PARIS = "Europe/Paris"


def at_minutes(minutes, values, tz="UTC"):
    return pd.Series(
        values, pd.Timestamp("2025-01-01", tz=tz) + pd.to_timedelta(list(minutes), unit="min"), dtype=float
    )


def test_a_series_is_kw_and_nan_is_a_gap():
    load = read_load(at_minutes([0, 30, 60, 90, 180], [1, np.nan, 2, 3, 4], PARIS))
    assert (list(load.kw), list(load.hours), load.total_kwh) == ([1, 2, 3, 4], [0.5] * 4, 5)
    assert (str(load.kw.index.tz), load.assumptions, load.export_kwh) == (PARIS, (), None)


def test_a_naive_series_has_a_clock_that_never_jumps():
    load = read_load(at_minutes([0, 60], [1, 2], None))
    assert load.kw.index[0].isoformat() == "2025-01-01T00:00:00+00:00"
    assert "UTC" in load.assumptions[0]


def test_options_apply_to_a_series():
    load = read_load(at_minutes([15, 30], [250, 100], None), unit="Wh", stamps="end", timezone=PARIS)
    assert (list(load.kw), load.kw.index[0].isoformat()) == ([1, 0.4], "2025-01-01T00:00:00+01:00")


@pytest.mark.parametrize("value", [-0.5, np.inf])
def test_a_bad_value_in_a_load_series_is_named(value):
    with pytest.raises(ReadError, match=f"{value} at 2025-01-01 01:00"):
        read_load(at_minutes([0, 60], [1, value]))


@pytest.mark.parametrize(
    "series",
    [
        pd.Series([1.0, 2.0]),
        at_minutes([], []),
        at_minutes([0, 1], [np.nan] * 2),
        at_minutes([0, 1], [1, 2]).map("x{}".format),
    ],
)
def test_unusable_series(series):
    with pytest.raises(ReadError):
        read_load(series)


def test_the_mean_price_is_weighted_by_time():
    prices = read_prices(at_minutes([0, 420, 1020, 1440], [-12, 24, 0, 99]))
    assert (list(prices.hours), prices.mean, prices.currency) == ([7, 10, 7], 6.5, None)


def test_irregular_samples_hold_until_the_next_but_not_through_a_silence():
    load = read_load(at_minutes([0, 3, 7, 12, 600, 606], [1, 2, 3, 4, 5, 6]))
    assert (list(load.kw), list(load.hours * 60)) == ([1, 2, 3, 5], pytest.approx([3, 4, 5, 6]))
    assert (load.step_minutes, load.stamps) == (None, "instant")


def test_irregular_energy_needs_its_stamps():
    series = at_minutes([0, 13, 30, 41, 60], [0.2, 0.1, 0.3, 0.1, 0.2])
    with pytest.raises(ReadError, match='stamps="end"'):
        read_load(series, unit="kWh")
    assert read_load(series, unit="kWh", stamps="end").total_kwh == pytest.approx(0.9)


def test_every_other_row_missing_for_a_while_is_not_another_step():
    minutes = [*range(0, 300, 30), 330, 390, 450, *range(480, 700, 30)]
    assert set(read_load(at_minutes(minutes, 1)).hours) == {0.5}


def local_rows(day, stamps, zone=PARIS):
    """Three days of quarter hours around a clock change, in watts that all differ, and their starts."""
    starts = pd.date_range(pd.Timestamp(day, tz=zone) - pd.Timedelta(days=1), periods=288, freq="15min")
    step = pd.Timedelta(minutes=15)
    labels = {"start": starts, "end": starts + step, "end on the old clock": starts.tz_localize(None) + step}[stamps]
    return starts, [f"{label:%Y-%m-%d %H:%M},{watts}" for watts, label in enumerate(labels)]


@pytest.mark.parametrize("day", ["2025-03-30", "2025-10-26"])
@pytest.mark.parametrize("stamps", ["start", "end", "end on the old clock"])
@pytest.mark.parametrize(
    "arrange",
    [
        list,
        lambda rows: rows[::-1],
        lambda rows: rows * 2,
        lambda rows: [row for row in rows for _ in range(2)],
        lambda rows: sorted(rows, key=lambda row: row[:16]),
    ],
    ids=["oldest first", "newest first", "twice over", "each row twice", "interleaved"],
)
def test_clock_changes(write, day, stamps, arrange):
    starts, rows = local_rows(day, stamps)
    load = read_load(write("time,W", *arrange(rows)), timezone=PARIS, stamps=stamps.split()[0])
    assert list(load.kw.index) == list(starts)
    np.testing.assert_allclose(load.kw, np.arange(288) / 1000)


@pytest.mark.parametrize(
    ("zone", "day"),
    [("Australia/Lord_Howe", "2025-04-06"), ("America/Santiago", "2025-04-06"), ("Europe/Dublin", "2025-03-30")],
)
def test_unusual_zones(write, zone, day):
    starts, rows = local_rows(day, "start", zone)
    assert list(read_load(write("time,W", *rows), timezone=zone).kw.index) == list(starts)


def test_a_repeated_hour_with_equal_values_counts_twice(write):
    path = write("time,kW", *(f"2025-10-26 0{hour}:00,1" for hour in [0, 1, 2, 2, 3, 4]))
    assert read_load(path, timezone=PARIS).total_kwh == 6


def test_a_row_missing_from_the_first_pass_does_not_shift_the_second(write):
    starts, rows = local_rows("2025-10-26", "start")
    assert rows.pop(106).startswith("2025-10-26 02:30")
    assert list(read_load(write("time,W", *rows), timezone=PARIS).kw.index) == list(starts.delete(106))


def test_a_clock_that_never_jumps_names_its_zone(write):
    path = write("time,kW", *(f"2025-03-30 0{hour}:00,1" for hour in range(6)))
    with pytest.raises(ReadError, match='timezone="Etc/GMT-1"'):
        read_load(path, timezone=PARIS)
    assert read_load(path, timezone="Etc/GMT-1").total_kwh == 6


def test_zeros_that_pad_the_skipped_hour_are_left_out(write):
    path = write("time,kW", *(f"2025-03-30 0{hour}:00,{int(hour != 2)}" for hour in range(6)))
    assert list(read_load(path, timezone=PARIS).kw) == [1] * 5


def test_unlabelled_times_from_one_step_past_midnight_to_midnight_are_ends(write):
    rows = [f"{time},1" for time in pd.date_range("2025-01-01 01:00", periods=24, freq="h")]
    load = read_load(write("time,kW", *rows), timezone=PARIS)
    assert (load.stamps, load.kw.index[0].hour) == ("end", 0)
    assert read_load(write("time,kW", *rows), timezone=PARIS, stamps="start").kw.index[0].hour == 1


def test_files_from_winter_and_summer_keep_the_local_clock(write):
    files = [
        write("time,kW", f"2025-{month}-01T00:00{offset},1", f"2025-{month}-01T01:00{offset},1")
        for month, offset in [("01", "+01:00"), ("07", "+02:00")]
    ]
    assert list(read_load(files).kw.index.hour) == [0, 1, 0, 1]


def test_midnight_written_under_the_day_that_it_ends(write):
    rows = [f"2025-01-{day},{hour % 24:02}:00,{hour}" for day in (13, 14) for hour in range(1, 25)]
    load = read_load(write("date,time,kW", *rows), timezone=PARIS)
    assert (list(load.kw), load.kw.index[0].isoformat()) == ([*range(1, 25)] * 2, "2025-01-13T00:00:00+01:00")


def test_a_meter_with_most_rows_missing_keeps_its_gaps():
    minutes = [30 * slot for slot in range(100) if slot % 10 in (0, 1, 4, 7)]
    assert read_load(at_minutes(minutes, 1)).total_kwh == 20
