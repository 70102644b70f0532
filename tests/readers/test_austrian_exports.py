"""Variants of Austrian portals' exports that the sample files do not show. All values are invented."""

import pandas as pd
import pytest

from metergym.readers import ReadError, read_load
from reader_helpers import kwh, start

VIENNA = "Europe/Vienna"


@pytest.mark.parametrize("daily_first", [True, False])
def test_tinetz_has_daily_totals_beside_the_quarter_hours(write, daily_first):
    times = pd.date_range("2025-01-01", periods=193, freq="15min").strftime("%d.%m.%Y %H:%M:%S")
    quarters = [f"{times[row]};{times[row + 1]};0,1" for row in range(192)]
    days = [f"{times[0]};{times[96]};9,6", f"{times[96]};{times[192]};9,6"] + [";;"] * 190
    rows = [";".join(pair if daily_first else pair[::-1]) for pair in zip(days, quarters, strict=True)]
    title = [
        "6020 Ort, Weg 1;;;6020 Ort, Weg 1;;",
        "AT0;;;AT0;;",
        "Strom - Wirkenergie (kWh);;;Strom - Wirkenergie (kWh);;",
        "kWh;;;kWh;;",
    ]
    load = read_load(write(*title, "DATE_FROM;DATE_TO;VALUE;DATE_FROM;DATE_TO;VALUE", *rows), timezone=VIENNA)
    assert (load.total_kwh, len(load.kw), start(load)) == (pytest.approx(19.2), 192, "2025-01-01T00:00:00+01:00")


def test_graz_leaves_zero_empty(write):
    path = write(
        "Lieferrichtung: Bezug;;;;;",
        "Ablesezeitpunkt;Zaehlerstand Gesamt - 1.8.0;Verbrauch Gesamt - 1.8.0;Status Gesamt - 1.8.0;"
        "Zaehlerstand Hochtarif - 1.8.1;Verbrauch Hochtarif - 1.8.1",
        "2025-04-01T10:15:00.000+02:00;100,25;0,25;VAL;;",
        "2025-04-01T10:30:00.000+02:00;100,25;;VAL;;",
        "2025-04-01T10:45:00.000+02:00;;;;;",
        "2025-04-01T11:00:00.000+02:00;101;0,125;VAL;;",
    )
    load = read_load(path, timezone=VIENNA)
    assert (kwh(load), list(load.kw.index.minute)) == ([0.25, 0, 0.125], [0, 15, 45])


@pytest.mark.parametrize(
    ("lines", "encoding"),
    [
        pytest.param(
            [
                "Messzeitpunkt;Verbrauch (kWh);Qualität;Restnetzbezug (kWh);Qualität;",
                "02.01.2025 00:15;0,1;G;0,05;G;",
                "02.01.2025 00:30;0,2;G;0;G;",
            ],
            "latin-1",
            id="Netz NÖ",
        ),
        pytest.param(
            [
                "Datum;Zeit von;Zeit bis;Haus - AT001 - Verbrauch [kWh];;",
                "02.01.2025;00:00:00;00:15:00;0,1;;",
                "02.01.2025;00:15:00;00:30:00;0,2;;",
            ],
            "utf-8-sig",
            id="Wiener Netze",
        ),
        pytest.param(
            [
                "Ende Ablesezeitraum;Messintervall;Abrechnungsmaßeinheit;AT001 - Verbrauch [kWh]",
                "2025-01-02T00:15+01:00;QH;KWH;0,1",
                "2025-01-02T00:30+01:00;QH;KWH;0,2",
            ],
            "utf-8",
            id="E-Control",
        ),
        pytest.param(
            [
                "sep=;",
                '"Datum";"kWh";"kW";"Status";',
                '"02.01.2025 00:00";0,1;0,4;"VALID";',
                '"02.01.2025 00:15";0,2;0,8;"VALID";',
            ],
            "utf-8",
            id="Netz OÖ",
        ),
        pytest.param(
            [
                "Kundennummer;1234567890",
                "Beginn;02.01.2025",
                "Ende;03.01.2025",
                "Energierichtung;Netzbezug",
                "",
                "",
                "Datum;Zeit;kWh;Status",
                "02.01.2025;00:00:00;0,1;Wert ist gültig",
                "02.01.2025;00:15:00;0,2;Wert ist gültig",
            ],
            "latin-1",
            id="Kärnten Netz",
        ),
        pytest.param(
            [
                "Start;Ende;Zählerstand (kWh) - Verbrauch;Vorschub (kWh) - Verbrauch",
                " 02.01.2025 00:00:00; 02.01.2025 00:15:00;10,1;0,1",
                " 02.01.2025 00:15:00; 02.01.2025 00:30:00;10,3;0,2",
            ],
            "utf-16-be",
            id="counter beside the values",
        ),
        pytest.param(
            [
                "Anlagennummer;Tarif;Verbrauchszeitraum Beginn;Verbrauchszeitraum Ende;Verbrauch;Einheit",
                "12;HT;02.01.2025 00:00;02.01.2025 00:15;0,1;kWh",
                "12;NT;02.01.2025 00:15;02.01.2025 00:30;0,2;kWh",
            ],
            "utf-8",
            id="Steiermark",
        ),
        pytest.param(
            [
                "BeginDate;EndDate;Netztarif;Unit",
                "2025-01-02 00:00:00;2025-01-03 00:00:00;9;kWh",
                "2025-01-02 00:00:00;2025-01-02 00:15:00;0,1;kWh",
                "2025-01-02 00:15:00;2025-01-02 00:30:00;0,2;kWh",
            ],
            "utf-8",
            id="daily totals among the rows",
        ),
        pytest.param(
            [
                line
                for code, scale in [("1.9.0", 0), ("2.9.0", 7)]
                for line in (
                    "Zählpunkt;Kennzahl;Zählernummer;Exportiere ab;Exportiere bis;Exportiere ab;Exportiere bis",
                    f"AT009;1-1:{code} P.01;;02.01.2025;02.01.2025;00:00;00:00",
                    "Startdatum;Startuhrzeit;Enddatum;Enduhrzeit;Verbrauch (in kWh); Status",
                    f"02.01.2025;00:00;02.01.2025;00:15;{scale},1;",
                    f"02.01.2025;00:15;02.01.2025;00:30;{scale},2;",
                )
            ],
            "latin-1",
            id="exports in a second table below",
        ),
    ],
)
def test_austrian_portals(write, lines, encoding):
    load = read_load(write(*lines, encoding=encoding), timezone=VIENNA)
    assert (kwh(load), start(load)) == (pytest.approx([0.1, 0.2]), "2025-01-02T00:00:00+01:00")


@pytest.mark.parametrize("head", [["Messzeitpunkt;Einspeisung (kWh)"], ["Energierichtung;Einspeisung", "Datum;kWh"]])
def test_a_file_of_exports_is_not_taken_for_a_load(write, head):
    path = write(*head, "02.01.2025 00:15;0,1", "02.01.2025 00:30;0,2")
    with pytest.raises(ReadError, match=r'only exports.*column="'):
        read_load(path, timezone=VIENNA)
    assert read_load(path, timezone=VIENNA, column="kWh").total_kwh == pytest.approx(0.3)
