"""What the words in a header mean, in the languages of the known exports."""

import re
import unicodedata


def fold(text: str) -> str:
    """Lower-case words without accents or punctuation: "Zählerstand_kWh" gives "zahlerstand kwh"."""
    text = re.sub(r"(?<=[a-z]{2})(?<![a-z]k(?=W))(?=[A-Z][a-z])|(?<=[a-z])(?=[kKM]W)", " ", text[:500])
    text = "".join(c for c in unicodedata.normalize("NFKD", text.casefold()) if not unicodedata.combining(c))
    # A prefix that has come loose from its unit would leave a unit a thousand times too small.
    return re.sub(r"\b(k|kilo|m(?= wh)|mega) (?=w(?:hs?|atts?)?\b)", r"\1", " ".join(re.findall(r"[^\W_]+", text)))


def _words(patterns: str) -> re.Pattern[str]:
    """Match any of these whole words in folded text. `*` stands for any letters, and `_` for a space."""
    return re.compile(r"\b(?:" + "|".join(patterns.replace("*", r"\w*").split()).replace("_", " ") + r")\b")


TIME = _words(
    "*time* *date* datum* *zeit* *stamp* tijd* fecha hora* horodate heure hour* unix* epoch* ts tstp utc mtu "
    "start* end from von van begin* period* last_changed dt t"
)
START = _words("start* *start from von anfang van vanaf ab begin* debut inicio desde fra")
END = _words(
    "end ends ending end?date end?time enddatum enduhrzeit *periodend deliveryend ende to until till bis tot "
    "eind* fin hasta til"
)
ZONE = _words("time_?zone zeitzone tz times timestamps")
HOUR_NUMBER = _words("hour hora heure stunde uur")
DURATION = _words("duration* dauer interval_length pas")

UNIT = _words("unit units uom einheit *masseinheit eenheid unite unidad currency")
# Columns whose values tell the rows of one home or sensor from those of another.
SOURCE_KEY = _words("entity_id statistic_id dataid lcl_?id household_id house_id home_id nmi cups mprn ean* mpan")
# Columns whose values tell the registers of one meter apart.
REGISTER_KEY = _words(
    "read_type register* registre obis* direction *richtung channel ^type$ ^area$ ^sequence$ payment_method "
    "meter_number grandeur_metier"
)

EXPORT = _words(
    "export* *einspeis* inject* returned generation production produccion teruglever* feed_?in vertid* excedente* "
    "surplus sold sell received gemessene_menge 2_[89]_[0-9]"
)
# In a title, "export" is as likely to mean the download itself.
EXPORT_IN_TITLE = re.compile(r"richtung \w*einspeis|direction export|active production|energy received|\b2 [89] 0\b")
IMPORT = _words(
    "import* consum* consommation usage use *verbrauch *verbruik *bezug afname offtake prelevement delivered "
    "grid mains aggregate total house household home load demand gesamt* forbruk* 1_[89]_0"
)
# Words that may stand beside an import word without making it one appliance's.
NEUTRAL = _words(
    "active real energy energie power electric* elec strom gemessener measured meter metered whole in en from the of "
    "per hh half hour interval value mean average avg sensor global a b c l[123] k?wh?s? k?watts?"
)
SOLAR = _words("solar pv")
GENERATION = _words("solar* pv photovolta* generat* production produccion *erzeug* *ertrag opwek* yield")
NET = _words("net netto")
COUNTER = _words("cumul* counter *hlerstand meterstand meter_reading odometer lifetime")
PRICE = _words("*price* *preis* *prijs* prix precio *pris tariff rate rates")
NOT_A_VALUE = _words(
    "id ids *number *nummer nr serial index ^unnamed status qualit* issues flag* version cost* kosten "
    "voltage volts? current intensity *reactive reactief *blind* k?var* k?vah?s? frequency factor temp* "
    "ersatzwert gas m3 therms? year month day weekday minute"
)
NOT_ELECTRICITY = _words("*reactive reactief *blind* k?varh? capaciti* inducti* gas m3 therms? [3-8]_[89]_[0-9]")
PHASE = re.compile(r"\b(?:[abc]|l[123]|(?<=phase )[123]|(?<=channel )[123])\b")


def is_plain(name: str) -> bool:
    """Whether a name says no more than "energy" or "power", and so may well be the whole home's."""
    return not NEUTRAL.sub("", fold(name)).strip()


def is_whole_home(name: str) -> bool:
    """Whether a name says "what the home drew" and nothing narrower, such as "heat pump consumption"."""
    folded = fold(name)
    return bool(IMPORT.search(folded)) and not NEUTRAL.sub("", IMPORT.sub("", folded)).strip()
