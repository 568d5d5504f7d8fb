"""The headings that stand for each column, in English and German."""

import re
import unicodedata
from collections.abc import Iterable, Mapping
from functools import lru_cache
from itertools import product
from typing import NamedTuple

from converter.sheet.keys.scalars import suggestion
from converter.tables.columns import (
    KEY_COLUMNS,
    LETTERS,
    NUMBERED_OCTETS,
    SCALE_COLUMNS,
    SETTING_COLUMNS,
)
from converter.tables.report import TableError, shown

LEFT_OUT = "ignore"  # stands for no column

# What an export writes, where the column's own name would not do.
_READABLE = {
    "address": "Bus address",
    "ti": "Type (TI)",
    "ioa": "IOA",
    "readback_ioa": "Read-back IOA",
    "every": "Read every",
    "attention": "Read after attention",
    "cyclic": "Send cyclically",
    "value": "Counter value",
    "min": "Minimum",
    "max": "Maximum",
    "select": "Select before execute",
    **{column: f"Scale {column.removeprefix('scale.').upper()}" for column in SCALE_COLUMNS},
}

_IOA = (
    "IOA, IQA, IEC address, IEC-Adresse, Objektadresse, Informationsobjektadresse, Infoadresse, "
    "Informationsadresse, Info-Objekt-Adresse, IO-Adresse, object address, information object address"
)
_COMMON_ADDRESS = (
    "common address, CASDU, CA, COA, CAA, ASDU, ASDU address, ASDU-Adresse, ASDU-Adr, gemeinsame Adresse, "
    "gemeinsame ASDU-Adresse, gemeinsame Adresse der ASDU, common address of ASDU, Stationsadresse"
)
_OCTET_WORDS = {
    "low": "low, lo, L, LSB, LB, low byte, niedrig, niederwertig",
    "mid": "mid, middle, medium, M, MB, mid byte, middle byte, mittel, Mitte",
    "high": "high, hi, H, MSB, HB, high byte, hoch, höherwertig",
}


def _each(starts: str, ends: str) -> str:
    return ",".join(map(" ".join, product(starts.split(","), ends.split(","))))


