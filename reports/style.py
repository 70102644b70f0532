"""Colours that readers with any colour vision can tell apart (Okabe and Ito), and text for labels."""

BLUE, ORANGE, GREEN, VERMILION = "#0072B2", "#E69F00", "#009E73", "#D55E00"
SKY, PURPLE, BLACK, GREY = "#56B4E9", "#CC79A7", "#000000", "#BBBBBB"
PALETTE = (BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY, BLACK)


def literal(text: str) -> str:
    """A user's text as matplotlib must get it: a dollar sign would start a formula."""
    return "".join(char if char.isprintable() else " " for char in text).replace("$", r"\$")


def minor_unit(currency: str | None) -> str:
    """The name of a hundredth of the currency, in which prices are counted."""
    if currency is None:
        return "cent"
    return {"GBP": "pence", "NOK": "øre", "DKK": "øre", "SEK": "öre"}.get(currency, f"{currency} cent")
