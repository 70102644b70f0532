"""Flags that several commands share."""

import argparse
import re
from pathlib import Path
from typing import Any

from ..envs.registration import PRESETS, STANDARD_ID


def number_or_range(text: str) -> Any:
    low, colon, high = text.partition(":")
    return {"low": float(low), "high": float(high)} if colon else float(text)


# Each is the keyword of `gym.make` with the same name.
_TASK_FLAGS: dict[str, tuple[Any, str]] = {
    "theta": (number_or_range, "the weight of privacy against cost, from 0 to 1 (default 0.9)"),
    "capacity_kwh": (number_or_range, "the battery's size (default 2)"),
    "step_minutes": (int, "the length of a slot (default 15, or the data's own step if longer)"),
    "observation": (str, "basic (default), extended, or full, under which θ and the battery may be ranges like 0.5:1"),
    "action": (str, "normalized (default), wide, grid_kw or discrete"),
    "episode_days": (int, "days in an episode (default 1)"),
    "initial_kwh": (number_or_range, "the charge at the start (default 0)"),
    "max_charge_kw": (number_or_range, "default: no limit"),
    "max_discharge_kw": (number_or_range, "default: no limit"),
    "charge_efficiency": (number_or_range, "from 0.01 to 1 (default)"),
    "discharge_efficiency": (number_or_range, "from 0.01 to 1 (default)"),
    "wear_cent_per_kwh": (number_or_range, "the cost of each kWh cycled (default 0)"),
    "publish_hour": (float, "when tomorrow's prices become known (default 13)"),
    "price_seed": (int, "the seed of synthetic-market prices (default 0)"),
    "typical_kw": (float, "the scale of observations and actions (default: the training mean)"),
    "timezone": (str, "the zone of the files' clock, such as Europe/Paris"),
    "first_day": (str, "use no day before this one, as YYYY-MM-DD"),
    "last_day": (str, "use no day after this one"),
    "split_by": (str, "date (default), or home to keep whole homes for validation and test"),
    "draw_step_kw": (float, "hold the draw to whole multiples of this"),
    "change_cost": (float, "the reward lost in each slot in which such a draw changes (default 0)"),
    "forecast_hours": (float, "show the coming demand; the score then has foresight (default 0)"),
    "forecast_error": (float, "that forecast's spread at 24 hours ahead, in typical demands (default 0)"),
}
# For each source: the prefix of its reader flags, and its help.
_SOURCES = {
    "load": ("", "a meter file; repeat it for several files of one meter (default: the bundled home)"),
    "prices": ("price-", "a price file, paper (default), flat, synthetic-market, one price, or a table like 0=5,12=20"),
    "solar": ("solar-", "a file of rooftop generation"),
    "export_price": ("export-", "what exports earn, in any form that --prices takes (default 0)"),
}
_READER_OPTIONS = "unit|stamps|column|dayfirst"
_TASK_OPTIONS = "|".join(("split", *_TASK_FLAGS))


def with_flags(message: str) -> str:
    """The library's errors and notes name Python keywords, such as unit="W". Here the user needs --unit "W"."""
    source = message.partition(":")[0]
    prefix = _SOURCES[source][0] if source in _SOURCES else ""
    message = message.replace("dayfirst=True", f"--{prefix}dayfirst").replace("dayfirst=False", f"--{prefix}monthfirst")
    message = re.sub(rf"\b({_READER_OPTIONS})=", rf"--{prefix}\1 ", message)
    return re.sub(rf"\b({_TASK_OPTIONS})=", lambda match: f"--{match[1].replace('_', '-')} ", message)


def add_task_flags(parser: argparse.ArgumentParser, *, split: str | None = None) -> None:
    """`split` is the help for --split, where the command takes it."""
    group = parser.add_argument_group("the task")
    group.add_argument("--env", choices=PRESETS, metavar="ID", help=f"{STANDARD_ID} (default), or another id")
    if split:
        group.add_argument("--split", help=f"train, validation, test or all (default: {split})")
    for name, (kind, text) in _TASK_FLAGS.items():
        group.add_argument("--" + name.replace("_", "-"), type=kind, metavar="X", help=text)
    files = parser.add_argument_group(
        "your own data",
        "The reader's flags below are for --load. With price-, solar- or export- in front, as in --price-column, "
        "they are for the other files, and so is --price-timezone.",
    )
    files.add_argument(
        "--homes",
        action="append",
        metavar="PATH",
        help="a folder of meter files, one table with a home column, or NAME=FILE for each home",
    )
    for name, (prefix, text) in _SOURCES.items():
        files.add_argument("--" + name.replace("_", "-"), action="append", metavar="FILE", help=text)
        add_reader_flags(files, prefix)