# Beside a column's own name. The odd ones are as the DSFGS1 manual prints them.
_HEADINGS = {
    "device": "Gerät, Gerätename, Messgerät, device name, proposed device",
    "address": "Instanz, instance, Busadresse, device address, Geräteadresse, DSfG-Adresse, DSfG address, "
    "DSfG-Instanz, EADR",
    "bus": "",
    "list": "Liste",
    "name": "Bezeichnung, Benennung, point name, Datenpunkt, Datenpunktname, Datenpunktbezeichnung, Signal, "
    "Signalname, Signalbezeichnung",
    "description": "Beschreibung, Text, Klartext, Langtext, Meldetext, Signaltext, Signalbeschreibung",
    "tag": "VTA, ITA, VTÄ, tag name, Kurztext, Kurzbezeichnung, Kennzeichen, KKS, AKZ",
    "unit": "Einheit, Maßeinheit, Dimension, phys. Einheit, units",
    "element": "DB1-DB5, D81-D85, Datenelement, Datenelementadresse, data element, DSfG-Element, "
    "DSfG-Datenelement, DEL, DEA, OBIS, OBIS code, OBIS-Kennzahl",
    "proposed_element": "",
    "confirmed": "",
    "time_element": "DB1_T-DB5_T, D81_T-D85_T, Zeitelement",
    "common_address": _COMMON_ADDRESS,
    "ioa": _IOA,
    "type": "Typ, Art, kind, Signalart, Signaltyp, signal type, Datenpunkttyp, point type, Informationsart",
    "ti": "TK, Typkennung, Typ-ID, type id, type identification, type number, IEC-Typ, IEC type, ASDU-Typ, "
    "ASDU type, Telegrammtyp",
    "invert": "invertiert, invertieren, Invertierung, invers, inv, negiert, negieren, Negierung, Negation, "
    "inverted, inverse, inversion, negated, negate",
    "revision": "Revisionsbit, Revisionsmeldung",
    "every": "Zyklus, Zykluszeit, Abfragezyklus, Abfrageintervall, Abfragezeit, Lesezyklus, Intervall, "
    "Periode, Takt, cycle, cycle time, interval, period, poll interval, polling interval, scan rate",
    "attention": "Aufmerksamkeit, Aufmerksamkeitstelegramm",
    "group": "Gruppe, GA-Gruppe, Abfragegruppe, Zählergruppe, interrogation group",
    "threshold": "groß, Schwelle, Schwellwert, Schwellenwert, Schwelle groß, Schwelle unbedingt, "
    "Schwelle absolut, Änderungsschwelle, Totband, deadband, absolute threshold",
    "additive_threshold": "additiv, Schwelle additiv, additive Schwelle, Integralschwelle",
    "factor": "Faktor, Multiplikator, multiplier",
    "min": "Untergrenze, untere Grenze, lower limit",
    "max": "Obergrenze, obere Grenze, upper limit",
    "select": "SBO, select before operate, Anwahl, S/E",
    "readback_ioa": "Rückmeldeadresse, Rückmelde-IOA, IOA Rückmeldung, feedback IOA",
    "active": "Lk_Vorb, k_Vorb, Vorb, aktiv, aktiviert, verwendet, enabled, used, in use",
    "dsfg_type": "Datg_Typ, Dstg-Typ, Dsfg-Typ, Datentyp",
    "dsfg_time_type": "Datg_Typ_T, Dstg-Typ_T, Dsfg-Typ_T",
    "query": "Abfrageart",
    "query_time": "Zeit",
    "bit_number": "Bitnummer, Bit-Nr., bit no, Bitposition",
    "scale_index": "Index_Messwertanpassung, Index in die Messwertanpassung, Messwertanpassung",
    "setpoint_index": "Index_Sollwertanpassung, Index in die Sollwertanpassung, Sollwertanpassung",
    "threshold_index": "Index_Änderungsüberwachung, Index in die Änderungsüberwachung, Messwertschwelle",
    "freeze": "Übertragen, Umspeichern",
    "counter_group": "IEC-Gruppe",
    "counter_overflow": "Überlauf",
    "write_access": "Zugriff",
    "index": "",
    "parameter": "",
    "value": "Wert, Werte",
    "range": "Werte/Bereiche",
    **{column: column.removeprefix("scale.") for column in SCALE_COLUMNS},
    **{column: column.replace("db", "d8") for columns in LETTERS.values() for column in columns},
    **{
        column: _each(starts, f"{n}, byte {n}, octet {n}, Oktett {n}")
        for key, starts in (("ioa", _IOA), ("common_address", _COMMON_ADDRESS))
        for n, column in enumerate(NUMBERED_OCTETS[key], 1)
    },
    **{f"ioa_{place}": _each(_IOA, words) for place, words in _OCTET_WORDS.items()},
    **{f"common_address_{place}": _each(_COMMON_ADDRESS, _OCTET_WORDS[place]) for place in ("low", "high")},
    **dict.fromkeys(SETTING_COLUMNS, ""),
    # These never decide what a point means.
    LEFT_OUT: "Nr, lfd. Nr, laufende Nummer, Nummer, Pos, Position, Zeile, No, number, item, row, Bemerkung, "
    "Bemerkungen, Anmerkung, Anmerkungen, Kommentar, Hinweis, Notiz, remark, remarks, comment, comments, "
    "note, notes, Datum, date, Stand, Bearbeiter, geprüft, getestet, checked, tested, Klemme, terminal",
}
_UMLAUTS = str.maketrans({"ä": "ae", "ö": "oe", "ü": "ue"})
_LONGEST_HEADING = 60
_PERCENT = re.compile(r"(?<!\d)(?<!\d )[%‰]")  # but not X_100%
_WITH_UNIT = re.compile(
    r"""(.+?) (?: \s*[(\[]\s*(?:in\s+)?(.*?)\s*[)\]] | \s+in\s+(\S+) | \s*/\s*(\S+)
    | [\s_,-]+(ms|s|se[ck]|sekunden|seconds|min|minute[ns]|h|std|stunden|hours
      |prozent|percent|hex|de[cz]) )[.:]?
    """,
    re.IGNORECASE | re.VERBOSE,
)


