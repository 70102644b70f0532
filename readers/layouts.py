"""What each utility's files leave unsaid. A file that matches no layout is read by the general rules alone."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from .words import fold


@dataclass(frozen=True)
class Layout:
    """One family's conventions. Patterns are searched in folded names (see `words.fold`).

    Attributes:
        header: Patterns that must each match one column's name, or a line above the header after "title ".
        value: The column to read.
        unit: The unit, if the file gives none.
        unit_columns: The columns that `unit` is for, if not all.
        clock: The zone that the times are always in, wherever the home is.
        usual_zone: The zone to suggest when the caller must give one.
        cumulative: False if energy values are never a running counter.
        zero_if_marked: A status column; where it is filled, an empty value means zero.
        hold_minutes: How long an irregular sample may hold before the silence counts as a gap.
        reports_changes: Whether a sensor is silent for as long as its value stays the same.
        remark: A caution to pass on with the result.
    """

    name: str
    header: tuple[str, ...] = ()
    value: str | None = None
    unit: str | None = None
    unit_columns: str = ""
    stamps: str | None = None
    dayfirst: bool | None = None
    clock: str | None = None
    usual_zone: str | None = None
    cumulative: bool | None = False
    zero_if_marked: str | None = None
    hold_minutes: int = 60
    reports_changes: bool = False
    remark: str | None = None


GENERAL = Layout("general", cumulative=None)
SERIES = Layout("pandas", cumulative=None)
GREEN_BUTTON = Layout("Green Button", cumulative=None)
NEM12 = Layout("NEM12", clock="Etc/GMT-10")
REDD = Layout("REDD and UK-DALE", unit="W", stamps="instant", hold_minutes=5)

LAYOUTS = (
    Layout("PG&E", ("^type$", "^start time$", "^end time$"), dayfirst=False, usual_zone="America/Los_Angeles"),
    Layout("SDG&E", ("^meter number$", "^start time$", "^duration$"), dayfirst=False, usual_zone="America/Los_Angeles"),
    Layout(
        "Home Assistant",
        ("entity id$", "^state$"),
        "^state$",
        stamps="instant",
        cumulative=None,
        hold_minutes=180,
        reports_changes=True,
    ),
    Layout("Enedis", ("horodate$", "^valeur"), "^valeur", stamps="end", dayfirst=True, usual_zone="Europe/Paris"),
    Layout("ESB Networks", ("^read value$", "^read type$"), dayfirst=True, usual_zone="Europe/Dublin"),
    Layout("Fluvius", ("^ean", "^regist(er|re)$", "^volume$"), "^volume$", dayfirst=True, usual_zone="Europe/Brussels"),
    Layout("Netz NÖ", ("messzeitpunkt$",), "^(gemessener )?verbrauch", stamps="end", usual_zone="Europe/Vienna"),
    Layout(
        "Stromnetz Graz",
        ("ablesezeitpunkt$", "^verbrauch"),
        "^verbrauch (gesamt|einheitstarif)",
        unit="kWh",
        stamps="end",
        usual_zone="Europe/Vienna",
        zero_if_marked="^status (gesamt|einheitstarif)",
        remark="Stromnetz Graz prints some values rounded to whole kWh; they are read as printed.",
    ),
    Layout("Ebner Strom", ("^zeitstempel string", "^obiscode$"), stamps="end", usual_zone="Europe/Vienna"),
    Layout("IKB", ("^datum$", "^at0051"), stamps="end", usual_zone="Europe/Vienna"),
    Layout("E-REDES", ("^hora$", "^consumo (registado|medido)"), stamps="end", usual_zone="Europe/Lisbon"),
    Layout("e-distribuzione", ("^giorno$",), dayfirst=True, usual_zone="Europe/Rome"),
    Layout("Smart Meter Texas", ("^esiid$",), dayfirst=False, usual_zone="America/Chicago"),
    Layout("Victorian distributors", ("^nmi$", "^con gen$"), unit="kWh", dayfirst=True, clock="Etc/GMT-10"),
    Layout("Ausgrid", ("^consumption category$", "^value$"), unit="kWh", dayfirst=True, clock="Australia/Sydney"),
    Layout("Low Carbon London", ("kwh hh",), "kwh hh", stamps="end", dayfirst=True, clock="UTC"),
    Layout(
        "UCI household",
        ("^global active power$",),
        "^global active power$",
        unit="kW",
        unit_columns="power$",
        dayfirst=True,
    ),
    Layout("REFIT", ("^unix$", "^aggregate$"), "^aggregate$", unit="W", stamps="instant", hold_minutes=5),
    Layout(
        "Pecan Street",
        ("^(local ?(15 ?min|minute|hour)|dataid)$", "^grid$"),
        "^grid$",
        unit="kW",
        dayfirst=False,
        remark='In Pecan Street files "grid" is net of solar. For what the home used, pass column="grid + solar".',
    ),
    Layout("Shelly EM", ("date time utc$", "^active energy wh"), "^active energy wh", stamps="start"),
    Layout("Emporia", ("time bucket",), "mains ([abc] )?k", stamps="start", dayfirst=False),
    Layout("Datadis", ("cups$", "^fecha$", "^hora$"), "^(consumo|ae) ", stamps="end", dayfirst=True),
    Layout("ENTSO-E", ("mtu ", "^day ahead (price|mwh)"), "^day ahead", dayfirst=True),
    Layout("SMARD", ("mwh (original|berechnete|calculated)",), clock="Europe/Berlin"),
    Layout("Nord Pool", ("^hours$", "^(sys|se[1-4]|dk[12]|fi|oslo)$"), dayfirst=True, clock="Europe/Oslo"),
    Layout("Nord Pool", ("entry ?per ?area",), unit="per MWh"),
    Layout("AEMO", ("^settlement ?date$", "^rrp$"), "^rrp$", unit="AUD/MWh", stamps="end", clock="Etc/GMT-10"),
    Layout("CAISO", ("^intervalstarttime gmt$", "^lmp type$"), "^(mw|prc|value)$", unit="USD/MWh"),
    Layout("IESO", ("^hour$", "^hoep$"), "^hoep$", unit="CAD/MWh", clock="Etc/GMT+5"),
    Layout("MISO", ("^node$", "^title .*eastern standard time"), unit="USD/MWh", dayfirst=False, clock="Etc/GMT+5"),
    Layout("OMIE", ("^title omie",), dayfirst=True, clock="Europe/Madrid"),
    Layout("Octopus Agile", ("value inc vat$",), "value inc vat$", unit="p/kWh"),
    Layout("Octopus Agile", ("period from$", "^agile import"), "^agile import", dayfirst=True, clock="Europe/London"),
    Layout("Octopus", ("^results consumption$", "^results interval start$"), unit="kWh"),
)


def recognise(names: Sequence[str], title: Sequence[str]) -> Layout:
    """The first layout whose header patterns all match."""
    folded = [fold(name) for name in names] + [f"title {fold(line)}" for line in title]
    for layout in LAYOUTS:
        if all(any(re.search(pattern, name) for name in folded) for pattern in layout.header):
            return layout
    return GENERAL
