"""Numbers as people write them: decimal commas, grouped thousands and currency signs."""

import re
import unicodedata
from contextlib import suppress

import numpy as np

from ..ledger import Ledger, shown
from ..vocabulary import FLAGS, MISSING, UNCALCULATED
from .rows import Cells, Rows

_CURRENCY = (
    r"(?:[A-Z]{0,2}\$|[¢£¥\u20a0-\u20bf元円]|USD|EUR|GBP|JPY|CNY|RMB|CHF|CAD|AUD|INR|BRL|SEK|NOK"
    r"|DKK|PLN|kr\.?|zł|Kč|Rs\.?|Fr\.)"
)
_AMOUNT = re.compile(
    rf"(?P<sign>[-+]?)(?P<before>{_CURRENCY})? ?(?P<late_sign>-?)"
    r"(?P<digits>[.,]?[0-9](?:[0-9.,' ]*[0-9])?\.?)(?P<exponent>[eE][-+]?[0-9]+)?"
    rf" ?(?P<after>{_CURRENCY})?"
)
# Thousands come in threes, or in India in twos and a last three.
_DIGITS = {
    ".": re.compile(r"(\d*|[1-9]\d{0,2}([,' ]\d{3})+|[1-9]\d?(,\d\d)+,\d{3})(\.\d*)?"),
    ",": re.compile(r"(\d*|[1-9]\d{0,2}([.' ]\d{3})+)(,\d*)?"),
}
_MAYBE_THOUSANDS = re.compile(r"[1-9]\d{0,2}\.\d{3}")
_TYPOGRAPHY = str.maketrans({"−": "-", "\u2019": "'"})


def is_number(text: str) -> bool:
    """Whether the text is a number under either decimal mark."""
    return not np.isnan(_both_ways(text)[:2]).all()


def is_flag(text: str) -> bool:
    """Whether the text is a way to write 0 or 1."""
    word = text.casefold()
    return word in FLAGS or word in MISSING or _both_ways(text)[0] in (0, 1)


def parse_numbers(rows: Rows, cells: Cells) -> np.ndarray:
    """The number in each row, or NaN. One decimal mark holds for the whole column."""
    ledger = rows.ledger
    mark: str | None = ledger.source.decimal
    # Semicolons come from places where 1.234 is over a thousand.
    point_is_likely = ledger.facts.get("separator") != ";"
    if mark is None and point_is_likely:
        _warn_of_thousands(cells, ledger)
    if mark == "." or (mark is None and point_is_likely):
        with suppress(ValueError):
            if not any("_" in text for text in cells.texts):
                return np.array([text or "nan" for text in cells.texts], dtype=float)[cells.codes]
    parsed = [_both_ways(text) for text in cells.texts]
    with_point = np.array([amount[0] for amount in parsed], dtype=float)
    with_comma = np.array([amount[1] for amount in parsed], dtype=float)
    currencies = np.array([amount[2] for amount in parsed], dtype=object)
    _require_one_currency(rows, cells, currencies)
    if mark is None:
        point_is_likely = point_is_likely and not (currencies == "€").any()
        mark = _decimal_mark(rows, cells, with_point, with_comma, point_is_likely)
    if mark == ",":
        ledger.facts["decimal"] = mark
    return (with_point if mark == "." else with_comma)[cells.codes]


def usable_numbers(rows: Rows, cells: Cells, what: str) -> np.ndarray:
    """As `parse_numbers`, and drops or rejects the rows without a finite number."""
    numbers = parse_numbers(rows, cells)
    if not np.isfinite(numbers).all():
        rows.drop(cells.where(lambda text: text.casefold() in MISSING), f"no {what}")
        reject_unreadable(rows, cells, numbers, what)
    return numbers


def reject_unreadable(rows: Rows, cells: Cells, numbers: np.ndarray, what: str) -> None:
    if np.isfinite(numbers).all():
        return
    if mark := rows.ledger.source.decimal:
        misfits = np.isnan(numbers) & cells.where(is_number)
        rows.reject(misfits, cells, what, f"does not fit {rows.ledger.option('decimal', mark)}")
    rows.reject(cells.equals(UNCALCULATED), cells, what, "is a formula that was never calculated")
    rows.reject(~np.isfinite(numbers), cells, what, "is not a finite number")


