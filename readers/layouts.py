"""What each utility's files leave unsaid. A file that matches no layout is read by the general rules alone."""

import re
from collections.abc import Callable, Sequence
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
    Layout("EDF", ("^puissance atteinte",), stamps="end", dayfirst=True, usual_zone="Europe/Paris"),
    Layout("EIEP13A", ("^icp id$", "^availability code$"), dayfirst=True, usual_zone="Pacific/Auckland"),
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
    Layout("Datadis", ("cups$", "^fecha$", "^hora$"), "^(consumo|ae(?! autocons)) ", stamps="end", dayfirst=True),
    Layout("ENTSO-E", ("mtu ", "^day ahead (price|mwh)"), "^day ahead", dayfirst=True),
    Layout("SMARD", ("mwh (original|berechnete|calculated)",), clock="Europe/Berlin"),
    Layout("Nord Pool", ("^hours$", "^(sys|se[1-4]|dk[12]|fi|oslo)$"), dayfirst=True, clock="Europe/Oslo"),
    Layout("Nord Pool", ("entry ?per ?area",), unit="per MWh"),
    Layout("AEMO", ("^settlement ?date$", "^rrp$"), "^rrp$", unit="AUD/MWh", stamps="end", clock="Etc/GMT-10"),
    Layout("CAISO", ("^intervalstarttime gmt$", "^lmp type$"), "^(mw|prc|value)$", unit="USD/MWh"),
    Layout("IESO", ("^hour$", "^hoep$"), "^hoep$", unit="CAD/MWh", clock="Etc/GMT+5"),
    Layout("MISO", ("^node$", "^title .*eastern standard time"), unit="USD/MWh", dayfirst=False, clock="Etc/GMT+5"),
    Layout("US market", ("^lbmp|^pnode|^settlement point|^locational marginal",), unit="USD/MWh", dayfirst=False),
    Layout("OMIE", ("^title omie",), dayfirst=True, clock="Europe/Madrid"),
    Layout("Octopus Agile", ("value inc vat$",), "value inc vat$", unit="p/kWh"),
    Layout("Octopus Agile", ("period from$", "^agile import"), "^agile import", dayfirst=True, clock="Europe/London"),
    Layout("Octopus", ("^results consumption$", "^results interval start$"), unit="kWh"),
)

_EIEP13A = b"record,consent id,ICP id,response code,NZDT flag,serial,direction,register,availability code,start,end"
# Text that is not yet a table with a header and a date in each row: a pattern, and what replaces it.
RESPELLINGS: dict[bytes, bytes | Callable[[re.Match[bytes]], bytes]] = {
    rb"\AHDR,ICPCONS,.*((?s:.*))": _EIEP13A + rb",status,kWh,kVArh\1",
    rb"^(DET,[^:\n]*:\d\d):01(.*)": rb"\1:00\2",  # EIEP13A starts each interval a second late.
    rb"\AMARGINALPDBC;((?s:.*))": rb"OMIE\nYear;Month;Day;Period;Portugal (EUR/MWh);Spain (EUR/MWh)\1",
    # Year, month and day in three columns, unless a Unix time leads. Two stay, empty, so that the header still fits.
    rb"^(?!1\d{9})((?:\w*[,;\t]){0,3}?20\d\d)([,;\t])([01]?\d)\2([0-3]?\d)(\2.*)": rb"\1-\3-\4\2\2\5",
    # A date alone on its line, above the times of its day.
    rb"^(\d+[-./]\d+[-./]\d+)[,;\t]*\r?\n((?:\d\d?:\d\d.*\s*)++)": lambda day: re.sub(
        rb"(?m)^\b", day[1] + b" ", day[2]
    ),
}


def recognise(names: Sequence[str], title: Sequence[str]) -> Layout:
    """The first layout whose header patterns all match."""
    folded = [fold(name) for name in names] + [f"title {fold(line)}" for line in title]
    for layout in LAYOUTS:
        if all(any(re.search(pattern, name) for name in folded) for pattern in layout.header):
            return layout
    return GENERAL
