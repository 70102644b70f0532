"""The report's opening, in plain words: what the battery saves and what it hides."""

import math
import textwrap
from typing import NamedTuple

from ...envs.describing import describe, episode_noun
from ...privacy.measuring import CLOCK_ONLY, NO_BATTERY, ORACLE
from .findings import Findings


class Card(NamedTuple):
    """One way of running the battery: a sentence, and its figures as pairs of a value and a caption."""

    title: str
    sentence: str
    figures: list[tuple[str, str]]


def title_of(findings: Findings) -> str:
    capacity_kwh = findings.episodes.task.battery.capacity_kwh
    battery = "an unlimited battery" if math.isinf(capacity_kwh) else f"a battery of {capacity_kwh:g} kWh"
    return f"What {battery} saves and hides"


def cards_of(findings: Findings) -> list[Card]:
    best = _card(findings, ORACLE, "At best", f"At best, knowing each {episode_noun(findings.episodes)} in advance,")
    if findings.headline is None:
        return [Card("With a real controller", findings.shortfall, []), best]
    opening = f"With a real controller ({findings.headline}),"
    return [_card(findings, findings.headline, "With a real controller", opening), best]


def remarks_of(findings: Findings) -> list[str]:
    """What the cards leave unsaid: the attack, the trade-off, and what the figures rest on."""
    return list(filter(None, [_attack(findings), _trade_off(findings), _basis(findings)]))


def answer_text(findings: Findings) -> str:
    """The same opening, for a terminal."""
    paragraphs = [describe(findings.episodes), *(card.sentence for card in cards_of(findings)), *remarks_of(findings)]
    printable = ("".join(char if char.isprintable() else " " for char in text) for text in paragraphs)
    return "\n\n".join(textwrap.fill(text, 100, break_on_hyphens=False) for text in printable)


def _money(amount: float) -> str:
    return format(amount, "z,.0f" if abs(amount) >= 10 else "z.2f")


def _card(findings: Findings, name: str, title: str, opening: str) -> Card:
    row, currency = findings.scores.loc[name], findings.currency
    amount, saves = _money(abs(row["saving_per_year"])), round(row["saving_per_year"], 2) >= 0
    clauses = [f"saves {amount} {currency} a year" if saves else f"adds {amount} {currency} a year to the bill"]
    figures = [(amount, f"{currency} {'saved' if saves else 'more'} a year")]
    if findings.idle_variance > 1e-12:
        removed = round(1 - row["variance"] / findings.idle_variance, 2)
        share, flattens = f"{abs(removed):.0%}", removed >= 0
        clauses.append(f"{'lowers' if flattens else 'raises'} the variance of the meter's readings by {share}")
        figures.append((share, f"{'less' if flattens else 'more'} variance"))
    hidden = 1 - findings.privacy.table.loc[name, "events_visible"]
    if not math.isnan(hidden):
        clauses.append(f"hides {hidden:.0%} of the moments when something is switched on or off")
        figures.append((f"{hidden:.0%}", "of switching hidden"))
    listed = ", and ".join(filter(None, [", ".join(clauses[:-1]), clauses[-1]]))
    return Card(title, f"{opening} this battery {listed}.", figures)


def _attack(findings: Findings) -> str:
    if not findings.privacy.has_attack or (areas := findings.privacy.table["kitchen_auc"]).isna().any():
        return ""
    real = f"{100 * areas[findings.headline]:.0f} with the real controller, " if findings.headline else ""
    return (
        "Can an observer of the meter still tell when someone cooks? Shown one moment with the kitchen in use and one "
        f"without, a trained observer picks the right one {100 * areas[NO_BATTERY]:.0f} times in 100 with no battery, "
        f"{real}and {100 * areas[ORACLE]:.0f} with the future known. "
        f"The time of day alone gives {100 * areas[CLOCK_ONLY]:.0f}."
    )


def _trade_off(findings: Findings) -> str:
    theta, cheapest = findings.episodes.task.theta, findings.frontier.iloc[0]
    if math.isnan(findings.bound_gap):
        return "Even with the future known, this battery gains nothing here, so the scores are undefined."
    if theta == 0:
        return "The battery is run for money alone (θ = 0), with no regard for privacy."
    aim = "for privacy alone" if theta == 1 else "for a balance of privacy and money"
    text = f"The battery is run {aim} (θ = {theta:g}), and “at best” is the best plan for that aim."
    if cheapest["theta"] == 0:
        most = _money(cheapest["saving_per_year"])
        text += f" Run for money alone, it could save at most {most} {findings.currency} a year."
    return text


def _basis(findings: Findings) -> str:
    episodes = findings.episodes
    n_days = len(episodes) * episodes.task.episode_days
    first, last = episodes[0].dates[0], episodes[-1].dates[-1]
    days = f"one day, {first}" if n_days == 1 else f"{n_days} days between {first} and {last}"
    text = f"A year's figures are scaled up from {days}"
    text += "; other seasons may differ." if (last - first).astype(int) < 300 else "."
    if episodes.task.sources.prices is None:
        text += " The prices are an example tariff; give your own with --prices."
    if episodes.timeline.currency is None:
        text += " A currency unit is 100 of the prices' cents."
    return text + " The battery's own price is not counted."
