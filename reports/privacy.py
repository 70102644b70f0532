"""The privacy measures as a table and in words."""

import math

from ..privacy.measuring import AUC_COLUMNS, EVENT_KW, Privacy
from .tables import Rows, aligned

_HEADERS = {
    "level_bits": "levels (bits)",
    "step_bits": "steps (bits)",
    "events_visible": "events visible",
    **{column: f"{appliance} (AUC)" for appliance, column in AUC_COLUMNS.items()},
}


def privacy_rows(privacy: Privacy) -> Rows:
    def cell(column: str, value: float) -> str:
        return "" if math.isnan(value) else format(value, ".1%" if column == "events_visible" else ".3f")

    rows = [[str(name), *(cell(*item) for item in row.items())] for name, row in privacy.table.iterrows()]
    return [["privacy", *(_HEADERS[column] for column in privacy.table.columns)], *rows]


def privacy_notes(privacy: Privacy) -> list[str]:
    attack = "AUC is how well a classifier tells from the meter when an appliance runs: 0.5 is guessing, 1 is certain."
    return [
        "Lower is more private. Bits are the mutual information between demand and draw, and between their steps.",
        f"An event is a step in demand of {EVENT_KW:g} kW or more; it is visible if the draw steps that far with it.",
        *([attack] if privacy.has_attack else []),
        privacy.note,
    ]


def privacy_text(privacy: Privacy) -> str:
    return "\n".join([aligned(privacy_rows(privacy)), *privacy_notes(privacy)])
