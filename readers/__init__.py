"""Read meter and price files as utilities hand them out. `docs/formats.md` lists the formats and conventions."""

from .errors import ReadError
from .read import read_for, read_load, read_prices
from .readings import NO_ZONE
from .results import Load, Prices

__all__ = ["NO_ZONE", "Load", "Prices", "ReadError", "read_for", "read_load", "read_prices"]