def add_reader_flags(parser: Any, prefix: str = "") -> None:
    def text(help_text: str) -> str:
        return argparse.SUPPRESS if prefix else help_text

    parser.add_argument(f"--{prefix}column", metavar="NAME", help=text("any unambiguous part of the column's name"))
    parser.add_argument(f"--{prefix}unit", help=text("W, kW, Wh or kWh, where the file does not say"))
    parser.add_argument(f"--{prefix}stamps", help=text("whether a time marks an interval's start or end"))
    for flag, value, example in (("dayfirst", True, "1 February"), ("monthfirst", False, "2 January")):
        dest = f"{prefix}dayfirst".replace("-", "_")
        parser.add_argument(
            f"--{prefix}{flag}", dest=dest, action="store_const", const=value, help=text(f"01/02 is {example}")
        )
    if prefix:
        parser.add_argument(f"--{prefix}timezone", help=argparse.SUPPRESS)


def reader_options(args: argparse.Namespace, prefix: str = "") -> dict[str, Any]:
    names = ("column", "unit", "stamps", "dayfirst", *(["timezone"] if prefix else []))
    values = {name: getattr(args, prefix.replace("-", "_") + name) for name in names}
    return {name: value for name, value in values.items() if value is not None}


def task_keywords(args: argparse.Namespace) -> dict[str, Any]:
    """The keywords of `gym.make` that the user set."""
    keywords = {name: value for name in (*_TASK_FLAGS, "split") if (value := getattr(args, name, None)) is not None}
    for name, (prefix, _) in _SOURCES.items():
        given, options = getattr(args, name), reader_options(args, prefix)
        if given:
            source = given if len(given) > 1 else _tariff(given[0]) if "price" in name else given[0]
            keywords[name] = {"path": source, **options} if options else source
        elif name == "load" and args.homes:
            keywords["homes"] = _homes(args.homes, options)
        elif options:
            raise ValueError(f"--{prefix}{next(iter(options))} needs --{name.replace('_', '-')} FILE")
    return keywords | ({"homes": _homes(args.homes, {})} if args.homes and args.load else {})


def _homes(given: list[str], options: dict[str, Any]) -> Any:
    def source(path: str) -> Any:
        return {"path": path, **options} if options else path

    if len(given) == 1 and ("=" not in given[0] or Path(given[0]).exists()):
        return source(given[0])
    homes = dict(text.partition("=")[::2] if "=" in text else (Path(text).stem, text) for text in given)
    if len(homes) < len(given):
        raise ValueError(f"--homes must give each home its own name, as in NAME=FILE; got {' '.join(given)}")
    return {name: source(path) for name, path in homes.items()}


def _tariff(text: str) -> Any:
    """A number, or a table like 0=5,12=20. Anything else is a name or a file."""
    try:
        if "=" not in text:
            return float(text)
        return [[float(part) for part in entry.split("=")] for entry in text.split(",")]
    except ValueError:
        return text


def add_pickle_flag(parser: argparse.ArgumentParser) -> None:
    text = "accept an SB3 model.zip, with the vecnormalize.pkl beside it. This runs pickled code, so trust both"
    parser.add_argument("--allow-pickle", action="store_true", help=text)


def add_output_flags(parser: argparse.ArgumentParser, out: str, *, required: bool = False, json: bool = True) -> None:
    parser.add_argument("--out", type=Path, required=required, help=out)
    parser.add_argument("--overwrite", action="store_true", help="replace what is already at --out")
    if json:
        add_json_flag(parser)


def add_json_flag(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print JSON in place of the table")


def agent_name(args: argparse.Namespace) -> str:
    """The dial is part of hold's name, as in hold-4, so that stored results tell its settings apart."""
    if args.changes_per_day is None:
        return args.agent
    if args.agent != "hold" or not 0.001 <= args.changes_per_day <= 1e5:
        raise ValueError(
            f"--changes-per-day needs hold and a number above 0; got {args.agent}, {args.changes_per_day:g}"
        )
    return f"hold-{args.changes_per_day:g}"
