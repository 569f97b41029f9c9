"""A matrix as delimited text: an adjacency matrix, or a two-mode one such as people by events."""

import re
from typing import Any
from unicodedata import normalize

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from commdet_spark.errors import UserError
from commdet_spark.readers.formats.matrix_layout import GAPS, Layout, find_layout, is_matrix, with_digits
from commdet_spark.readers.formats.network import edge_table, typed
from commdet_spark.readers.formats.registry import Parsed, register
from commdet_spark.readers.guessing.plausibility import counts_rows, is_number
from commdet_spark.readers.options import InputOptions
from commdet_spark.readers.rows import faults
from commdet_spark.readers.rows.arrow_types import normalised
from commdet_spark.readers.rows.symmetry import are_mirrored, is_symmetric
from commdet_spark.readers.text import kernels, streams, values
from commdet_spark.readers.text.heads import HEAD_BYTES
from commdet_spark.readers.text.rows import LONGEST_LINE, matches, stream_rows, syntax_of

_SIDES = ["row", "column"]
_PIECE = streams.PIECE // 4


@register("matrix", resembles=is_matrix, takes=("separator", "header", "skip_lines", "comments"))
def read_matrix(text: str, name: str, options: InputOptions) -> Parsed:
    """Each cell that is not 0 is an edge from its row to its column. A symmetric matrix has each once."""
    data = with_digits(text.encode())
    layout = find_layout(data[:HEAD_BYTES], len(data) <= HEAD_BYTES, options)
    if layout is None:
        raise UserError(f"{name} has fewer than two rows, so it is not read as a matrix.")
    matrix, rows, columns = _parse(data, layout, name, options)
    if not options.format and not (rows and columns) and matrix.shape[0] != matrix.shape[1]:
        raise UserError(
            f"{name} seems to be a matrix of {matrix.shape[0]:,} by {matrix.shape[1]:,}. If it is, pass "
            "--format matrix.\nIf each row is one edge, name its ends with --source and --target."
        )
    rows, columns, described = _name_vertices(matrix, rows, columns, name)
    ids = list(dict.fromkeys(rows + columns))
    number = {vertex: at for at, vertex in enumerate(ids)}
    source = np.array([number[vertex] for vertex in rows], np.int32)[matrix.row]
    target = np.array([number[vertex] for vertex in columns], np.int32)[matrix.col]
    weights = matrix.data
    if "sides" not in described:
        described["directed"] = options.directed or not are_mirrored([(source, target, weights)])
        if not described["directed"]:
            source, target, weights = (array[source <= target] for array in (source, target, weights))
    names = pa.array(ids, pa.string())
    [names] = typed([normalised(names) if options.normalise_ids else names], name, options.id_type)
    is_weighted = not options.unweighted and bool((weights != 1).any())
    bad = pa.nulls(len(weights), pa.string())
    if is_weighted and not options.signed and (negative := np.flatnonzero(weights < 0)).size:
        cells = (f"{ids[source[at]]} {ids[target[at]]} {weights[at]:g}" for at in negative)
        texts = pa.array([faults.Fault(faults.NEGATIVE_WEIGHT, name, cell).encode() for cell in cells])
        bad = pc.replace_with_mask(bad, pa.array(weights < 0), texts)
    table = edge_table([names.take(source), names.take(target)], weights if is_weighted else None, bad, names)
    naming = "label" if layout.header or layout.labels else "position from 0"
    return table, {"vertex_names": naming, "weights": "the cells" if is_weighted else None, **described}