@lru_cache(maxsize=4096)
def squeezed(text: str) -> str:
    """A heading or keyword without what people vary: case, spaces, punctuation, the spelling of umlauts."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", text).casefold().translate(_UMLAUTS))


def readable(column: str) -> str:
    return _READABLE.get(column) or re.sub("[_.]", " ", column).capitalize()


COLUMNS = tuple(dict.fromkeys((*KEY_COLUMNS, *_HEADINGS)))
COLUMN_BY_HEADING = {
    squeezed(heading): column
    for column in COLUMNS
    for heading in (readable(column), *_HEADINGS.get(column, "").split(","))
    if heading
} | {squeezed(column): column for column in COLUMNS}


class Heading(NamedTuple):
    column: str
    unit: str = ""  # or whatever else stands in brackets behind it
    is_given: bool = False  # by the user, with --column


def split_unit(heading: str) -> tuple[str, str]:
    """`Zyklus [min]` is Zyklus and min."""
    found = _WITH_UNIT.fullmatch(heading)
    name, unit = (found[1], found[found.lastindex or 1]) if found else (heading, "")
    return name, "%" if _PERCENT.search(heading) and "%" not in unit else unit


@lru_cache(maxsize=4096)
def _known(heading: str) -> Heading | None:
    """A heading that starts with # marks a column of remarks."""
    if heading.startswith("#"):
        return Heading(LEFT_OUT)
    if not heading or len(heading) > _LONGEST_HEADING:
        return None
    if column := COLUMN_BY_HEADING.get(squeezed(heading)):
        return Heading(column, "%" if _PERCENT.search(heading) else "")
    name, unit = split_unit(heading)
    if column := COLUMN_BY_HEADING.get(squeezed(name)):
        return Heading(column, "" if COLUMN_BY_HEADING.get(squeezed(unit)) == column else unit)
    return None


def column_named(heading: str) -> str | None:
    found = _known(heading)
    return found.column if found else None


def parse_naming(text: str) -> tuple[str, Heading]:
    """What `--column` takes: a heading, `=` and a column, which may have a unit. Raises TableError."""
    heading, sign, column = (part.strip() for part in text.rpartition("="))
    if not sign or not squeezed(heading):
        raise TableError(f'{shown(text)} names no heading; write it like "Takt=every" or "Kabel={LEFT_OUT}"')
    if (found := _known(column or LEFT_OUT)) is None:
        raise TableError(f"{shown(column)} is no column; {suggestion(column, COLUMNS)}")
    return heading, Heading(found.column, found.unit or split_unit(heading)[1], is_given=True)


class Headings:
    """The usual headings, and those that the user has named."""

    def __init__(self, given: Mapping[str, Heading] = {}) -> None:
        self._given = {squeezed(text): (text, heading) for text, heading in given.items()}
        self._seen: set[str] = set()

    def read(self, text: str) -> Heading | None:
        if self._given and not text.startswith("#") and (given := self._given.get(squeezed(text))):
            self._seen.add(squeezed(text))
            return given[1]._replace(unit="%") if _PERCENT.search(text) else given[1]
        return _known(text)

    def columns(self, texts: Iterable[str]) -> set[str]:
        return {found.column for text in texts if text and (found := self.read(text))} - {LEFT_OUT}

    def score(self, texts: Iterable[str]) -> int:
        return len(self.columns(texts))

    @property
    def never_seen(self) -> list[str]:
        return [text for key, (text, _) in self._given.items() if key not in self._seen]
