"""MatrixMarket, KONECT and DIMACS: edge lists whose first lines declare sizes and weights."""

import re
from dataclasses import replace

from commdet_spark.errors import UserError
from commdet_spark.readers.guessing.columns import Columns, Role, choose_columns
from commdet_spark.readers.options import InputOptions
from commdet_spark.readers.rows.faults import check_declared
from commdet_spark.readers.text.dialect import Banner
from commdet_spark.readers.text.heads import HEAD_BYTES
from commdet_spark.readers.text.sample import Line, Sample

_MATRIX = re.compile(r"\W*%+\s*MatrixMarket\b(.*)", re.IGNORECASE)
KONECT = re.compile(r"\W*%\s*(sym|asym|bip)\s+(\w+)")
_KONECT_WEIGHTED = re.compile(r"(?:multi)?(?:positive|posweighted|signed|weighted)|dynamic")
_DIMACS = re.compile(
    rb"(?:\xef\xbb\xbf)?(?:\s|[c#%][^\r\n]*[\r\n])*+p[ \t]+([a-z]+)[ \t]+(\d{1,18})[ \t]+(\d{1,18})\s"
)
_BARE_DIMACS = re.compile(
    rb"(?:\xef\xbb\xbf)?(?:\s|[c#%][^\r\n]*[\r\n]|(\d[\d \t]*[\r\n])){0,99}+"
    rb"(?=(?:[ea](?:[ \t]+[\d.]+){2,3}\s*+){2})"
)
_DIMACS_PROBLEMS = {"edge": False, "edges": False, "col": False, "sp": True, "max": True, "min": True}
_COUNT = re.compile(r"\d{1,18}", re.ASCII)


def read_banner(
    sample: Sample, text: bytes, suffix: str, options: InputOptions, name: str
) -> tuple[Banner, list[Line]] | None:
    """Return what the file declares, and its rows of entries. None is for a plain edge list."""
    rows = [line for line in sample.lines if not line.marked]
    first_line = text[:200].decode(errors="replace")
    if (konect := KONECT.match(first_line)) and options.format in (None, "konect"):
        return _konect(konect[1], konect[2], sample, rows, text, name), rows
    if options.format == "konect":
        raise UserError(f"{name} does not begin as KONECT files do, with a line like '% sym unweighted'.")
    matrix = _MATRIX.match(first_line)
    if options.format == "mtx" or (options.format is None and (matrix or suffix in (".mtx", ".mm"))):
        return _matrix(matrix[1].lower().split() if matrix else None, sample, rows, options, name)
    return None


def dimacs_banner(text: bytes, options: InputOptions, name: str) -> tuple[Banner, Columns, int] | None:
    """Return what `p edge 3 2` declares, the columns of rows like `e 1 2` or `a 1 2 7`, and their start."""
    if options.format not in (None, "dimacs"):
        return None
    found, bare = _DIMACS.match(text + b"\n"), _BARE_DIMACS.match(text)
    problem = found[1].decode() if found else ""
    if problem == "cnf":
        raise UserError(f"{name} is a formula in DIMACS CNF, not a graph. List its edges in a CSV file.")
    if found and (problem in (*_DIMACS_PROBLEMS, "tw", "td", "ds", "cep") or options.format):
        vertices, edges, start = int(found[2]), int(found[3]), found.end()
        _check_sizes(vertices, edges, text, name)
        directed = _DIMACS_PROBLEMS.get(problem, False)
        banner = Banner("dimacs", sizes=(vertices, vertices), entries=edges, directed=directed)
    elif bare and (options.format or (bare[1] and not re.search(rb"\n[^acen#%\s]", text[bare.end() :]))):
        banner, start = Banner("dimacs"), bare.end()  # bare counts come in any order, so they are not used
    elif options.format:
        raise UserError(f"{name} has no line like 'p edge 3 2' at its top, as DIMACS files do.")
    else:
        return None
    lines = (line.split() for line in text[start:].splitlines())
    first = next((cells for cells in lines if cells and cells[0][:1] not in b"cn#%"), [b"e", b"1", b"2"])
    tagged = int(first[0].isalpha())  # the PACE challenges leave out the `e`
    weight = tagged + 2 if len(first) == tagged + 3 else None
    ends = replace(
        options, source=options.source or str(tagged + 1), target=options.target or str(tagged + 2)
    )
    return banner, choose_columns([""] * len(first), ends, Role.EDGES, (), weight), start


