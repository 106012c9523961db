"""Numbers as people type them, and the usual ways of saying that one is missing."""

import math
import re
import unicodedata
from collections.abc import Iterable
from numbers import Real

MISSING_WORDS = frozenset(
    {"", "na", "n/a", "n.a.", "#n/a", "#na", "<na>", "nan", "nat", "null", "none", "nd", "n.d.", "missing"}
    | {"-", "--", "–", "—", ".", "?", "\\n"}
)
MISSING_LABELS = MISSING_WORDS - {"none", "nd", "n.d.", "-", "missing"}
HIGH_CODES = (999.0, 999.9, 9999.0)  # as buoys write them
MISSING_NUMBERS = frozenset({-9.0, -99.0, -99.9, -999.0, -999.9, -9999.0})

_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_OTHER_MARK = {".": ",", ",": "."}
_GROUPED = {
    mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}([ '’{other}]\d{{3}})+([{mark}]\d*)?") for mark, other in _OTHER_MARK.items()
}


def clean(cell: object) -> str:
    """A cell's text without padding, odd spaces, or the marks that force a spreadsheet to treat it as text."""
    text = " ".join(unicodedata.normalize("NFKC", str(cell)).split())
    if text.startswith('="') and text.endswith('"'):
        text = text[2:-1]
    return text.removeprefix("'").replace("−", "-")


def is_missing(cell: object) -> bool:
    return clean(cell).casefold() in MISSING_WORDS


def to_number(cell: object, decimal: str) -> float | None:
    """None where the cell is not a finite number."""
    if isinstance(cell, Real) and not isinstance(cell, bool):
        return float(cell) if math.isfinite(cell) else None
    text = clean(cell)
    if _GROUPED[decimal].fullmatch(text):
        text = re.sub(f"[ '’{_OTHER_MARK[decimal]}]", "", text)
    if _OTHER_MARK[decimal] in text:
        return None
    text = text.replace(",", ".")
    return float(text) if _PLAIN.fullmatch(text) and math.isfinite(float(text)) else None


def is_number(cell: object) -> bool:
    """With either decimal mark."""
    return to_number(cell, ".") is not None or to_number(cell, ",") is not None


def decimal_evidence(cells: Iterable[object]) -> tuple[dict[str, int], str | None]:
    """How many cells prove each decimal mark, and a cell such as '1,234' that could be read either way."""
    proofs, doubtful = {".": 0, ",": 0}, None
    for cell in cells:
        if not isinstance(cell, str) or ("." not in cell and "," not in cell):
            continue
        text = cell.strip()
        if _EITHER_WAY.fullmatch(text):
            doubtful = text
        elif "," not in text and text.count(".") == 1:
            proofs["."] += text != "."
        else:
            readable = [mark for mark in proofs if to_number(text, mark) is not None]
            if len(readable) == 1:
                proofs[readable[0]] += 1
    return proofs, doubtful
