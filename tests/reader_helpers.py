"""What the tests of the file readers share."""

import ast
import re
from pathlib import Path

SAMPLES = Path(__file__).parent / "readers" / "samples"


def kwh(load):
    return list(load.kw * load.hours)


def start(result):
    return (result.kw if hasattr(result, "kw") else result.cent_per_kwh).index[0].isoformat()


def sample(name):
    return (SAMPLES / name).read_text(encoding="utf-8-sig")


def first_offer(error):
    """The options that a refusal offers first."""
    offer = re.search(r' Pass ((?:\w+=(?:"[^"]*"|True|False)(?: with )?)+) \(', str(error))
    return {
        name: ast.literal_eval(text) for name, text in re.findall(r'(\w+)=("[^"]*"|\w+)', offer[1] if offer else "")
    }
