"""What the words of a header say: which quantity a column holds, and in what form.

A header is taken word by word, so "Weekly new deaths (confirmed)" needs no entry of its own. Words that are not
known here narrow the quantity, as "male" does in "cases_male".
"""

import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache

from vaxplan.reading.cells import Cell, plain, text_of
from vaxplan.reading.numbers import CURRENCY_CODES

# Where a header has words of two quantities, the earlier wins: "confirmed deaths" are deaths.
_QUANTITIES = {
    "cost": r"costs?|costes?|costos?|custos?|couts?|kosten|비용",
    "health": r"effects?|effectiveness|eff|[qd]al[ye]s?|lys?|lyg|yl[ld]s?|(?:dis)?utility|utilities|효과",
    "contacts": r"contacts?",
    "deaths": r"deaths?|dead|died|deceased|fatalities|deces|decessi|deceduti|defunciones|muertes|fallecidos|obitos"
    r"|tode[s]?fae?lle|verstorbenen?|사망자?수?",
    "intensive care": r"icu|intensive|intensiva",
    "admissions": r"hosps?|hospitali[sz]\w+|admissions?|admitted|ricoverati|입원",
    "visits": r"visits?|consultations?|attendances?",
    "recoveries": r"recover(?:ed|y|ies)|discharged|guariti|genesene?",
    "doses": r"doses?|dosi|dosis|vaccinat(?:ed|ions?)|vaccines?|impfungen|접종건수",
    "cases": r"cases?|notifications?|notified|conf|confirmed|reported|infections?|infected|detections?|diagnoses"
    r"|positives?|cas|casi|casos|confirmados|positivi|fae?lle?|fallzahl|환자수|발생수|확진자수?",
    "tests": r"tests?|tested|testing|specimens|samples|tamponi|검사수",
    "people": r"pop|population|people|persons|inhabitants|residents|popolazione|poblacion|populacao|bevoe?lkerung"
    r"|einwohner|총?인구수?",
    "births": r"births?",
}
EVENTS = ("cases", "deaths", "admissions", "intensive care", "visits")
_MARKS = {
    "new": r"new|neue?|nuovi|nuevos|novos|nouveaux|incident|increase|신규",
    "total": r"total[ei]?|tot|gesamt|all|overall",
    "cumulative": r"cum|n?cumul\w*|ac+umula\w+|kumul\w+|running|ytd|누적",
    "discounted": r"discount(?:ed)?|disc|dis",
    "undiscounted": r"undisc\w*|nondisc\w*",
    "difference": r"inc|incr|increment\w*|delta|δ|∆|diff\w*|vs|versus|minus|additional|icer|i?n[mh]b",
    "rate": r"rates?|ratio|percent\w*|pct|perc|proportion|prop|share|positivity|coverage|prevalence|density|capita"
    r"|anteil|inzidenz|taux|tasa|taxa|\w*률",
    "mean": r"mean|average|avg|expected",
    "standing": r"active|current(?:ly)?|occupancy|occupied|census|prevalent|attualmente|activos",
    "smoothed": r"smoothed|rolling|moving",
    "bound": r"lower|upper|[lu]c[li]|[lu]b|ci|cri|sd|se|std|stdev|variance",
    "code": r"id|code|fips|iso|istat|index|lat|latitude|lon|long|longitude",
    "gained": r"gain(?:s|ed)?|avert\w*|avoid\w*|saved|savings?|prevent(?:ed)?|reduc\w+|benefits?",
    "lost": r"lost|loss(?:es)?|burden|decrements?|forgone|foregone",
}
_FILLER = re.compile(
    r"n|no|num|nb|number|counts?|anzahl|numero|nombre|values?|obs|size|of|de|in|per|by|the|us|daily|weekly|monthly"
    rf"|annual|yearly|day|week|month|years?|persons?|given|planned|administered|unit|net|{CURRENCY_CODES}"
)
SCALE = re.compile(
    r"thousand|million|billion|[$£€] ?(?:k|mn?|bn)\b|(?<![\d,. ])[ ]?000s?\b|\bper 1[0, ]+|[천만억] ?[명원]"
)
_TOTAL = re.compile(r"(?:grand |sub-? ?)?totals?:?|totale|sum|summe|gesamt|insgesamt|계|합계|소계|총계|전체")
_ALL = re.compile(
    r"all(?:[ _-](?:ages?|age groups|sexes))?|both(?: sexes)?|overall|(?:city|state|nation)wide"
    r"|tous(?: [aâ]ges)?|todos|todas|alle"
)
_PERCENT = re.compile(r"%|percent|per cent|(?<![a-z])pct")
_PER_PEOPLE = re.compile(r"\bper (?:1 ?0|hundred|thousand|million|[1m]\b)|\b100 ?k\b")
_PHRASES = (  # of several words, with the one word that stands for each
    (r"\bquality adjusted life years?\b", "qalys"),
    (r"\bdisability adjusted life years?\b", "dalys"),
    (r"\blife years?\b|\byears of life\b", "lys"),
    (r"\b(?:non|not|un) discounted\b|\b(?:no|without) discount\w*", "undiscounted"),
    (r"\bto date\b", "cumulative"),
    (r"\b(?:7|14) ?(?:d|days?|tage)\b", "smoothed"),
    (r"^d (?=costs?\b|[qd]alys?\b)|^[δ∆] ?", "delta "),
    (r"^(delta |inc )?c$", r"\1cost"),
    (r"^(delta |inc )?e$", r"\1effect"),
)


