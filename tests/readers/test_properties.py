"""Random graphs, written in random dialects by Python's own csv module, come back the same."""

import bz2
import csv
import gzip
import io
import random

import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from commdet_spark.errors import UserError
from commdet_spark.readers import InputOptions
from commdet_spark.readers.guessing.columns import Role
from commdet_spark.readers.sources.direct import Split
from commdet_spark.readers.sources.transport import LineEnd
from commdet_spark.readers.text import heads
from commdet_spark.readers.text.parse import Parser
from commdet_spark.readers.text.rows import cut_rows, stream_rows, syntax_of
from commdet_spark.readers.text.sniff import sniff
from tests.readers.reading import read

WORDS = [
    "Ann",
    "Bo",
    "O'Neil",
    "Zoë",
    "李",
    "van Dyk",
    "Lee, Jr.",
    'the "Kid"',
    "a;b",
    "x|y",
    "Жук",
    "e@x.org",
]
ID_KINDS = {
    "small": lambda rng, at: at,
    "wide": lambda rng, at: rng.randrange(-(2**63), 2**63),
    "padded": lambda rng, at: f"{at:04}",
    "codes": lambda rng, at: f"u{at}",
    "hex": lambda rng, at: f"g{rng.getrandbits(64):x}",
    "tags": lambda rng, at: f"#tag{at}",
    "names": lambda rng, at: f"{rng.choice(WORDS)} {rng.choice(WORDS)}",
}
HEADERS = [("src", "dst"), ("Source", "Target"), ("FROM", "TO"), ("node_1", "node_2"), ("head", "tail")]


def random_file(rng):
    """Return the edges of a connected graph, a file of them, and the flags that any reader would need."""
    make = ID_KINDS[kind := rng.choice(list(ID_KINDS))]
    ids = [make(rng, at) for at in range(rng.randint(3, 30))]
    pairs = [(ids[at], ids[rng.randrange(at)]) for at in range(1, len(ids))]
    pairs += [(rng.choice(ids), rng.choice(ids)) for _ in range(rng.randrange(30))]
    rng.shuffle(pairs)
    weighted, flags = rng.random() < 0.5, {}
    edges = (
        [
            (*pair, rng.choice([rng.randrange(5000), rng.randrange(9000) / 4, rng.random() / 1e6]))
            for pair in pairs
        ]
        if weighted
        else pairs
    )

    separator = rng.choice("\t,;| ")
    mark = "," if separator != "," and rng.random() < 0.3 else "."
    rows = [[*edge[:2], *(str(weight).replace(".", mark) for weight in edge[2:])] for edge in edges]
    header = [*rng.choice(HEADERS), *["Weight"] * weighted] if rng.random() < 0.7 else None
    if rng.random() < 0.3:
        rows = [[*row, 1_700_000_000 + at] for at, row in enumerate(rows)]
        header = header and [*header, "time"]
    if header is None and weighted:
        flags["weight"] = 3

    def written(row):
        out = io.StringIO()
        csv.writer(out, delimiter=separator, quoting=quoting, lineterminator="").writerow(row)
        return out.getvalue() + ending

    quoting = rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
    ending = rng.choice(["", "", " ", separator])
    lines = [written(row) for row in rows]
    for _ in range(rng.randrange(3)):
        lines.insert(
            rng.randint(0, len(lines)), rng.choice(["", "  ", "# a note, with; all | marks", "% 1 2"])
        )
    if header:
        lines[:0] = [*rng.choice([[], [], ["Who knows whom", ""], ["# Nodes: 5 Edges: 9"]]), written(header)]
        if kind != "tags" and quoting == csv.QUOTE_MINIMAL and rng.random() < 0.2:
            lines[lines.index(written(header))] = rng.choice(["#", "# "]) + written(header)
    line_end = rng.choice(["\n", "\r\n", "\r"])
    text = line_end.join(lines) + rng.choice(["", line_end])
    encoding = rng.choice(["utf-8", "utf-8", "utf-8-sig", "utf-16", "gb18030"])
    if encoding == "gb18030":
        flags["encoding"] = encoding
    return edges, rng.choice([bytes, bytes, gzip.compress, bz2.compress])(text.encode(encoding)), flags


