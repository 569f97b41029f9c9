"""Read ids and weights out of fields, and say what is wrong with those that are neither."""

import logging
from contextlib import suppress

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from commdet_spark.kernels.arrays import Bools, Floats, Ints
from commdet_spark.readers.rows import faults
from commdet_spark.readers.rows.arrow_types import normalised
from commdet_spark.readers.text.rows import Rows, matches

log = logging.getLogger("commdet")

# Reasons, each with the rows that it applies to. The first that applies is the row's.
Findings = list[tuple[str, Bools]]

WHOLE_FRACTION = r"-?(?:\d+\.0+|\d(?:\.\d+)?[eE]\+\d\d)"
PLACEHOLDER = (
    r"(?i:n/?a|nan|<na>|null|none|\\n|#[a-z/0]+[!?]|#n/a|-|\?|(?:grand |sub)?totals?:?|sum:?"
    r"|source|target|src|dst|from|to|id)"
)
_NOT_FINITE = r"[+-]?(?i:nan|inf|infinity)"
_UTF8 = (
    r"(?:[\x01-\x7f]|[\xc2-\xdf][\x80-\xbf]|\xe0[\xa0-\xbf][\x80-\xbf]|\xed[\x80-\x9f][\x80-\xbf]"
    r"|[\xe1-\xec\xee\xef][\x80-\xbf]{2}|\xf0[\x90-\xbf][\x80-\xbf]{2}|[\xf1-\xf3][\x80-\xbf]{3}"
    r"|\xf4[\x80-\x8f][\x80-\xbf]{2})*"
)
_GAP = r"(?: |'|\xc2\xa0|\xe2\x80[\xaf\x89\x99])"  # what else stands between thousands
_MARKS = {"point": (r"\.", ","), "comma": (",", r"\.")}
_EXACT_IN_DOUBLE = 2.0**53


def integer_ids(rows: Rows, column: int, insist: bool) -> tuple[Ints, Findings]:
    """Read integers. To `insist` is to take 007 and 7.0 for 7, and any other text for a fault."""
    values, canonical = rows.integers(column)
    if canonical.all():
        return values, []
    odd = np.flatnonzero(~canonical)
    texts = rows.select(odd).texts(column)

    def where(among_odd: Bools) -> Bools:
        mask = np.zeros(len(rows), np.bool_)
        mask[odd[among_odd]] = True
        return mask

    findings = [(faults.MISSING_ID, where(matches(texts, "")))]
    if insist:
        numbers = _plain_numbers(texts, matches(texts, rf"[+-]?\d+|{WHOLE_FRACTION}"))
        exact = (np.abs(numbers) < _EXACT_IN_DOUBLE) & (numbers == np.floor(numbers))
        values[odd[exact]] = numbers[exact]
        return values, [*findings, (faults.NOT_INTEGER, where(~exact))]
    return values, [
        *findings,
        (faults.NOT_AN_ID, where(matches(texts, PLACEHOLDER))),
        (faults.WHOLE_FRACTION, where(matches(texts, WHOLE_FRACTION))),
        (faults.STRING_ID, ~canonical),
    ]


def string_ids(texts: pa.Array, normalise: bool) -> tuple[pa.Array, Findings]:
    strings, broken = as_strings(texts)
    if normalise:
        strings = normalised(strings)
    empty = pc.binary_length(strings).to_numpy() == 0
    return strings, [(faults.BAD_BYTES, broken), (faults.MISSING_ID, empty)]


def as_strings(texts: pa.Array) -> tuple[pa.Array, Bools]:
    """Return binary fields as strings, and which are no text. Those become empty."""
    try:
        if np.frombuffer(texts.buffers()[2] or b"", np.uint8).all():
            return texts.cast(pa.string()), np.zeros(len(texts), np.bool_)
    except pa.ArrowInvalid:
        pass
    sound = matches(texts, _UTF8)
    return pc.if_else(sound, texts, b"").cast(pa.string()), ~sound


def decimal_mark(texts: pa.Array) -> str | None:
    """Return the mark that most numbers can only have. 1,234 and 1.234 could have either."""
    either = matches(texts, r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
    point, comma = (matches(texts, _number_with(mark)) for mark in _MARKS)
    points, commas = (point & ~comma & ~either).sum(), (comma & ~point & ~either).sum()
    return "comma" if commas > points else "point" if points else None


def numbers(texts: pa.Array, mark: str | None) -> tuple[Floats, Findings]:
    """Read numbers as a locale with this decimal mark writes them. What is no number becomes NaN.

    Where no mark is known it is the point, but 1,234 is not read. A batch never guesses for itself.
    """
    if mark != "comma":
        with suppress(pa.ArrowInvalid):
            return texts.cast(pa.string()).cast(pa.float64()).to_numpy(), []
    readable = matches(texts, _number_with(mark or "point")) | matches(texts, _NOT_FINITE)
    if mark is None:
        readable &= ~matches(texts, r"[+-]?\d+,\d{3}")
    plain = pc.replace_substring_regex(texts, f"{_MARKS[mark or 'point'][1]}|{_GAP}", "")
    return _plain_numbers(pc.replace_substring(plain, ",", "."), readable), [
        (faults.MISSING_WEIGHT, matches(texts, "")),
        (faults.UNCLEAR_COMMA, ~readable & matches(texts, _number_with("point"))),
        (faults.NOT_A_NUMBER, ~readable),
    ]


def weights(texts: pa.Array, mark: str | None, signed: bool) -> tuple[Floats, Findings]:
    values, findings = numbers(texts, mark)
    findings.append((faults.NOT_FINITE, ~np.isfinite(values)))
    return values, findings if signed else [*findings, (faults.NEGATIVE_WEIGHT, values < 0)]


def log_default_weight(count: int, weight: str = "1", whole: bool = True) -> None:
    log.info(
        "Edges that have no weight, and so weigh %s: %s%s.", weight, "at least " * (not whole), f"{count:,}"
    )


def dictionary_entries(texts: pa.Array, key: str) -> pa.Array:
    """Return one key's values in Python dictionaries such as {'weight': 1.5}; empty where it is absent."""
    quoted_key = "".join(f"\\x{byte:02x}" for byte in key.encode())
    before = r"""(?:'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*"|\{[^{}]*\}|[^'"{}])*?"""
    value = r"""(?:[\w.]+\()?['"]?(?P<value>[^,'")}]*)"""  # NumPy prints np.float64(1.5)
    found = pc.extract_regex(texts, rf"""^\{{{before}['"](?i:{quoted_key})['"]\s*:\s*{value}""")
    return pc.struct_field(found, [0]).fill_null(b"")


def _number_with(mark: str) -> str:
    decimal, group = _MARKS[mark]
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:(?:{group}|{_GAP})\d{{3}})+)"
    return rf"[+-]?(?:{whole}(?:{decimal}\d*)?|{decimal}\d+)(?:[eE][+-]?\d+)?"


def _plain_numbers(texts: pa.Array, readable: Bools) -> Floats:
    chosen = pc.replace_substring_regex(pc.if_else(readable, texts, b"nan"), r"^\+", "")
    return chosen.cast(pa.string()).cast(pa.float64()).to_numpy()


def as_integers(strings: pa.Array) -> pa.Array | None:
    """Return strings as integers, if that is what each is, in its one plain spelling."""
    try:
        integers = strings.cast(pa.int64())
    except pa.ArrowInvalid:
        return None
    return integers if integers.cast(pa.string()).equals(strings) else None
