"""Numbers as people type them and as spreadsheets save them."""

import math
import re

from hilopt.errors import InputError

_PLAIN = re.compile(r"[+-]?(\d+(\.\d*)?|\.\d+)([eE][+-]?\d+)?")
_NOT_FINITE = re.compile(r"[+-]?(nan|inf|infinity|∞)", re.IGNORECASE)
_LOOKALIKES = str.maketrans("−–‐‑－＋．，’\u00a0\u202f\u2009", "-----+.,'   ")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([., '])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d*)?")
MAX_LENGTH = 400  # the largest float, written out in full, has 309 digits


class NotFinite(InputError):
    """NaN or infinity, where only a finite number will do."""


def parse_number(text: str) -> float:
    """One typed value, with a decimal point or a decimal comma."""
    with_point, with_comma = read_number(text, "."), read_number(text, ",")
    value = with_comma if with_point is None else with_point
    shown = text.strip()[:40]
    if value is None:
        raise InputError(f"{shown!r} is not a number; write one such as 1.5, -0.02 or 3e-4")
    if not math.isfinite(value):
        raise NotFinite(f"{shown!r} is not a finite number")
    if with_comma not in (None, value) and "." not in tidy(text):
        raise InputError(
            f"{shown!r} is ambiguous, as a comma may mark decimals or thousands; "
            f"write {with_comma:g} or {value:g}"
        )
    return value


def read_number(text: str, decimal: str) -> float | None:
    """The value of `text` if `decimal` is its decimal mark; None if it is no number that way."""
    if len(text := tidy(text)) > MAX_LENGTH:
        return None
    if _NOT_FINITE.fullmatch(text):
        return float(text.replace("∞", "inf"))
    if (grouped := _GROUPED.fullmatch(text)) and grouped[1] != decimal:
        text = text.replace(grouped[1], "")
    if decimal == ",":
        if "." in text:
            return None
        text = text.replace(",", ".")
    return float(text) if _PLAIN.fullmatch(text) else None


def tidy(text: str) -> str:
    """Without the typographic signs and spaces that word processors put in."""
    return text.translate(_LOOKALIKES).strip()
