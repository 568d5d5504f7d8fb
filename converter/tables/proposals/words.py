"""A text as a set of notions, so that `Vn`, `Normvolumen` and `Volume at base conditions` are alike."""

import re
import unicodedata
from functools import lru_cache

# Each notion with its stems, which also count within German compounds. The empty one stands for filler.
_STEMS = {
    "standard": "standard norm base",
    "actual": "actual betrieb",
    "volume": "volumen volume menge",
    "flow": "volumenstrom durchfluss fluss flow belastung",
    "energy": "energie energy waermemenge",
    "energy flow": "leistung power",
    "pressure": "pressure druck",
    "gauge pressure": "ueberdruck",
    "temperature": "temperature temperatur temp",
    "calorific": "calorific brennwert",
    "density": "density dichte",
    "relative": "relative relativ verhaeltnis",
    "fault": "stoerung stoermenge stoer disturbance disturbed fault alarm fehler error",
    "substitute": "substitute ersatz festwert vorgabe",
    "revision": "revision pruefgas testgas kalibriergas kalibrierung calibration",
    "event": "ereignis event",
    "mean": "mittlerer mittel average mean",
    "hour": "stunden stunde hourly hour",
    "quarter hour": "viertelstunden",
    "day": "tages daily",
    "month": "monats monthly",
    "co2": "kohlenstoffdioxid kohlendioxid",
    "nitrogen": "nitrogen stickstoff",
    "hydrogen": "hydrogen wasserstoff",
    "hydrogen sulphide": "schwefelwasserstoff",
    "oxygen": "oxygen sauerstoff",
    "methane": "methane methan",
    "conversion factor": "zustandszahl",
    "compressibility": "kompressibilitaet compressibility",
    "": "zaehlerstand zaehlwerk zaehler messwert sollwert wert value absolute absolut conditions "
    "zustand sammel anteil gehalt share letztes latest last eingang ausgang meldung index "
    "zahl number",
}
# These count only as whole words.
_SHORT = {
    "vn": "standard volume",
    "vb": "actual volume",  # as German lists have it
    "vm": "actual volume",
    "vu": "uncorrected actual volume",
    "vo": "uncorrected actual volume",
    "qn": "standard flow",
    "qb": "actual flow",
    "qm": "actual flow",
    "qe": "energy flow",
    "q": "flow",
    "e": "energy",
    "p": "pressure",
    "pabs": "pressure",
    "pe": "pressure",
    "t": "temperature",
    "z": "conversion factor",
    "k": "compressibility",
    "ho": "calorific",
    "hon": "calorific",
    "hs": "calorific",
    "hsn": "calorific",
    "rho": "density",
    "rhon": "standard density",
    "dv": "relative density",
    "wo": "wobbe",
    "ws": "wobbe",
    "n2": "nitrogen",
    "h2": "hydrogen",
    "o2": "oxygen",
    "h2s": "hydrogen sulphide",
    "ch4": "methane",
    **dict.fromkeys(("a", "at", "of", "the", "in", "im", "am", "der", "des", "under", "gas", "line"), ""),
}
_NOTIONS = {stem: notion for notion, stems in _STEMS.items() for stem in stems.split()}
_STEM = re.compile("|".join(sorted(_NOTIONS, key=len, reverse=True)))
_PHRASES = (
    (re.compile(r"\b(fahrtrichtung|richtung|direction|fr) ?1\b"), " "),
    (re.compile(r"\b(fahrtrichtung|richtung|direction|fr) ?2\b|\brueckwaerts|\breverse"), " direction2 "),
    (re.compile(r"test gas"), "testgas"),
    (re.compile(r"carbon dioxide"), "co2"),
)
_RUN = re.compile(
    r"\b(?:messschiene|schiene|messstrecke|strecke|umwerter|run|stream|line|ms|mu|zmu|s) ?(\d{1,2})\b"
)
_BRANCHES = {
    "b": re.compile(r"umwerter|converter|corrector|\b(z?mu)\d*\b"),
    "d": re.compile(r"chromatogra|beschaffenheit|gas quality|\b(p?gc|gbm|gbh)\d*\b"),
}
_SHORTEST_REST = 4  # of a compound; less is an ending or a joint
_FOLDED = str.maketrans({"ä": "ae", "ö": "oe", "ü": "ue", "ρ": "rho"})


def _plain(text: str) -> str:
    return re.sub(r"[\W_]+", " ", unicodedata.normalize("NFKC", text).casefold().translate(_FOLDED))


@lru_cache(maxsize=4096)
def notions(text: str) -> frozenset[str]:
    text = _RUN.sub(" ", _plain(text))
    for phrase, replacement in _PHRASES:
        text = phrase.sub(replacement, text)
    found: list[str] = []
    for word in text.split():
        if word in _SHORT:
            found += _SHORT[word].split()
        elif stems := _STEM.findall(word):
            found += " ".join(_NOTIONS[stem] for stem in stems).split()
            found += [rest for rest in _STEM.split(word) if len(rest) >= _SHORTEST_REST]
        else:
            found.append(word)
    return frozenset(found)


def run_number(text: str) -> int | None:
    """The 2 of `Druck Schiene 2`."""
    found = _RUN.search(_plain(text))
    return int(found[1]) if found else None


def branch_named(text: str) -> str | None:
    """The first letter of the elements of the kind of device that the text names: d for `PGC Störung`."""
    return next((branch for branch, words in _BRANCHES.items() if words.search(_plain(text))), None)


def mentions(text: str, name: str) -> bool:
    return bool(_plain(name).strip()) and f" {_plain(name).strip()} " in f" {_plain(text)} "
