"""What the words in a header mean, in the languages of the known exports."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable
from functools import lru_cache

# Meters write the direction as a sign: A+ is active energy drawn, and -A is fed in.
_SIGNS = {r"\+[AP]|[AP]\+": "import", "-[AP]|[AP]-": "export", "[-+][RQ][ic]?|[RQ][ic]?[-+]": "reactive"}


@lru_cache(maxsize=4096)
def fold(text: str) -> str:
    """Lower-case words without accents or punctuation: "Zählerstand_kWh" gives "zahlerstand kwh"."""
    text = re.sub(r"(?<=[a-z]{2})(?<![a-z]k(?=W))(?=[A-Z][A-Za-z])|(?<=[a-z])(?=[kKM]W)", " ", text[:500])
    for sign, meaning in _SIGNS.items():
        text = re.sub(rf"(?<![\w+-])(?:{sign})(?![\w+-])", meaning, text)
    text = "".join(c for c in unicodedata.normalize("NFKD", text.casefold()) if not unicodedata.combining(c))
    # A prefix that has come loose from its unit would leave a unit a thousand times too small.
    return re.sub(r"\b(k|kilo|m(?= wh)|mega) (?=w(?:hs?|atts?)?\b)", r"\1", " ".join(re.findall(r"[^\W_]+", text)))


def _words(patterns: str) -> re.Pattern[str]:
    """Match any of these whole words in folded text. `*` stands for any letters, and `_` for a space."""
    return re.compile(r"\b(?:" + "|".join(patterns.replace("*", r"\w*").split()).replace("_", " ") + r")\b")


TIME = _words(
    "*time* *date* datum* *zeit* *stamp* tijd* fecha hora* horodate heure hour* unix* epoch* ts tstp utc mtu "
    "start* end from von van begin* period* last_changed dt t data dato tid* *aika czas giorno"
)
START = _words("*start* from von anfang van vanaf ab begin* debut inicio desde fra fran alku* od")
END = _words(
    "end ends ending end?date *end?time enddatum enduhrzeit *periodend deliveryend ende to until till bis tot "
    "eind* fin hasta til slut* loppu* fim koniec"
)
ZONE = _words("time_?zone zeitzone tz times timestamps")
HOUR_NUMBER = _words("hour hora heure stunde uur")
PERIOD = _words("hour hora ora heure stunde uur godz* hodina tunti time* period* interval* h[ehr]? [pqtv]")
HOUR_PART = _words("interval min minut*")
DURATION = _words("duration* dauer interval_length pas resolution resoluutio")

UNIT = _words("unit units uom einheit *masseinheit eenheid unite unidad currency")
# Columns whose values tell the rows of one home or sensor from those of another.
SOURCE_KEY = _words("entity_id statistic_id dataid lcl_?id household_id house_id home_id nmi cups mprn ean* mpan")
CODE = _words("id ids *number *nummer nr serial code* obis* customer account meter$ nmi mpan mprn ean* esiid tunnus")
# Columns whose values tell the registers of one meter apart.
REGISTER_KEY = _words(
    "read_type register* registre obis* direction *richtung channel ^type$ ^area$ ^sequence$ payment_method "
    "meter_number grandeur_metier"
)

EXPORT = _words(
    "export* *einspeis* injec* returned generation production produccion teruglever* feed_?in vertid* excedente* "
    "surplus sold sell received gemessene_menge 2_[89]_[0-9] b1 immess* oddan* dodavka inmatning* outflow eksport* "
    "produksjon generacion as_kwh i_(?:eg|un) visszataplal*"
)
# In a title, "export" is as likely to mean the download itself.
EXPORT_IN_TITLE = re.compile(r"richtung \w*einspeis|direction export|active production|energy received|\b2 [89] 0\b")
_CONSUMED = (
    "import* consum* consommation usage use *verbrauch *verbruik *bezug afname offtake prelevement delivered load "
    "demand forbruk* forbrug* kulutus prelevat* pobor pobran* odber spot[rø]eba gc 1_[89]_0 inflow levering"
)
CONSUMED = _words(_CONSUMED)
IMPORT = _words(f"{_CONSUMED} grid mains aggregate total house household home gesamt*")
TOTAL = _words("total totale totaal gesamt* summe sum lb?mp pvpc")
# What tells the tariff registers, or the phases, of one meter apart.
REGISTER = _words(
    "(?:low|high|normal|day|night|peak)_(?:tarif*|rate) (?:tarie?f*|rate|register|phase)_?[1-4abc] [tfl][1-4] p[1-6] "
    "(?<=electricity_)[12] (?:hoch|nieder)tarif [hnv]t h[pc] (?:on_?|off_?|mid_?)?peak shoulder day night dal piek "
    "(?<=mains_)[abc] (?<=wh_)[abc] laag normaal dag nacht tag jour nuit pleines creuses punta llano valle "
    "bas haut (?:already|not_yet)_billed"
)
# Words that may stand beside an import word without making it one appliance's.
NEUTRAL = _words(
    "active real energ[iy]* power electric* elec strom gemessener measured meter metered whole in en from the of "
    "per hh half hour interval value mean average avg sensor global a b c l[123] k?wh?s? k?watts? system site"
)
BARE_UNIT = _words("[km]?wh? k?varh? m3")
SOLAR = _words("solar pv")
GENERATION = _words(
    "solar pv photovolta* genera[ct]* produ(?:ced|ctie|cao|*ion*|ksjon) *erzeug* *ertrag opwek* yield tuotanto "
    "vyroba gg"
)
CIRCUIT = _words("controlled* c[ln] e[2-9]")
PRICE_PART = _words("loss losses congestion system_energy")
NET = _words("net netto zbilansowana")
COUNTER = _words("cumul* counter *hlerstand meterstand* meter_reading odometer lifetime")
PRICE = _words("*price* *preis* *prijs* prix precio *pris tariff rate rates rrp lb?mp pvpc prezzo preco cena hinta")
NOT_A_VALUE = _words(
    "id ids *number *nummer nr serial code$ index ^unnamed status qualit* issues flag* version cost* kosten "
    "voltage volts? current intensity *reactive reactief *blind* k?var* k?vah?s? frequency factor temp* "
    "ersatzwert gas m3 therms? year month day weekday minute postcode geoid ptid *temperat* lampotila"
)
NOT_A_PRICE = re.compile(f"{NOT_A_VALUE.pattern}|{CONSUMED.pattern}|demand|volume")
_OTHER_SUPPLY = (
    "(?:natural_)?gas gaz erdgas* aardgas gas(?:verbr|zahl|meter|pr)* therms? [cm]cf gallons? lit(?:er|re)s? "
    "(?<!hot_)wa(?:t|ss)er_?(?:usage|use|consum*|meter|verbr*|m3) fjarrvarme* fjernvarme* fernwarme* district_heat*"
)
OTHER_SUPPLY = _words(_OTHER_SUPPLY)
GAS_MEASURE = _words("[ns]?m3 smc cubic calori* brennwert zustandszahl")
ELECTRIC = _words("ele[ck]t* elec stro?om* k?w power")
_REACTIVE = "*rea[ck]tiv* reactief *blind* biern* jalov* (?<!kwh_)k?varh? capaciti* indu[ck]ti* [3-8]_[89]_[0-9]"
NOT_ELECTRICITY = _words(f"{_REACTIVE} {_OTHER_SUPPLY} m3")
PHASE = re.compile(r"\b(?:[abc]|l[123]|(?<=phase )[123]|(?<=channel )[123])\b")


def is_plain(name: str) -> bool:
    """Whether a name says no more than "energy" or "power", and so may well be the whole home's."""
    return not NEUTRAL.sub("", fold(name)).strip()


def says_only(meaning: re.Pattern[str], name: str) -> bool:
    """Whether a name has this meaning and no narrower one: "consumption", but not "heat pump consumption"."""
    return bool(meaning.search(fold(name))) and is_plain(meaning.sub("", fold(name)))


def says_generation(name: str) -> bool:
    """Whether a name says that energy was generated. "Solar" does so only alone, as it is also in makers' names."""
    folded = TOTAL.sub("", fold(name))
    return says_only(SOLAR, folded) or bool(GENERATION.search(SOLAR.sub("", folded)) and not IMPORT.search(folded))


def families(names: Iterable[str]) -> dict[tuple[str, ...], str]:
    """Put together the names that differ only in the register, each family with the folded text that it shares."""
    alike = defaultdict(list)
    for name in names:
        shared = " ".join(REGISTER.sub("", re.sub(r"(?<=\b[12] [89] )[1-8]\b", "0", fold(name))).split())
        alike[shared, name if shared == fold(name) else ""].append(name)
    return {tuple(family): shared if family[1:] else fold(family[0]) for (shared, _), family in alike.items()}
