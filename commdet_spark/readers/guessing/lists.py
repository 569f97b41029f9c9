"""Choose the columns of rows that are not one edge each: link columns, arrays, and text that holds lists."""

import re
from collections.abc import Collection, Sequence
from dataclasses import replace

from commdet_spark.errors import UserError
from commdet_spark.readers.guessing.columns import Columns, Role, Sampler, Spread, choose_columns, find_column
from commdet_spark.readers.guessing.ids import doubt_lists
from commdet_spark.readers.guessing.plausibility import Preview, is_number
from commdet_spark.readers.guessing.record import doubted, guessed
from commdet_spark.readers.options import InputOptions


def choose_with_lists(
    names: Sequence[str],
    options: InputOptions,
    role: Role,
    unfit: Collection[int],
    declared_weight: int | None,
    sample: Sampler,
    arrays: Collection[int] = (),
) -> Columns:
    """Do as `choose_columns`, and say how a row is spread into edges, if it must be."""
    if role is not Role.EDGES or not (options.spreads or arrays):
        return choose_columns(names, options, role, unfit, declared_weight, sample)
    if options.link:
        return _link_columns(names, options, [at for at in range(len(names)) if at not in arrays])
    mark = options.list_mark
    preview = Preview(*sample()) if mark else Preview([], False)
    # The checks of a guess take a cell for one id, so they see no rows with lists.
    has_lists = any(mark in cell for row in preview.rows for cell in row if mark)
    columns = choose_columns(
        names, options, role, unfit, declared_weight, (lambda: ([], False)) if has_lists else sample
    )
    if listed := tuple(at for at in columns.ends if at in arrays):
        return replace(columns, spread=Spread(listed, ()))
    return replace(columns, spread=_split_ends(columns, preview, mark, options)) if mark else columns


def _link_columns(names: Sequence[str], options: InputOptions, scalars: list[int]) -> Columns:
    """With several inputs, each may lack some of the link columns."""
    assert options.source
    source, known = find_column(options.source, names, "--source"), {name.casefold() for name in names}
    found = {
        place: find_column(name, names, "--link")
        for place, (name, _) in enumerate(options.links)
        if not options.also or name.casefold() in known
    }
    links = tuple(found.values())
    if len({source, *links}) <= len(links):
        raise UserError("--source and each --link need different columns, but one is named twice.")
    split = tuple(at for at in links if at in scalars and options.list_mark)
    return Columns(tuple(names), source, next(iter(links), None), None, Spread(links, split, tuple(found)))


def _split_ends(columns: Columns, preview: Preview, mark: str, options: InputOptions) -> Spread:
    """The lists are in the target, unless only the source shows any. One-mode ids are split at both ends."""
    cells = source, target = [list(filter(None, preview.column(at))) for at in columns.ends]
    in_source, in_target = (sum(mark in cell for cell in end) for end in cells)
    listed = columns.ends[not in_source or bool(in_target)]
    if options.bipartite:
        guessed(
            "lists", f"in {columns.shown(listed)}", "where the first rows have the mark of --split-values"
        )
    if options.bipartite and in_source > in_target > 0:
        finding = "Only {1} is split, but more of the first cells of {0} hold the mark of --split-values."
        doubted(
            finding.format(*map(columns.shown, columns.ends)), "To split those, swap --source and --target."
        )
    if not in_source + in_target:
        doubt_lists({*source, *target})  # they may have another mark
    items = (
        [item for cell in end for item in re.split(rf"[\s\[\]{{}}]|{re.escape(mark)}", cell) if item]
        for end in cells
    )
    has_words = any(sum(map(is_number, end)) * 2 < len(end) for end in items)
    return Spread((listed,), (listed,) if options.bipartite else tuple(columns.ends), has_words=has_words)