@pytest.mark.parametrize("first_seed", range(0, 1000, 250))
def test_a_random_graph_in_a_random_dialect_comes_back(first_seed):
    for seed in range(first_seed, first_seed + 250):
        edges, data, flags = random_file(random.Random(seed))
        assert read(data, **flags).edges == edges, f"seed {seed}"


CELLS = st.text('ab ,;\t"\n\r#é\\', min_size=1, max_size=6)


@settings(max_examples=150)
@given(
    st.lists(st.lists(CELLS, min_size=1, max_size=4), max_size=5), st.sampled_from("\t,; "), st.integers(1, 9)
)
def test_fields_are_those_of_the_csv_module_wherever_the_pieces_end(rows, separator, size):
    out = io.StringIO()
    csv.writer(out, delimiter=separator, quoting=csv.QUOTE_ALL).writerows(rows)
    data = out.getvalue().encode()
    pieces = [data[at : at + size] for at in range(0, len(data), size)]
    found = stream_rows(pieces, syntax_of(separator, "#"), "f")
    assert [cells for part in found for cells in part.cells(9)] == rows


@settings(max_examples=200)
@given(
    st.lists(
        st.sampled_from([*(bytes([byte]) for byte in b'1a ,\t"\\\n\r#{\xff'), b"\xc2\xa0", b"\xef\xbb\xbf"]),
        max_size=30,
    )
)
def test_any_text_is_cut_within_its_bounds(parts):
    data = b"".join(parts)
    for separator in ", ":
        cuts = cut_rows(data, syntax_of(separator, "#", braces=True))[0].cuts
        for start, end, first, length in zip(cuts.start, cuts.end, cuts.first, cuts.length, strict=True):
            bounds = [
                int(side[at])
                for at in range(first, first + length)
                for side in (cuts.field_start, cuts.field_end)
            ]
            assert sorted(chain := [0, start, *bounds, end, len(data)]) == chain


def test_damage_is_never_a_crash():
    outcomes = set()
    for seed in range(400):
        rng = random.Random(seed)
        _, data, flags = random_file(rng)
        data = bytearray(data[: rng.choice([len(data), rng.randrange(len(data))])])
        for _ in range(rng.randrange(6) if data else 0):
            data[rng.randrange(len(data))] = rng.choice(b'\n\n,\t "#%{0\xff')
        try:
            outcomes.add(type(read(bytes(data), **flags).edges))
        except UserError:
            outcomes.add(UserError)
    assert outcomes == {list, UserError}


@pytest.mark.parametrize(
    ("encoding", "line_end"), [("utf-8", "\r\n"), ("utf-8", "\r"), ("utf-16", "\n"), ("utf-16-be", "\n")]
)
def test_splits_of_a_file_have_each_row_once(tmp_path, encoding, line_end):
    # In UTF-16 these letters put the bytes of a line end across two code units.
    edges = [(f"\u0a05\u4e00{at}", f"\u4e00\u0a05{at + 1}") for at in range(12)]
    path = tmp_path / "edges.csv"
    data = line_end.join(["\ufeffsrc,dst", *map(",".join, edges)]).encode(encoding)
    path.write_bytes(data := data[2:] if encoding == "utf-16" else data)
    head = heads.read_head(io.BytesIO(data), str(path), None)
    parser = Parser(sniff(head, InputOptions(), Role.EDGES), str(path), integers=False)
    for cut in range(20, len(data)):
        bounds = [0, cut, min(cut + 7, len(data)), len(data)]
        splits = [Split(str(path), bounds[at], bounds[at + 1], LineEnd.of(head)) for at in range(3)]
        table = pa.Table.from_batches([batch for split in splits for batch in split.parse(parser)])
        assert [tuple(row.values()) for row in table.to_pylist()] == [(*edge, None) for edge in edges]
