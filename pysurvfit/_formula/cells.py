"""What a cell of text may stand for: a number, a date, a missing value, or another's spelling."""

import math
import re
import unicodedata
from collections.abc import Iterable, Sequence

#: Where numbers or dates are wanted, these are missing without a word.
MISSING_TEXT = ("", "na", "nan", "n/a", "<na>", "null", "none")

_INVISIBLE = dict.fromkeys(map(ord, "\u00ad\u200b\u200c\u200d\u200e\u200f\u2060\ufeff"))
_PLAIN_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?|[-+]?inf", re.ASCII)
_COMMA_NUMBER = re.compile(r"[-+]?(\d[\d.,' ]*)?,\d[\d.]*(e[-+]?\d+)?")
_DRESSED_NUMBER = re.compile(r"[-+<>=≤≥~$€£(' ]*\d[\d.,' ]*[^\d]{0,8}")
_NAMELESS = re.compile(r"Unnamed: \d+|_duplicated_\d+|")
_MONTH = "(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_DATE = re.compile(
    r"(\d\d?([-/.])\d\d?\2\d\d(\d\d)?|\d{4}([-/.])\d\d?\4\d\d?|\d\d?/\d{4}"
    rf"|(\d\d?[-/. ]*)?{_MONTH}[-/., ]*\d[\d, ]*\d)([ t:].*)?"
)
# SAS and Stata write . and .a; spreadsheets #N/A; databases \N; registries [Not Available].
_SURE_MARK = re.compile(
    r"\.[a-z_]?|\.+|\?+|--+|\\n|#[a-z/0]+[!?]?|n/a|n\.a\.?|<na>|nan|null"
    r"|\[(not \w+|unknown|discrepancy|pending)\]"
)
# These may also be categories that the user means to keep.
_LIKELY_MARK = re.compile(
    r"[-\u2013\u2014*]|na|nd|n\.d\.?|nk|unk|unknown|missing"
    r"|not (available|applicable|reported|recorded|known|done|evaluated)"
)


def trimmed(cell: str) -> str:
    """Without the spaces around it, and without characters that take no room."""
    return (cell if cell.isascii() else cell.translate(_INVISIBLE)).strip()


def folded(cell: str) -> str:
    """What is left when spacing, case and Unicode form are set aside."""
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", trimmed(cell))
    return " ".join(cell.casefold().split())


def read_number(cell: str) -> float | None:
    """The number that the cell spells plainly; NaN if it is missing, and None if it is neither."""
    text = trimmed(cell).lower().replace("\N{MINUS SIGN}", "-")
    if text in MISSING_TEXT:
        return math.nan
    return float(text) if _PLAIN_NUMBER.fullmatch(text) else None


def is_number(cell: str) -> bool:
    return (value := read_number(cell)) is not None and not math.isnan(value)


def has_comma(cell: str) -> bool:
    """Whether it is a number but for a decimal comma or a thousands separator."""
    return bool(_COMMA_NUMBER.fullmatch(folded(cell)))


def is_nearly_number(cell: str) -> bool:
    """Whether it is a number, perhaps with a comma, a unit or a mark such as '<'."""
    return is_number(cell) or has_comma(cell) or bool(_DRESSED_NUMBER.fullmatch(folded(cell)))


def is_date(cell: str) -> bool:
    return bool(_DATE.fullmatch(folded(cell)))


def is_sure_mark(cell: str) -> bool:
    """Whether it can hardly be anything but a mark for a missing value."""
    return bool(_SURE_MARK.fullmatch(folded(cell)))


def is_mark(cell: str) -> bool:
    """Whether it looks like a mark for a missing value."""
    return is_sure_mark(cell) or bool(_LIKELY_MARK.fullmatch(folded(cell)))


def spellings(cells: Iterable[str]) -> dict[str, list[str]]:
    """The cells, gathered by their folded form."""
    found: dict[str, list[str]] = {}
    for cell in cells:
        found.setdefault(folded(cell), []).append(cell)
    return found


def quoted(cell: str) -> str:
    """As it is written in a formula, with escapes where the eye could not tell it from another."""
    return repr(cell) if unicodedata.is_normalized("NFKC", cell) else ascii(cell)


def vector(cells: Sequence[str]) -> str:
    return f"c({', '.join(map(quoted, cells))})"


def reread_as_missing(marks: Sequence[str]) -> str:
    return f"read the file with na_values=[{', '.join(map(quoted, marks[:10]))}]"


def misread_header(names: Sequence[str]) -> str:
    """A sentence on how the file was misread, if the names of its columns show that."""
    causes, options = [], []
    separator = max("\t;|,", key=names[0].count)
    if separator in names[0] and (len(names) == 1 or names[0].count(separator) > 1):
        causes.append("the columns were not split")
        options.append(f"sep={separator!r}")
    if names[0].startswith("#") and len(names[0]) > 1:
        causes.append("a comment was taken for the header")
        options.append('comment="#"')
    elif 2 * sum(bool(_NAMELESS.fullmatch(name)) for name in names[1:]) >= len(names):
        causes.append("a title was taken for the header")
        options.append("skiprows= for the lines above the header")
    if not causes:
        return ""
    return f" It seems that {' and '.join(causes)}: read the file with {', '.join(options)}."


def diagnose(strays: Sequence[str]) -> str:
    """The likely cause and the remedy, for cells that should have been numbers."""
    if "NUMBER" in strays:
        return (
            'The rows that describe the columns were read as data: read the file with comment="#".'
        )
    if commas := [cell for cell in strays if has_comma(cell)]:
        # Thousands come in threes, and a decimal mark comes last and once.
        if any(not re.search(r"\d,\d{3}(\.\d*)?$", trimmed(cell)) for cell in commas):
            dots = ", thousands='.'" * any("." in cell for cell in commas)
            return f"The comma is a decimal mark: read the file with decimal=','{dots}."
        if any("." in cell or cell.count(",") > 1 for cell in commas):
            return "The comma separates thousands: read the file with thousands=','."
        return (
            "The comma may be a decimal mark or a thousands separator: read the file with "
            "decimal=',' or thousands=','."
        )
    if limits := [cell for cell in strays if re.match(r"[<>≤≥]=? ?[\d.]", trimmed(cell))]:
        return (
            f"{quoted(limits[0])} is a censored value, not a missing value, and dropping such rows "
            "would bias the result: put a number in its place."
        )
    if any(re.search(r"\d", cell) and not is_mark(cell) for cell in strays):
        return "A unit, a separator or a mark such as '+' or '<' is the likely cause: remove it."
    return f"If that marks a missing value, {reread_as_missing(strays)}; else check the column."
