"""Units of power, energy and price, as headers and callers spell them."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace

from .errors import ReadError
from .words import fold


@dataclass(frozen=True)
class Unit:
    """A unit, and the factor that turns it into kW, kWh or cent/kWh.

    Attributes:
        quantity: "power", "energy" or "price".
        cumulative: Whether energy is a running counter; None leaves it to the values.
    """

    name: str
    quantity: str
    scale: float
    currency: str | None = None
    cumulative: bool | None = None


KW = Unit("kW", "power", 1.0)
CENT_PER_KWH = Unit("cent/kWh", "price", 1.0)
# Longer spellings come first, and are taken out of the text once they match.
_LOAD_UNITS = {
    r"kwh[sr]?|kw h|kilowh|(?:kilo|k)watts? ?hours?": Unit("kWh", "energy", 1.0),
    r"mwhr?|megawatt ?hours?": Unit("MWh", "energy", 1e3),
    r"whs?|w h|watt ?hours?": Unit("Wh", "energy", 1e-3),
    r"kw|kwatts?|kilowatts?": KW,
    r"w|watts?": Unit("W", "power", 1e-3),
}
_CODES = "eur gbp usd chf nok sek dkk pln czk huf ron bgn aud nzd cad jpy"
_CURRENCIES = {code: code.upper() for code in _CODES.split()} | {"euro": "EUR", "euros": "EUR"}
_SYMBOLS = {"€": " eur ", "£": " gbp ", "$": " dollar ", "¢": " cent ", "円": " jpy ", "ø": "o"}
_SHARED_NAMES = {"dollar": "$", "dollars": "$", "kr": "kr"}
_HUNDREDTHS = {"p": "GBP", "pence": "GBP", "rp": "CHF", "eurocent": "EUR"} | dict.fromkeys(
    ("c", "ct", "cts", "cent", "cents", "ore")
)


def load_unit(texts: Iterable[str]) -> Unit | None:
    """The unit in the first text that names exactly one."""
    for text in texts:
        rest, found = fold(text), []
        for spelling, unit in _LOAD_UNITS.items():
            rest, n_matches = re.subn(rf"\b(?:{spelling})\b", "", rest)
            if n_matches:
                found.append(unit)
        # Beside another unit, a lone W is more likely an initial or a point of the compass.
        if len(found) == 1 or (len(found) == 2 and found[1].name == "W" and not re.search(r"[(\[]W[)\]]", text)):
            return found[0]
    return None


def price_unit(texts: Iterable[str]) -> Unit | None:
    """Money for energy, each from the first text that names it: a file may give the currency apart."""
    spelled = [fold(text.translate(str.maketrans(_SYMBOLS))) for text in texts]
    energy = load_unit(" ".join(re.findall(r"\b(?:[km]whr?|(?:kilo|mega)watt ?hour)\b", text)) for text in spelled)
    if energy is None:
        return None
    for text in spelled:
        codes = {_CURRENCIES[word] for word in text.split() if word in _CURRENCIES}
        currency = codes.pop() if len(codes) == 1 else None
        # A lone "c" or "p" is money only next to the energy unit.
        for word in re.findall(r"\b(\w+)(?= (?:eur )?(?:per |pro )?[km]wh\b)", text) + re.findall(r"\w{4,}", text):
            if word in _HUNDREDTHS:
                name = "p" if _HUNDREDTHS[word] == "GBP" else "cent"
                return Unit(f"{name}/{energy.name}", "price", 1 / energy.scale, currency or _HUNDREDTHS[word])
        money = currency or next((_SHARED_NAMES[word] for word in text.split() if word in _SHARED_NAMES), None)
        if money:
            return Unit(f"{money}/{energy.name}", "price", 100 / energy.scale, currency)
    return None


def is_price(text: str) -> bool:
    """Whether a column's name gives money for energy."""
    return price_unit([text]) is not None


def parse_unit_option(text: object, *, prices: bool) -> Unit:
    """The unit that the caller named."""
    unit = (price_unit([text]) or load_unit([text])) if isinstance(text, str) else None
    if unit is None or (unit.quantity == "price") != prices:
        if prices:
            raise ReadError(f'unit={text!r} is not a price unit. Use one like "EUR/MWh", "cent/kWh" or "p/kWh".')
        raise ReadError(f'unit={text!r} is not one of "W", "kW", "Wh", "kWh", "kWh cumulative", "kWh per interval".')
    if unit.quantity == "energy" and re.search("cumul|counter|interval", str(text), re.IGNORECASE):
        return replace(unit, cumulative="interval" not in str(text).lower())
    return unit