def _warn_of_thousands(cells: Cells, ledger: Ledger) -> None:
    """A column in which every point has three digits after it may be counting in thousands."""
    example = next((text for text in cells.texts if "." in text), None)
    if example and all(
        _MAYBE_THOUSANDS.fullmatch(text) for text in cells.texts if "." in text or "," in text
    ):
        ledger.warnings.append(
            f"the point in {shown(example)} was read as a decimal point; if it marks thousands, "
            f"set {ledger.option('decimal', ',')}"
        )


def _both_ways(text: str) -> tuple[float, float, str]:
    """The value with a decimal point, the value with a decimal comma, and the currency."""
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).translate(_TYPOGRAPHY)
    match = _AMOUNT.fullmatch(text) if len(text) < 400 else None
    if match is None:
        return np.nan, np.nan, ""
    sign = "-" if "-" in (match["sign"], match["late_sign"]) else ""
    digits, exponent = match["digits"], match["exponent"] or ""
    bare = digits.replace(" ", "").replace("'", "")
    with_point = with_comma = np.nan
    if _DIGITS["."].fullmatch(digits):
        with_point = float(sign + bare.replace(",", "") + exponent)
    if _DIGITS[","].fullmatch(digits):
        with_comma = float(sign + bare.replace(".", "").replace(",", ".") + exponent)
    return with_point, with_comma, match["before"] or match["after"] or ""


def _decimal_mark(
    rows: Rows, cells: Cells, with_point: np.ndarray, with_comma: np.ndarray, point_is_likely: bool
) -> str:
    """The mark that some number of the column can only be read with."""
    point_reads, comma_reads = ~np.isnan(with_point), ~np.isnan(with_comma)
    needs_point = rows.first((point_reads & ~comma_reads)[cells.codes])
    needs_comma = rows.first((comma_reads & ~point_reads)[cells.codes])
    if needs_point is not None and needs_comma is not None:
        raise rows.ledger.error(
            f"{shown(cells.text(needs_comma))} has a decimal comma, but "
            f"{shown(cells.text(needs_point))} on line {rows.lines[needs_point]} has a decimal "
            f"point. {_remedy(rows.ledger)}",
            rows.lines[needs_comma],
        )
    if needs_point is not None or needs_comma is not None:
        return "." if needs_comma is None else ","
    unsettled = (point_reads & comma_reads & (with_point != with_comma))[cells.codes]
    if point_is_likely:
        unsettled &= cells.where(lambda text: "," in text)
    if (row := rows.first(unsettled)) is not None:
        code = cells.codes[row]
        raise rows.ledger.error(
            f"{shown(cells.text(row))} is ambiguous: it is {with_point[code]:g} with a decimal "
            f"point and {with_comma[code]:g} with a decimal comma. {_remedy(rows.ledger)}",
            rows.lines[row],
        )
    return "."


def _remedy(ledger: Ledger) -> str:
    if not ledger.has_options:
        return "Write numbers with a decimal point and no thousands marks"
    return f"Set {ledger.option('decimal', '.')} or {ledger.option('decimal', ',')}"


def _require_one_currency(rows: Rows, cells: Cells, currencies: np.ndarray) -> None:
    same = {"USD": "$", "US$": "$", "EUR": "€", "GBP": "£"}
    signs = np.array([same.get(sign, sign) for sign in currencies], dtype=object)
    first = rows.first((signs != "")[cells.codes])
    if first is None:
        return
    other = rows.first(((signs != "") & (signs != signs[cells.codes[first]]))[cells.codes])
    if other is not None:
        raise rows.ledger.error(
            f"{shown(cells.text(other))} is in another currency than {shown(cells.text(first))} "
            f"on line {rows.lines[first]}. Convert the column to one currency",
            rows.lines[other],
        )
