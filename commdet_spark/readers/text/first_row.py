"""Refuse a first row that would parse as an edge, but holds units or counts."""

from commdet_spark.errors import UserError
from commdet_spark.readers.guessing import names as naming
from commdet_spark.readers.guessing.plausibility import is_number
from commdet_spark.readers.options import InputOptions
from commdet_spark.readers.rows.faults import Fault
from commdet_spark.readers.text.header import Top
from commdet_spark.readers.text.sample import Line


def check_first_row(rows: list[Line], top: Top, whole: bool, options: InputOptions, name: str) -> None:
    if top.names is None:
        _check_size_line(rows, whole, name)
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
    if counts_rows and fits and unlike_an_edge and (vertices <= highest + 1 or not whole):
        raise UserError(
            "The first row seems to count the vertices and edges, and not to be an edge.\n"
            f"  {Fault('', name, rows[0].text).shown()}\n"
            "Pass over it with --skip-lines, which counts comments too; --skip-lines 0 reads it as an edge."
        )