def _parse(data: bytes, layout: Layout, name: str, options: InputOptions) -> tuple[Any, list[str], list[str]]:
    """Return the cells as a sparse matrix, and the labels of the rows and of the columns, if any."""
    from scipy import sparse  # slow to load, and few inputs need it

    has_labels = layout.labels is not None
    sample = pa.array([cell for row in layout.cells for cell in row], pa.binary())
    mark = options.decimal or values.decimal_mark(sample)
    pieces = (data[at : at + _PIECE] for at in range(layout.start, len(data), _PIECE))
    header: list[str] = []
    labels: list[str] = []
    blocks, width = [], 0
    syntax = syntax_of(layout.separator, options.comment_marks, options.quotes)
    for found in stream_rows(pieces, syntax, name):
        rows = found.without(found.flagged(kernels.PROSE if has_labels else kernels.MARKED))
        if layout.header is not None and not header and len(rows):
            header, rows = rows.select(slice(1)).cells(LONGEST_LINE)[0], rows.select(slice(1, None))
        if not len(rows):
            continue
        width = width or int(rows.cuts.length[0])
        fields, row_of = rows.fields()
        texts = fields.texts(0)
        numbers, _ = values.numbers(texts, mark)
        if not np.isfinite(numbers).all():
            numbers = np.where(matches(texts, "|".join(map(re.escape, GAPS))), 0, numbers)
        is_bad = (rows.cuts.length != width) | rows.flagged(kernels.BAD_QUOTE)
        is_label = has_labels & (fields.cuts.first == rows.cuts.first[row_of])
        is_bad[row_of[~np.isfinite(numbers) & ~is_label]] = True
        if is_bad.any():
            row = faults.Fault("", name, rows.line(int(is_bad.argmax()))).shown()
            raise UserError(f"Each row of the matrix needs {width - has_labels:,} numbers.\n  {row}")
        labels += [cells[0] for cells in rows.cells(1)] if has_labels else []
        blocks.append(sparse.coo_array(numbers.reshape(-1, width)[:, int(has_labels) :]))
    if not blocks or (header and len(header) not in (width, width - has_labels)):
        raise UserError(f"The header of {name} does not have a label for each column of the matrix.")
    matrix = sparse.vstack(blocks, "csr")
    columns = header[len(header) - width + has_labels :] if header else []
    kept = matrix.shape[1] - layout.padding
    if matrix[:, kept:].nnz or any(columns[kept:]):  # only the first rows were empty there
        kept = matrix.shape[1]
    return matrix[:, :kept].tocoo(), labels, columns[:kept]


def _name_vertices(
    matrix: Any, rows: list[str], columns: list[str], name: str
) -> tuple[list[str], list[str], dict[str, Any]]:
    """Return the vertex of each row and of each column, and a description of the sides if there are two."""
    for labels in (rows, columns):
        if "" in labels or len(set(labels)) < len(labels):
            raise UserError(f"In {name} not every row and column of the matrix has a label of its own.")
        if labels and labels[-1] in ("All", "Total", "Sum"):
            raise UserError(f"{name} has a row or column of totals, {labels[-1]!r}. Save it without them.")
    height, width = matrix.shape
    has_rows, has_columns = not _are_defaults(rows), not _are_defaults(columns)
    if height == width and not (rows and set(rows) == set(columns)):
        is_respelled = has_rows and has_columns and list(map(_bare, rows)) == list(map(_bare, columns))
        if list(map(_folded, rows)) == list(map(_folded, columns)):
            is_respelled |= is_symmetric(matrix) or not matrix.diagonal().any()
        if is_respelled or not (has_rows or has_columns):
            return (rows := rows or columns or list(map(str, range(width)))), rows, {}
        if has_rows != has_columns:
            if matrix.diagonal().any() and not is_symmetric(matrix):
                raise UserError(
                    f"{name} is square, and labelled on one side only. Are both sides the same vertices?\n"
                    "If so, give its rows and columns the same labels; if not, different ones."
                )
            return (rows := rows if has_rows else columns), rows, {}
    rows, columns = rows or list(map(str, range(height))), columns or list(map(str, range(width)))
    shared = set(rows) & set(columns)
    if shared and (set(rows) == set(columns) or not all(map(is_number, shared))):
        return rows, columns, {}
    described: dict[str, Any] = {"sides": _SIDES, "side_sizes": [height, width]}
    if not shared:
        return rows, columns, described
    if has_rows and has_columns:
        raise UserError(
            f"In {name} some numbers label both a row and a column. Are those the same vertices?\n"
            "If so, save it as one edge a line; if not, put a letter before the labels of the columns."
        )
    described["side_prefixes"] = [f"{side}:" for side in _SIDES]
    return [f"row:{label}" for label in rows], [f"column:{label}" for label in columns], described


def _are_defaults(labels: list[str]) -> bool:
    """Tell whether there are no labels, or only those that R and pandas make up."""
    return counts_rows([re.sub(r"^[VX]|^\[,?|,?\]$", "", label) for label in labels])


def _bare(label: str) -> str:
    """Return a label without what R's make.names changes."""
    return re.sub(r"^X(?=[\W\d_])|\W", "", label)


def _folded(label: str) -> str:
    return normalize("NFKC", label).casefold()
