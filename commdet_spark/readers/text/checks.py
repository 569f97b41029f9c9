"""Rows that would parse as edges, but may be something else: lists, units or counts."""

import logging
from itertools import dropwhile

import numpy as np

from commdet_spark.errors import UserError
from commdet_spark.readers.guessing import names as naming
from commdet_spark.readers.guessing.plausibility import Doubt, Preview, is_number, shown_row
from commdet_spark.readers.guessing.record import doubted
from commdet_spark.readers.guessing.shapes import MAY_BE_LISTS, check_lines, check_shape, lists_ids
from commdet_spark.readers.options import InputOptions
from commdet_spark.readers.rows.faults import Fault
from commdet_spark.readers.text import kernels, values
from commdet_spark.readers.text.header import Top
from commdet_spark.readers.text.heads import Head
from commdet_spark.readers.text.rows import cut_rows, syntax_of
from commdet_spark.readers.text.sample import Line

log = logging.getLogger("commdet")


def check_lengths(preview: Preview, names: list[str] | None, options: InputOptions) -> None:
    """See whether rows with more than two fields are lists of some kind, whatever stands above them."""
    longest = max(preview.rows, key=len, default=[])
    if options.ragged and len(set(map(len, preview.rows))) > 1:
        log.warning("Rows differ in length, and further fields are ignored: %s", shown_row(" ".join(longest)))
    fitting = sum(len(row) <= len(names or ()) for row in preview.rows)
    is_named = names and naming.sure_ends(names) and fitting * 2 > len(preview.rows)
    if len(longest) < 3 or is_named or (len(longest) == 3 and options.weight == "3"):
        return
    is_ragged = len(set(map(len, preview.rows[1:]))) > 1
    if is_ragged and not (options.source or options.target):
        check_lines(preview)
    elif is_ragged and not options.link and lists_ids(preview.filled):
        doubted(
            f"Only two fields of each row are read, but the others look like ids too. {MAY_BE_LISTS}",
            "--format baskets and --format adjlist read them all.",
        )
    elif (options.source, options.target, names) == ("1", "2", None):
        try:
            check_shape(preview, [""] * len(longest), (0, 1), None)
        except Doubt as doubt:  # the user has said otherwise, so this is only a remark
            log.warning("The ends are read as named. %s", doubt.finding)


def has_some_weights(head: Head, start: int, separator: str, options: InputOptions) -> bool:
    """Tell whether some rows have two fields, and the others a number after those."""
    syntax = syntax_of(separator, options.comment_marks, options.quotes)
    rows = cut_rows(head.text[start:], syntax, head.whole)[0]
    rows = rows.without(rows.flagged(kernels.MARKED))
    full, short = rows.select(rows.cuts.filled == 3), (rows.cuts.length == 2).sum()
    if not (short and len(full)) or options.weight == "3":
        return bool(short and len(full))
    sizes = values.numbers(full.texts(2), values.decimal_mark(full.texts(2)))[0]
    # These two flags say what such rows are. Numbers as great as Unix times are no weights.
    if options.ragged or options.bad_rows == "skip" or not (np.abs(sizes) < 1e9).all():
        return False
    if options.weight is None and head.suffix != ".ncol" and (sizes == np.floor(sizes)).all():
        finding = "Some rows have a whole number after the two ends, which is taken as their weight."
        doubted(f"{finding} {MAY_BE_LISTS}", "--weight 3 confirms the weights.", weight="3")
    return True


def check_first_row(rows: list[Line], top: Top, whole: bool, options: InputOptions, name: str) -> None:
    if top.names is None:
        _check_size_line(list(dropwhile(lambda line: line.filled == 1, rows)), whole, name)
    elif options.id_type is None and len(rows) > 3 and not any(map(is_number, rows[0].cells)):
        ends = naming.named_ends(top.names) or (0, 1)
        ids = [line.cells[at] for line in rows[1:] for at in ends if at < len(line.cells)]
        if rows[0].cells != top.names and ids and all(map(is_number, ids)):
            raise UserError(
                "The row below the header is text above numbers, like a second header or a row of units.\n"
                f"  {Fault('', name, rows[0].text).shown()}\n"
                "Pass over both with --skip-lines. If it is an edge, pass --id-type string, "
                "and --header no if the row above is one too."
            )


def _check_size_line(rows: list[Line], whole: bool, name: str) -> None:
    """Refuse a first row that counts the vertices and edges below it, as `5 6` or `5 5 6` would."""
    if len(rows) < 3 or not 2 <= rows[0].filled <= 3:
        return
    sizes, ids = rows[0].cells[: rows[0].filled], [cell for line in rows[1:] for cell in line.cells[:2]]
    if not all(cell.isascii() and cell.isdecimal() and len(cell) < 20 for cell in sizes + ids):
        return
    vertices, edges, highest = int(sizes[0]), int(sizes[-1]), max(map(int, ids))
    if len(sizes) == 3 and sizes[0] != sizes[1]:
        return
    counts_rows = edges == len(rows) - 1 if whole else edges >= len(rows)
    # As an edge, the row would bring a vertex past all the others.
    unlike_an_edge = len(sizes) == 3 or edges > highest
    fits = highest + (0 in map(int, ids)) <= vertices
    if counts_rows and fits and whole and not (unlike_an_edge and vertices <= highest + 1):
        finding = f"The first row is read as an edge, but could count the vertices and edges: {rows[0].text}."
        doubted(finding, "--skip-lines passes over it; --skip-lines 0 confirms the edge.", skip_lines=0)
    elif counts_rows and fits and unlike_an_edge:
        raise UserError(
            "The first row seems to count the vertices and edges, and not to be an edge.\n"
            f"  {Fault('', name, rows[0].text).shown()}\n"
            "Pass over it with --skip-lines, which counts comments too; --skip-lines 0 reads it as an edge."
        )
