"""What a stored result says about how it was made."""

import platform
import time
from collections.abc import Mapping
from contextlib import suppress
from importlib import metadata
from itertools import count
from pathlib import Path
from typing import Any

from ..data.safe_writing import claim_folder
from ..data.sources import source_paths

SOURCE_KEYWORDS = ("load", "prices", "solar", "export_price")
_LIBRARIES = ("metergym", "gymnasium", "numpy", "numba", "pandas", "torch", "stable-baselines3")


def versions() -> dict[str, str]:
    found = {"python": platform.python_version()}
    for name in _LIBRARIES:
        with suppress(metadata.PackageNotFoundError):
            found[name] = metadata.version(name)
    return found


def with_absolute_paths(keywords: dict[str, Any]) -> dict[str, Any]:
    """Task keywords that name the same files from any working folder."""
    stored = dict(keywords)
    for name in SOURCE_KEYWORDS:
        source = stored.get(name)
        if paths := [str(path.resolve()) for path in source_paths(source)]:
            path = paths[0] if len(paths) == 1 else paths
            stored[name] = {**source, "path": path} if isinstance(source, Mapping) else path
    return stored


def output_folder(out: Path | None, label: str, overwrite: bool = False) -> Path:
    """`out` if it is new or empty, or else a new folder under `runs/`."""
    if out is not None:
        return claim_folder(out, overwrite)
    Path("runs").mkdir(exist_ok=True)
    for attempt in count(1):
        folder = Path("runs", f"{label}-{time.strftime('%Y%m%d-%H%M%S')}" + (f"-{attempt}" if attempt > 1 else ""))
        with suppress(FileExistsError):  # another process took the name
            folder.mkdir()
            break
    return folder
