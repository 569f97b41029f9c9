"""Recognise a matrix saved as delimited text, and find the labels of its rows and columns."""

import re
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from commdet_spark.readers.guessing import names as naming
from commdet_spark.readers.guessing.columns import Role
from commdet_spark.readers.guessing.plausibility import as_number, counts_rows, is_integer, is_number
from commdet_spark.readers.guessing.shapes import are_alike
from commdet_spark.readers.options import InputOptions
from commdet_spark.readers.rows.symmetry import are_mirrored
from commdet_spark.readers.text.heads import Head
from commdet_spark.readers.text.parts import past_preface
from commdet_spark.readers.text.sample import MOST_COLUMNS, guess_separator, take_sample

GAPS = ("", "NA", "NaN", "nan", "-", ".")  # a cell without an edge
_WIDEST_EDGE_LIST = 50


@dataclass(frozen=True)
class Layout:
    """What the first rows show. Of a wide matrix they hold only the first columns."""

    separator: str
    start: int  # of the first line, in bytes
    header: list[str] | None  # without the corner
    corner: str | None  # above the labels of the rows, if there are both
    labels: list[str] | None
    cells: list[list[str]]
    padding: int
    whole: bool


def with_digits(text: bytes) -> bytes:
    """Write a matrix of truth values with 1 and 0."""
    if not re.search(rb"(?:[\s,;](?:TRUE|True|FALSE|False)){3}", text[: 1 << 20]):
        return text
    for digit, words in ((b"1", b"TRUE|True"), (b"0", b"FALSE|False")):
        text = re.sub(rb"(?<![^\s,;])(?:%b)(?![^\s,;])" % words, digit, text)
    return text


def find_layout(text: bytes, whole: bool, options: InputOptions) -> Layout | None:
    skipped, hinted = past_preface(text, options)
    text = text[skipped:]
    separator = options.separator_character or hinted or guess_separator(text, whole, options, Role.EDGES)
    sample = take_sample(text, whole, separator, options, most=200)
    lines = [line for line in sample.lines if not line.marked]
    while len(lines) > 2 and lines[0].filled == 1 < lines[2].filled and options.skip_lines is None:
        lines = lines[1:]  # a title
    if len(lines) < 2 or len(lines[0].cells) < 2:
        return None
    is_cut = len(lines[0].cells) >= MOST_COLUMNS
    # Separators at the end of every line.
    padding = 0 if is_cut else min(len(line.cells) - line.filled for line in lines)
    first, *below = (line.cells[: len(line.cells) - padding] for line in lines)
    is_short = len(first) == len(below[0]) - 1  # R's write.table has no corner
    first = [""] * is_short + first
    firsts = [row[0] for row in below]
    are_words = not all(is_number(cell) or cell in GAPS for cell in firsts)
    has_corner = not is_number(first[0]) and len(set(first)) == len(first)
    has_corner &= not first[0] or not are_words or naming.is_vertex_name(first[0]) or first[1] == firsts[0]
    has_header = has_corner or not all(is_number(cell) or cell in GAPS for cell in first[1:])
    has_header |= counts_rows(first) and len(first) == len(below) > 2  # pandas, without the index
    if options.header:
        has_header = options.header == "yes"
    has_labels = are_words or (has_header and _are_row_labels(first, firsts))
    rows = below if has_header else [first, *below]
    return Layout(
        separator,
        skipped + lines[0].start,
        first[has_labels:] if has_header else None,
        first[0] if has_header and has_labels else None,
        [row[0] for row in rows] if has_labels else None,
        [row[has_labels:] for row in rows],
        padding,
        sample.whole,
    )


def _are_row_labels(header: list[str], firsts: list[str]) -> bool:
    """Tell whether a first column of numbers holds labels, and not values."""
    if naming.is_index(header[0]) or firsts[: len(header) - 1] == header[1 : len(firsts) + 1]:
        return True
    if len(set(firsts)) < len(firsts) or not all(map(is_integer, firsts)):
        return False
    rises = len(firsts) > 3 and all(int(one) < int(other) for one, other in pairwise(firsts))
    stands_out = not is_number(header[0]) and all(map(is_number, header[1:]))
    return rises or stands_out or naming.key(header[0]).endswith("id")


def is_matrix(head: Head, options: InputOptions) -> bool:
    """Tell a sure matrix. What is only likely to be one is left to the check of the edges."""
    if options.format or options.source or options.target or (options.weight and not options.unweighted):
        return False
    layout = None if head.text[:1] == b"%" else find_layout(with_digits(head.text), head.whole, options)
    if layout is None or len(set(map(len, layout.cells))) > 1:
        return False
    header, labels, cells = layout.header, layout.labels, layout.cells
    width = len(cells[0])
    # One stray cell does not make an edge list of a matrix whose labels match.
    numeric = [is_number(cell) or cell in GAPS for row in cells[:50] for cell in row[:200]]
    is_matched = bool(header and labels and set(labels) == set(header))
    if width < 2 or not (all(numeric) or (is_matched and sum(numeric) * 4 > len(numeric) * 3)):
        return False
    if labels and len(set(labels)) < len(labels):
        return False
    is_square = layout.whole and len(cells) == width
    if header and labels and (is_matched or labels == header[: len(labels)]):
        if not counts_rows(header) or width > _WIDEST_EDGE_LIST:
            return True
        if is_square and width > 2 and _is_adjacency(cells):
            return True
    if width > _WIDEST_EDGE_LIST and are_alike(cells):
        return bool(header and labels) or is_square or not layout.whole
    names = [layout.corner or "", *(header or ())]
    if naming.sure_ends(names) or naming.position_of(["weight"], names) is not None or width < 3:
        return False
    if is_square and _is_adjacency(cells) and (width > 3 or bool(header or labels)):
        return True
    if not (header and labels):
        return False
    is_plain = sum(naming.is_vertex_name(name) or naming.is_attribute(name) for name in header) * 2 < width
    if counts_rows(labels) or not is_plain:
        return are_alike(cells) and any(cell in ("0", "0.0", "") for row in cells for cell in row[:2])
    is_series = len({name.rstrip("0123456789") for name in header}) == 1
    return ((is_series or not layout.corner) and not any(map(is_number, labels))) or are_alike(cells)


def _is_adjacency(cells: list[list[str]]) -> bool:
    rows, columns = np.indices((len(cells), len(cells))).reshape(2, -1)
    is_symmetric = are_mirrored([(rows, columns, np.array([as_number(c) for row in cells for c in row]))])
    has_no_loops = not any(row[at].strip("0.,e+") for at, row in enumerate(cells))
    is_large = len(cells) > 4 and (is_symmetric or (has_no_loops and (len(cells) > 7 or are_alike(cells))))
    return (is_symmetric and has_no_loops) or is_large
