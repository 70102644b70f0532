"""What the tests of the file readers share."""

from pathlib import Path

SAMPLES = Path(__file__).parent / "readers" / "samples"


def kwh(load):
    return list(load.kw * load.hours)


def start(result):
    return (result.kw if hasattr(result, "kw") else result.cent_per_kwh).index[0].isoformat()


def sample(name):
    return (SAMPLES / name).read_text(encoding="utf-8-sig")