def _check_sizes(vertices: int, edges: int, text: bytes, name: str) -> None:
    """A short file does not get many vertices by declaring as many edges."""
    check_declared(vertices, edges if len(text) > HEAD_BYTES // 8 else min(edges, len(text)), name)


def _counts(text: str) -> list[int]:
    cells = text.strip("% \t").replace(",", " ").split()
    return [int(cell) for cell in cells] if all(map(_COUNT.fullmatch, cells)) else []


def _ends(rows: list[Line]) -> list[list[int]]:
    return [
        [int(line.cells[at]) for line in rows if at < len(line.cells) and _COUNT.fullmatch(line.cells[at])]
        for at in (0, 1)
    ]


def _fit(sizes: list[int], rows: list[Line]) -> bool:
    return all(max(ids, default=0) <= size for ids, size in zip(_ends(rows), sizes, strict=False))


def _konect(kind: str, weights: str, sample: Sample, rows: list[Line], text: bytes, name: str) -> Banner:
    has_third = any(line.filled > 2 for line in rows)
    banner = Banner(
        "konect",
        weighted=has_third and _KONECT_WEIGHTED.fullmatch(weights) is not None,
        sides=("left:", "right:") if kind == "bip" else None,
        directed=None if kind == "bip" else kind == "asym",
    )
    counts = _counts(sample.lines[1].text) if len(sample.lines) > 1 and sample.lines[1].marked else []
    # Copies of these files are often renumbered under the old comment, which then declares nothing.
    if len(counts) == 3 and _fit(counts[1:], rows) and not any(0 in ids for ids in _ends(rows)):
        _check_sizes(max(counts[1:]), counts[0], text, name)
        return replace(banner, sizes=(counts[1], counts[2]))
    return banner


def _matrix(
    words: list[str] | None, sample: Sample, rows: list[Line], options: InputOptions, name: str
) -> tuple[Banner, list[Line]] | None:
    if words and "array" in words:
        raise UserError(f"{name} is a dense MatrixMarket array. Save it in the coordinate form.")
    if words and "complex" in words and options.weight is None:
        raise UserError(f"{name} has complex values, which are no weights. Pass --weight none.")
    counts = _counts(rows[0].text) if rows else []
    comments = [_counts(line.text) for line in sample.lines if line.marked]
    # In a comment, three numbers may also be KONECT's, in another order; those of a square are safe.
    commented = next((found for found in comments if len(found) == 3 and found[0] == found[1]), None)
    if len(counts) == 3 and _is_size_line(
        counts, rows[1:], sample.whole, trusted=bool(words) and not commented
    ):
        rows = rows[1:]
    elif commented and _fit(commented[:2], rows):
        counts = commented
    elif words is None:
        return None
    else:
        counts = []
    banner = Banner("mtx", weighted="pattern" not in (words or ()) and any(line.filled > 2 for line in rows))
    if counts:
        check_declared(max(counts[:2]), counts[2], name)
        banner = replace(
            banner,
            sizes=(counts[0], counts[1]),
            lowest=0 if any(0 in ids for ids in _ends(rows)) else 1,
            entries=counts[2],
            sides=None if counts[0] == counts[1] else ("row:", "column:"),
        )
    if words and not banner.sides:
        banner = replace(banner, directed="general" in words)
    return banner, rows


def _is_size_line(counts: list[int], below: list[Line], whole: bool, trusted: bool) -> bool:
    """Network Repository's files may lack the banner, the size line or both, so look at the numbers."""
    if not below or below[0].filled == 2:
        return bool(below) or trusted
    counts_rows = counts[2] == len(below) if whole else counts[2] >= len(below)
    if trusted:
        return counts_rows or _fit(counts[:2], below) or (counts[0] == counts[1] and counts[2] > 1)
    return counts_rows and _fit(counts[:2], below)
