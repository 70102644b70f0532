"""All that a release offered must still be there. Add a file for a new release, and never renew an old one.

To write the file of a new release: `python tests/released/test_surface.py > tests/released/VERSION.json`.
"""

import contextlib
import inspect
import io
import json
import tempfile
import warnings
from importlib import import_module
from pathlib import Path

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

import metergym as mg
from metergym.cli.main import build_parser, main

HERE = Path(__file__).parent
STANDARD = "metergym/PrivacyCost-v0"
DAYS = {"first_day": "2008-04-01", "last_day": "2008-04-30", "step_minutes": 120}
FLAGS = [word for name, value in DAYS.items() for word in ("--" + name.replace("_", "-"), str(value))]
SAMPLES = HERE.parent / "readers" / "samples"


def parameters_of(function):
    """A parameter that can be given by position must keep that position, and every one its default."""
    for position, each in enumerate(inspect.signature(function).parameters.values()):
        place = f" at {position}" if each.kind in (each.POSITIONAL_ONLY, each.POSITIONAL_OR_KEYWORD) else ""
        yield f"{each.name}{place}" + ("" if each.default is each.empty else f" = {each.default!r}")


def public(thing):
    return [name for name in dir(thing) if not name.startswith("_")]


def paths_in(value, prefix=""):
    if isinstance(value, dict):
        return {path for key, item in value.items() for path in {prefix + key} | paths_in(item, f"{prefix}{key}.")}
    return {path for item in value for path in paths_in(item, prefix)} if isinstance(value, list) else set()


def names():
    found = {"mg": [*mg.__all__, "ScoreCallback"]}
    for name in found["mg"]:
        if name not in ("ReadError", "Result"):  # users get these, and never make one
            found[f"mg.{name}()"] = parameters_of(getattr(mg, name))
    return found | {"Trace.merge()": parameters_of(mg.Trace.merge)}


def flags():
    commands = next(action for action in build_parser()._actions if action.dest == "command").choices
    return {
        name: [flag for action in parser._actions for flag in action.option_strings or [action.dest]]
        for name, parser in commands.items()
    }


def environments():
    found = {}
    for env_id in (each for each in gym.registry if each.startswith("metergym/")):
        spec = gym.spec(env_id)
        found[env_id] = [spec.entry_point, spec.vector_entry_point, json.dumps(spec.kwargs, sort_keys=True)]
        for entry_point in found[env_id][:2]:  # users' datasets and JSON specs hold these strings
            module, _, name = entry_point.partition(":")
            assert getattr(import_module(module), name)
    for kind, env in (
        ("single", gym.make(STANDARD, **DAYS)),
        ("vector", gym.make_vec(STANDARD, 2, **DAYS)),
        ("foresight", mg.OracleForesight(gym.make(STANDARD, **DAYS))),
    ):
        found[f"{kind} reset"] = env.reset(seed=0)[1]
        found[f"{kind} step"] = env.step(env.action_space.sample())[4]
        documented = ("trace", "battery", "theta", "n_episodes", "observation_names")
        found[f"{kind} env"] = [name for name in documented if hasattr(env.unwrapped, name)]
    with pytest.raises(ValueError, match="the keywords are") as error:
        gym.make(STANDARD, no_such_keyword=1)
    return found | {"keywords": str(error.value).partition("the keywords are ")[2].partition(" was ")[0].split(", ")}


def objects():
    env, trace = gym.make(STANDARD, split="test", **DAYS), mg.Trace([1, 4, 1], [1, 3, 2])
    agent = mg.load_agent("constant", env)
    result, privacy = mg.evaluate(agent, env), mg.measure_privacy(agent, env)
    load = pd.Series(np.arange(48.0), pd.date_range("2024-01-01", periods=48, freq="h", tz="UTC"))
    things = [trace, mg.solve(trace, mg.Battery()), result, privacy, mg.compare(result, result)]
    things += [mg.read_load(load), mg.read_prices(load)]
    tables = {f"Result.{name}": getattr(result, name) for name in ("table", "episodes", "slots", "regret")}
    tables |= {"Privacy.table": privacy.table, "pareto": mg.pareto(trace, mg.Battery(), [0.5])}
    return {
        **{type(thing).__name__: public(thing) for thing in things},
        **{name: table.columns for name, table in tables.items()},
        "Battery": public(mg.Battery()),
        "predict()": parameters_of(agent.predict),
        "Result.table rows": result.table.index,
        "Privacy.table rows": privacy.table.index,
        "ScoreCallback.history": mg.ScoreCallback().history.columns,
    }


def outputs():
    found = {}
    with tempfile.TemporaryDirectory() as scratch:
        for index, words in enumerate(
            [
                ["evaluate", "constant", "--regret", "--privacy", *FLAGS],
                ["solve", *FLAGS],
                ["benchmark", "--privacy", *FLAGS],
                ["report", *FLAGS],
                ["train", "--algo", "gradient", "--steps", "9000", "--set", "variants=0", *FLAGS],
                ["export", "constant", *FLAGS],
                ["inspect", str(SAMPLES / "enedis_autumn.csv")],
                ["inspect", str(SAMPLES / "awattar_autumn.json")],
            ]
        ):
            suffix = {"solve": ".csv", "report": ".html", "inspect": ".png"}.get(words[0], "")
            out, name = Path(scratch, f"{index}{suffix}"), f"{words[0]} ({index})"
            with contextlib.redirect_stdout(io.StringIO()) as printed:
                assert main([*words, "--json", "--out", str(out)]) == 0
            found[f"{name} --json"] = paths_in(json.loads(printed.getvalue()))
            for file in out.glob("*.*") if out.is_dir() else [out]:
                is_json = file.suffix == ".json"
                keys = paths_in(json.loads(file.read_text(encoding="utf-8"))) if is_json else []
                found[f"{name} {file.name}"] = pd.read_csv(file).columns if file.suffix == ".csv" else keys
    return found


PARTS = {part.__name__: part for part in (names, flags, environments, objects, outputs)}


def listed(part):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return {name: sorted(items) for name, items in PARTS[part]().items()}


@pytest.mark.parametrize("part", PARTS)
def test_the_released_surface_is_still_there(part):
    today, releases = listed(part), sorted(HERE.glob("*.json"))
    assert releases
    for release in releases:
        for name, items in json.loads(release.read_text(encoding="utf-8"))[part].items():
            assert set(items) - set(today[name]) == set(), f"{name} of {release.stem}"


if __name__ == "__main__":
    print(json.dumps({part: listed(part) for part in PARTS}).replace("], ", "],\n").replace("]}, ", "]},\n"))
