"""Try the options that a refusal proposes, and offer only those that work, each with what it would give."""

import json
import time
from collections.abc import Callable, Iterator
from typing import Any

from .errors import ReadError
from .results import Load, Prices
from .words import TOTAL, fold

Options = dict[str, Any]
_MOST_OFFERS = 6
# Each trial reads the file again, so a large file gets fewer.
_TRIAL_SECONDS = 5.0


def read_or_advise(read: Callable[[Options], Any], given: Options) -> Any:
    """Read with the given options. A refusal is passed on, with the proposals that have stood their trial."""
    failures, deadline = [], time.process_time() + _TRIAL_SECONDS

    def offers(refusal: ReadError, changes: Options) -> Iterator[tuple[Options, Load | Prices]]:
        untried = [value for value in dict.fromkeys(refusal.proposals) if value != given.get(refusal.option)]
        for value in untried[:_MOST_OFFERS]:
            proposal = changes | {refusal.option: value}
            try:
                yield proposal, read(given | proposal)
            except ReadError as error:
                failures.append(error)
                if error.option == "column" or error.option not in proposal:
                    yield from sorted(offers(error, proposal), key=lambda offer: not _is_typical(offer[1]))[:1]
            if time.process_time() > deadline:
                return

    try:
        return read(given)
    except ReadError as refusal:
        found = list(offers(refusal, {}))
        if refusal.option == "column":
            found = [offer for offer in found if _is_typical(offer[1])] or found
            # A whole is larger than its parts.
            found.sort(key=lambda offer: (not TOTAL.search(fold(offer[0]["column"])), -_mean(offer[1])))
        if found := sorted(found, key=lambda offer: not _is_typical(offer[1])):
            refusal.args = (f"{refusal} Pass {', or '.join(_described(*offer) for offer in found)}.",)
        elif failures:
            cause = str(failures[-1]).removeprefix(str(refusal).partition(": ")[0] + ": ")
            refusal.args = (f"{refusal} No other {refusal.option} that was tried settles it. {cause}",)
        raise


def _mean(result: Load | Prices) -> float:
    return result.mean if isinstance(result, Prices) else result.total_kwh / float(result.hours.sum())


def _is_typical(result: Load | Prices) -> bool:
    return 0.5 < _mean(result) < 300 if isinstance(result, Prices) else 0.02 < _mean(result) < 10


def _described(options: Options, result: Load | Prices) -> str:
    spelled = (json.dumps(value, ensure_ascii=False) if isinstance(value, str) else value for value in options.values())
    if isinstance(result, Prices):
        starts, size = result.cent_per_kwh.index, f"a mean of {result.mean:,.2f} cent/kWh"
    else:
        starts, size = result.kw.index, f"{result.total_kwh:,.1f} kWh, a mean of {_mean(result):.3g} kW"
    keywords = " with ".join(f"{name}={value}" for name, value in zip(options, spelled, strict=True))
    return f"{keywords} ({size}, from {starts[0]:%Y-%m-%d %H:%M} to {starts[-1]:%Y-%m-%d})"
