"""Progress bars, notes and JSON."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from tqdm import tqdm

from ..data.home import METERED
from ..data.safe_writing import to_json
from ..envs.episodes import Episodes
from .options import with_flags


@contextmanager
def progress_bar(label: str, unit: str) -> Iterator[Callable[[int, int], None]]:
    """A bar on standard error, shown only on a terminal."""
    with tqdm(desc=label, unit=f" {unit}", disable=None, leave=False, dynamic_ncols=True) as bar:

        def show(done: int, total: int) -> None:
            bar.total, bar.unit_scale = total, total > 9999
            bar.update(done - bar.n)

        yield show


def print_json(value: Any) -> None:
    print(to_json(value))


def note(text: str) -> None:
    print(text, file=sys.stderr)


def note_data(episodes: Episodes, uses_exports: bool = False) -> None:
    """Say how a user's files were understood."""
    homes = [timeline.home for timeline in episodes.timelines]
    for assumption in dict.fromkeys(each for home in homes for each in home.notes):
        note(f"assumed: {with_flags(assumption)}")
    if n_solar := sum(bool(timeline.solar_kw.any()) for timeline in episodes.timelines) * (len(homes) > 1):
        note(f"{n_solar} of the {len(homes)} homes have solar power")
    if n_exporting := sum(home.export_kw is not None for home in homes) * (not uses_exports):
        whose = homes[0].name if len(homes) == 1 else f"{n_exporting} of the homes"
        note(f"The exports in {whose} are left out: the load is what was imported.")
    if len(homes) == 1 and homes[0].origin == METERED and homes[0].left_out_counts:
        note(f"{homes[0].name}: {homes[0].describe_days()}")