@dataclass(frozen=True)
class Meaning:
    quantity: str | None
    marks: frozenset[str]
    words: frozenset[str]  # all of them, in the singular
    others: frozenset[str]  # those that narrow the quantity, or are not known


def words(header: Cell) -> list[str]:
    return re.findall(r"[^\W_]+", plain(re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", text_of(header))))


@lru_cache(maxsize=4096)
def phrase(header: Cell) -> str:
    """A header's words without accents, parted at capitals and digits: "nuevosCasos2" is "nuevos casos 2"."""
    text = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[^\W\d])(?=\d)", " ", text_of(header)).replace("∆", "δ ")
    bare = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFD", " ".join(words(text))))
    return unicodedata.normalize("NFC", bare)


def is_total(cell: Cell) -> bool:
    return _TOTAL.fullmatch(plain(cell)) is not None


def means_all(cell: Cell) -> bool:
    """As "both" does. Unlike "total", such a word may also be the name of a series in its own right."""
    return _ALL.fullmatch(plain(cell)) is not None


def in_percent(header: Cell) -> bool:
    return _PERCENT.search(plain(header)) is not None


@lru_cache(maxsize=4096)
def meaning(header: Cell) -> Meaning:
    text = phrase(header)
    for pattern, word in _PHRASES:
        text = re.sub(pattern, word, text)
    found = text.split()
    held = [name for name, pattern in _QUANTITIES.items() if any(re.fullmatch(pattern, word) for word in found)]
    marked = {word: mark for word in found for mark, pattern in _MARKS.items() if re.fullmatch(pattern, word)}
    marks = set(marked.values())
    if "discounted" not in marks and (in_percent(header) or _PER_PEOPLE.search(text) or held[:2] == ["cost", "health"]):
        marks.add("rate")
    if SCALE.search(plain(header)):
        marks.add("scaled")
    own = _QUANTITIES[held[0]] if held else "$^"
    own += "|conf|confirmed|reported|notified" if held and held[0] in EVENTS else ""
    others = [word for word in found if not (word in marked or re.fullmatch(own, word) or _FILLER.fullmatch(word))]
    if "discounted" in marks:  # the rate of discount narrows nothing
        others = [word for word in others if not word.isdigit() and word != "at"]
    singular = frozenset(word.removesuffix("s") or word for word in found)
    return Meaning(held[0] if held else None, frozenset(marks), singular, frozenset(others))


def health_direction(header: str) -> str | None:
    """Whether a column of health holds what is "gained" or what is "lost", if its words say."""
    said = meaning(header)
    if "gained" in said.marks:  # also a burden that is averted
        return "gained"
    if "lost" in said.marks or said.quantity in EVENTS or said.words & {"daly", "yll", "yld", "disutility"}:
        return "lost"
    return "gained" if said.quantity == "health" else None
