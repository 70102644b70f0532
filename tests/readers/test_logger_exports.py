"""Variants of home loggers and research data sets that the sample files do not show. All values are invented."""

import pandas as pd
import pytest

from metergym.readers import ReadError, read_load
from reader_helpers import SAMPLES, kwh, sample, start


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


def test_the_usual_unit_is_not_given_to_other_columns():
    with pytest.raises(ReadError, match="no unit"):
        read_load(SAMPLES / "uci_household_power.txt", timezone="UTC", column="Sub_metering_2")


def test_two_channels_sampled_at_other_instants_are_not_shuffled_together(write):
    def channel(seconds, watts):
        return write(*(f"{1_303_000_000 + second} {watts}" for second in seconds))

    seconds = [3 * k + k // 3 for k in range(40)]
    with pytest.raises(ReadError, match="same time with other readings"):
        read_load([channel(seconds, 3600), channel([second + 2 for second in seconds], 100)])
    overlapping = read_load([channel(seconds[:30], 3600), channel(seconds[10:], 3600)])
    assert overlapping.total_kwh == pytest.approx(seconds[-1] / 1000)
