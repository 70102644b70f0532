"""Which seasons a home's days cover."""

import re

import numpy as np

_NORTHERN = ("winter", "spring", "summer", "autumn")
_MONTHS = ("December to February", "March to May", "June to August", "September to November")
_SOUTHERN_ZONES = re.compile(
    "Australia/|Antarctica/|Argentina|Auckland|Chatham|Santiago|Sao_Paulo|Montevideo|Asuncion|La_Paz|Lima|Johannesburg|"
    "Windhoek|Maputo|Harare|Gaborone|Mauritius|Reunion|Fiji|^NZ|^Brazil|^Chile"
)
FEWEST_DAYS = 14  # fewer say little about a season


def missing_seasons(dates: np.ndarray, zone: str) -> list[str]:
    """Each with its months. A zone that names no place is taken for a northern one."""
    counts = np.bincount((np.unique(dates).astype("datetime64[M]").astype(int) + 1) % 12 // 3, minlength=4)
    shift = 2 if _SOUTHERN_ZONES.search(zone) else 0
    return [f"{_NORTHERN[(at + shift) % 4]} ({_MONTHS[at]})" for at in range(4) if counts[at] < FEWEST_DAYS]
