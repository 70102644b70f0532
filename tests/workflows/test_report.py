import json
import re

import pandas as pd
import pytest

from helpers import MONTH_FLAGS, noisy_load


def meter_file(folder, load):
    path = folder / "meter.csv"
    pd.DataFrame({"start": load.index, "power (kW)": load.to_numpy()}).to_csv(path, index=False)
    return path


def test_the_yearly_saving_is_the_hand_calculated_one(command, tmp_path):
    # Run for money alone, 2 kWh a day move from 20 to 5 cent: 0.30 a day, or 109.50 a year.
    meter = meter_file(tmp_path, noisy_load(days=3) + 1)
    words = ("report", "--load", meter, "--theta", 0, "--out", tmp_path / "report.html")
    found = command(*words, "--json")
    assert [row["name"] for row in found["scores"]] == ["no battery", "oracle (foresight)"]
    assert [row["saving_per_year"] for row in found["scores"]] == pytest.approx([0, 109.5])
    assert {row["capacity_kwh"]: row["saving_per_year"] for row in found["sizes"]}[4] == pytest.approx(219)
    assert "at least 5 usable days" in found["notes"][0]
    assert "already exists" in command(*words, fails=True)


def test_the_report_agrees_with_evaluate(command, tmp_path):
    found = command("report", "--json", "--out", tmp_path / "report.html", *MONTH_FLAGS)
    scores = {row["name"]: row["score"] for row in found["scores"]}
    assert scores["mpc"] == command("evaluate", "mpc", "--observation", "extended", "--json", *MONTH_FLAGS)["score"]
    assert found["headline"] != "pretrained"  # April 2008 is among its training days
    assert any("pretrained was fitted or chosen on 6 of the 6 days" in note for note in found["notes"])
    for name, lost in found["regret_by_hour"].items():
        assert sum(lost) == pytest.approx(1 - scores[name])


def test_the_currency_reaches_the_answer(command, tmp_path):
    load, prices = noisy_load(days=3), tmp_path / "prices.csv"
    pd.DataFrame({"start": load.index, "price (GBP/MWh)": 100 + 5 * load.index.hour}).to_csv(prices, index=False)
    printed = command("report", "--load", meter_file(tmp_path, load), "--prices", prices, "--out", tmp_path / "a.html")
    assert re.search(r"\d GBP a year", " ".join(printed.split()))


def test_no_battery_gives_a_page_that_says_why_there_is_no_score(command, tmp_path):
    meter = meter_file(tmp_path, noisy_load(days=10))
    command("report", "--load", meter, "--capacity-kwh", 0, "--out", tmp_path / "report.html")
    assert "The score is undefined" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_the_viewer_drops_days_to_keep_the_size_limit(command, tmp_path, monkeypatch):
    def write(name):
        command("report", "--load", meter_file(tmp_path, noisy_load(days=4, minutes=1)), "--out", tmp_path / name)
        page = (tmp_path / name).read_bytes()
        return len(page), len(json.loads(re.search(rb'id="viewer-days">(.*?)</script>', page)[1]))

    whole_bytes, n_days = write("whole.html")
    monkeypatch.setattr("metergym.reports.page.rendering.MOST_BYTES", whole_bytes - 1000)
    cut_bytes, n_kept = write("cut.html")
    assert cut_bytes <= whole_bytes - 1000
    assert 1 < n_kept < n_days == 4
