"""The commands on many homes."""

import pandas as pd
import pytest

from helpers import noisy_load

pytestmark = pytest.mark.slow


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "homes").mkdir()
    for seed, name in enumerate(["a", "=b", "c"]):
        load = (1 + seed) * noisy_load(days=10, minutes=120, seed=seed)
        load.rename("power (kW)").to_csv(tmp_path / "homes" / f"{name}.csv", index_label="time")
    return tmp_path / "homes"


def test_the_benchmark_has_each_homes_score_and_a_picture_of_their_spread(folder, command, tmp_path):
    found = command("benchmark", "--homes", folder, "--out", tmp_path / "out", "--json")
    homes = pd.read_csv(tmp_path / "out" / "homes.csv").query("agent == 'mpc' and observation == 'basic'")
    alone = [command("evaluate", "mpc", "--load", path, "--json")["score"] for path in sorted(folder.iterdir())]
    assert homes["home"].tolist() == ["'=b", "a", "c"]
    assert homes["score"].tolist() == pytest.approx(alone)
    assert next(row["score"] for row in found["rows"] if row["agent"] == "mpc") == pytest.approx(sum(alone) / 3)
    assert (tmp_path / "out" / "homes.png").is_file()
    assert "use metergym benchmark" in command("report", "--homes", folder, "--out", tmp_path / "a.html", fails=True)


def test_a_run_on_many_homes_and_ranges_finds_them_again_from_elsewhere(folder, command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    task = ["--homes", "homes", "--split-by", "home", "--theta", "0.5:1", "--observation", "full"]
    trained = command("train", "--algo", "gradient", "--steps", 20_000, *task, "--out", "run", "--json")
    monkeypatch.chdir(folder)
    assert command("evaluate", tmp_path / "run", "--json")["score"] == pytest.approx(trained["score"])


def test_a_sweep_takes_a_folder_of_homes_and_notices_when_one_changes(folder, command, tmp_path):
    (tmp_path / "grid.toml").write_text('[grid]\nagent = ["constant"]\n[task]\nhomes = "homes"\n')
    words = ("sweep", tmp_path / "grid.toml", "--out", tmp_path / "out", "--json")
    expected = command("evaluate", "constant", "--homes", folder, "--json")["score"]
    assert command(*words)["rows"][0]["score"] == pytest.approx(expected)
    assert command(*words)["n_run"] == 0
    (folder / "c.csv").write_bytes((folder / "a.csv").read_bytes())
    assert command(*words)["n_run"] == 1
