"""Every hint of every refusal is followed, and so is every hint of a doubt about a wrong graph.

Each way must end in the graph that the file was written from, or in a message that names the cause. The
flags are taken from the messages. A flag without a value gets the value that is true of the file, and the
ends of a file that has none are its first two columns. Of a question's answers only the true one is given.
"""

import random
import re
from collections import Counter
from dataclasses import dataclass, field

import networkx as nx
import pytest

from commdet_spark.errors import UserError
from commdet_spark.readers.guessing.ids import doubt_lists
from commdet_spark.readers.guessing.record import recording
from tests.readers.reading import load, read

FLAG = re.compile(r"--([a-z-]+)(?: ('[^']*'|\w+))?")
SWITCHES = {"ragged", "signed", "bipartite", "one-mode", "no-quotes", "normalise-ids"}
NO_VALUES = {"and", "or", "by", "with", "the", "to", "if", "too", "passes"}
FIRST_TRIES = {"source": 1, "target": 2}
QUESTIONS = ("header", "decimal", "comments", "encoding", "id_type", "skip_lines", "split_values")
WORDS = re.findall(r"\w+", "tea rye jam milk figs salt rice oats kale soap leek plum beef corn lime nuts")


@dataclass
class Case:
    text: str | bytes
    edges: list | None  # None if no flag can read the file
    cause: str  # what a message says that names the cause
    facts: dict = field(default_factory=dict)  # the flags that are true of the file
    name: str = "input.txt"


def lines(rows, separator):
    return "".join(separator.join(map(str, row)) + "\n" for row in rows)


def graph_of(rng):
    size, seed = rng.choice([30, 60, 150]), rng.randrange(10**6)
    return rng.choice(
        [
            lambda: nx.gnm_random_graph(size, 3 * size, seed),
            lambda: nx.barabasi_albert_graph(size, 2, seed),
            lambda: nx.connected_watts_strogatz_graph(size, 4, 0.3, seed=seed),
            lambda: nx.ring_of_cliques(size // 5, 5),
        ]
    )()


def naming(rng, spaces=False):
    kinds = [
        lambda at: at + 1,
        lambda at: 1000 + 7 * at,
        "u{}".format,
        lambda at: WORDS[at % 16] + "x" * (at // 16),
    ]
    spaced = ["+44 7700 9{:05}".format, "555{0:02} 0{0:04}".format, lambda at: f"{WORDS[at % 16]} no {at}"]
    return rng.choice(kinds + spaced * spaces)


def edges_of(rng, spaces=False):
    name = naming(rng, spaces)
    edges = [(name(a), name(b)) for a, b in graph_of(rng).edges]
    return rng.choice([edges, rng.sample(edges, len(edges))])


def odd_separator(rng):
    edges, separator = edges_of(rng), rng.choice(":~^/\x01")
    return Case(lines(edges, separator), edges, "--separator", {"separator": separator, "header": "no"})


def unknown_header(rng):
    edges, separator = edges_of(rng, spaces=True), rng.choice([",", ", ", ";", "\t", "|"])
    header = rng.choice([["Chef", "Gehilfe"], ["calling line", "called line"], ["lender", "debtor"]])
    rows = [header, *edges]
    if rng.random() < 0.5:
        rows = [
            [*header, "moment"],
            *([*edge, f"01-03-2024 09:{at % 60:02}:00"] for at, edge in enumerate(edges)),
        ]
    return Case(lines(rows, separator), edges, "header", {"header": "yes", "source": 1, "target": 2})


def spaced_ids(rng):
    edges = edges_of(rng, spaces=True)
    return Case(lines(edges, rng.choice(",;\t")), edges, "header", {"header": "no"})


def wide_table(rng):
    edges, separator = edges_of(rng), rng.choice(",\t;")
    first = rng.choice(
        [lambda at: at + 1, lambda at: 5000 + 3 * at, "r{}".format, lambda at: 1700000000 + at]
    )
    more = rng.randrange(6)
    rows = [[first(at), *edge, *rng.choices(["-", "x y", "low"], k=more)] for at, edge in enumerate(edges)]
    names = separator.join(["Record", "Bait", "Prey", *(f"Remark {letter}" for letter in "ABCDE"[:more])])
    top = rng.choice(["", f"{names}\n", f"#{names}\n", f"# {names}\n"])
    facts = {"source": 2, "target": 3, "header": "yes" if top[:1] == "R" else "no"}
    return Case(top + lines(rows, separator), edges, "ends", facts)


def counted(rng):
    graph = graph_of(rng)
    edges, n = [(a + 1, b + 1) for a, b in graph.edges], len(graph)
    top = rng.choice(
        [[[n]], [[n, len(edges)]], [[n, n, len(edges)]], [[n], [len(edges)]], [[3], [n, len(edges)]]]
    )
    tag = rng.choice([[], [], ["e"], ["a"]])
    facts = {"skip_lines": len(top), "source": len(tag) + 1, "target": len(tag) + 2, "separator": "spaces"}
    return Case(
        lines([*top, *([*tag, *edge] for edge in edges)], " "), edges, "count|differ in length", facts
    )


def adjacency(rng):
    graph, name, wrap = graph_of(rng), naming(rng), rng.choice([6, 10, 1000])
    graph.add_edges_from((0, vertex) for vertex in range(1, 25))
    is_once = rng.random() < 0.5
    lists = {name(v): [name(u) for u in graph[v] if u > v or not is_once] for v in graph}
    rows = [
        [v, *others[at : at + wrap]] for v, others in lists.items() for at in range(0, len(others) or 1, wrap)
    ]
    edges = [(v, u) for v, others in lists.items() for u in others]
    return Case(lines(rows, rng.choice(" ,\t")), edges, "neighbours", {"header": "no"})


def nearest_neighbours(rng):
    name, size, k = naming(rng), rng.choice([30, 100]), rng.choice([3, 5, 10])
    rows = [
        [name(v), *(name((v + step) % size) for step in rng.sample(range(1, size), k))] for v in range(size)
    ]
    edges = [(row[0], u) for row in rows for u in row[1:]]
    return Case(lines(rows, rng.choice(" ,\t")), edges, "neighbours", {"header": "no"})


def weighted_adjacency(rng):
    graph, weight = graph_of(rng), rng.choice([lambda: round(rng.random(), 2), lambda: rng.randint(1, 5)])
    rows = [[v, *(cell for u in graph[v] for cell in (u, weight()))] for v in graph]
    return Case(lines(rows, rng.choice(" ,")), None, "weights|neighbours")


def metis(rng):
    graph, weighted = graph_of(rng), rng.random() < 0.3
    rows = [
        [cell for u in graph[v] for cell in [u + 1, 1 + (u + v) % 4][: 1 + weighted]] for v in sorted(graph)
    ]
    is_cut = rng.random() < 0.3
    text = lines([[len(graph), graph.size(), *[1] * weighted], *rows[: -5 if is_cut else None]], " ")
    edges = None if is_cut else [(min(edge) + 1, max(edge) + 1) for edge in graph.edges]
    return Case(
        text, edges, "METIS|cut off|neighbours", {"separator": "spaces"}, rng.choice(["g.txt", "g.graph"])
    )


def baskets(rng):
    name, size, most = naming(rng, spaces=True), rng.choice([15, 60, 500]), rng.choice([3, 5, 12])
    popularity = [1 / (at + 1) ** rng.choice([0, 1]) for at in range(size)]
    drawn = (
        rng.choices(range(size), popularity, k=rng.randint(1, most)) for _ in range(rng.choice([40, 200]))
    )
    order = rng.choice([sorted, list])
    rows = [list(map(name, order(dict.fromkeys(items)))) for items in drawn]
    separator = rng.choice(",;\t" if " " in str(name(0)) else ", \t")
    if separator != " " and rng.random() < 0.3:  # as a spreadsheet saves them
        rows = [row + [""] * (most - len(row)) for row in rows]
    edges = [(basket, item) for basket, row in enumerate(rows, 1) for item in row if item != ""]
    return Case(lines(rows, separator), edges, "baskets", {"header": "no"})


def lists_in_cells(rng):
    graph, name, (separator, mark) = graph_of(rng), naming(rng), rng.choice([",;", ",|", "\t,", ";,"])
    rows = [[name(v), mark.join(str(name(u)) for u in graph[v])] for v in graph if graph[v]]
    edges = [(name(v), name(u)) for v in graph for u in graph[v]]
    header = rng.choice([[], [["paper", "cited"]]])
    return Case(
        lines(header + rows, separator),
        edges,
        "list|neighbours|header",
        {"header": "yes" if header else "no", "split_values": mark},
    )


def matrix(rng):
    height, width = rng.choice([(12, 12), (30, 6), (9, 20), (40, 40)])
    cells = [[rng.choice([0, 0, 1, rng.randrange(9)]) for _ in range(width)] for _ in range(height)]
    sides = ("", "") if height == width else ("row:", "column:")
    edges = [(f"{sides[0]}{i}", f"{sides[1]}{j}") for i in range(height) for j in range(width) if cells[i][j]]
    return Case(lines(cells, rng.choice(" ,\t")), edges, "matrix|full of numbers")


def optional_fields(rng):
    edges = edges_of(rng)
    more = rng.choice([[0.5], [3], [1700000000], ["seen"], [2, 1700000000], ["met", "at", "work"]])
    rows = [[*edge, *more[: rng.randint(0, len(more))]] for edge in edges]
    return Case(lines(rows, rng.choice(" ,\t")), edges, "fields", {"header": "no"})


def stray_separators(rng):
    edges = [(f"Lee, {a}" if rng.random() < 0.05 else a, b) for a, b in edges_of(rng)]
    return Case(lines([("src", "dst"), *edges], ","), edges, "fields")


def relations(rng):
    graph, name = graph_of(rng), naming(rng)
    if rng.random() < 0.5:
        rows = [[name(a), rng.choice(["pp", "pd"]), name(b)] for a, b in graph.edges]
    else:
        rows = [[name(v), "pp", *map(name, graph[v])] for v in graph if graph[v]]
    edges = [(row[0], u) for row in rows for u in row[2:]]
    return Case(lines(rows, rng.choice(" \t")), edges, "relation", {"source": 1, "target": 3, "header": "no"})


def spoilt_rows(rng):
    edges = edges_of(rng)
    rows = [[*edge, rng.randint(1, 9)] for edge in edges]
    spoilt = rng.randrange(5, len(rows))
    rows[spoilt][2] = rng.choice([-2, "n/a", "1,234", "inf", ""])
    facts = {"decimal": "point", "weight": "weight", "separator": "semicolon"}
    return Case(lines([["source", "target", "weight"], *rows], ";"), edges, "weight", facts)


def code_page(rng):
    edges = [(f"{a}é", f"{b}é") for a, b in edges_of(rng)]
    return Case(lines([("from", "to"), *edges], ",").encode("cp1252"), edges, "UTF-8", {"encoding": "cp1252"})


KINDS = [
    *(odd_separator, unknown_header, spaced_ids, wide_table, counted, adjacency, nearest_neighbours),
    *(weighted_adjacency, metis, baskets, matrix, optional_fields, stray_separators, relations),
    *(spoilt_rows, code_page, lists_in_cells),
]


def hints_in(message, facts):
    """Yield the flags of each way that a message offers."""
    told = "\n".join(line for line in message.splitlines() if not line.startswith("  "))
    for way in re.split(r"[.;:]\s|\n| or (?=--)", told):
        flags = {}
        for flag, value in FLAG.findall(way):
            name = flag.removeprefix("no-").replace("-", "_")
            if flag in SWITCHES:
                flags[name] = not flag.startswith("no-")
            elif value and value not in NO_VALUES:
                flags[name] = int(value) if value.isdecimal() else value.strip("'")
            elif (value := (FIRST_TRIES | facts).get(name)) is not None:
                flags[name] = value
        is_false = any(flags.get(name, facts[name]) != facts[name] for name in QUESTIONS if name in facts)
        if flags and not is_false:
            yield flags


def ends_of(edges):
    return Counter((str(edge[0]), str(edge[1])) for edge in edges)


def follow(case, path, caplog):
    """Return how each way ends, by its flags. A refusal that offers a new way is no end."""
    endings, waiting, seen = [], [{}], [{}]
    while waiting:
        flags = waiting.pop()
        caplog.clear()
        try:
            with recording() as record:
                found = load(None, str(path), **flags)
                if case.cause.startswith("list") and "split_values" not in flags:
                    doubt_lists(set(map(str, found.vertices)))  # as a run does, once it has the ids
        except UserError as refusal:
            ways = [flags | hint for hint in hints_in(str(refusal), case.facts)]
            waiting += (new := [way for at, way in enumerate(ways) if way not in seen + ways[:at]])
            seen += new
            if all(way == flags for way in ways):
                endings.append(
                    ("told" if re.search(case.cause, str(refusal)) else "stuck", flags, str(refusal))
                )
            continue
        said, meant = "\n".join(caplog.messages), ends_of(case.edges or [])
        is_part = case.edges and found.rejected and not ends_of(found.edges) - meant
        if ends_of(found.edges) == meant:
            with recording(strict=True):  # the flags that `inspect` prints read it so, and leave no doubt
                pinned = load(None, str(path), **flags | record.flags, strict=True)
            endings.append(("right" if pinned.edges == found.edges else "wrong", flags, record.flags))
        elif is_part and len(found.edges) + len(found.rejected) >= len(case.edges):
            endings.append(("told", flags, said))  # rows were skipped as asked, and are listed
        else:
            endings.append(("told" if re.search(case.cause, said) else "wrong", flags, said))
            ways = [flags | hint for hint in hints_in("\n".join(record.warnings), case.facts)]
            waiting += (new := [way for way in ways if way not in seen])
            seen += new
    return endings


@pytest.mark.parametrize(
    "seeds", [range(12), pytest.param(range(12, 150), marks=pytest.mark.slow)], ids=["few", "many"]
)
@pytest.mark.parametrize("kind", KINDS)
def test_each_hint_leads_to_the_graph_or_to_the_cause(kind, seeds, tmp_path, caplog):
    caplog.set_level("WARNING", "commdet")
    failures = []
    for seed in seeds:
        case = kind(random.Random(seed))
        path = tmp_path / case.name
        path.write_bytes(case.text if isinstance(case.text, bytes) else case.text.encode())
        endings = follow(case, path, caplog)
        failures += [(seed, case.text[:70], *ending) for ending in endings if ending[0] in ("wrong", "stuck")]
        if case.edges and kind is not stray_separators and all(ending[0] != "right" for ending in endings):
            failures.append((seed, case.text[:70], "no way to the graph", endings[:1]))
    assert not failures, (
        "\n".join(str(failure)[:420] for failure in failures[:5]) + f"\n{len(failures)} in all"
    )


RECORDS = lines(([15 + 3 * at, 9000 + at % 5, 70 + at % 7, "-", "x|y"] for at in range(12)), "\t")
PHONES = "55501 01001,55502 01002%s\n55502 01002,55503 01003%s\n55604 01004,55501 01001%s\n"
BASKETS = "green tea,rye bread,jam\nwhole milk\ngreen tea,whole milk\nrye bread,jam,goat cheese,whole milk\n"


def test_a_header_behind_a_mark_is_seen_above_records():
    text = "#Assay Record\tLab Gene\tOther Gene\tRemark A\tRemark B\n" + RECORDS
    with pytest.raises(UserError, match="Assay Record, Lab Gene"):
        read(text)
    assert read(text, source=2, target=3).edges[:2] == [(9000, 70), (9001, 71)]


@pytest.mark.parametrize(
    "text",
    [
        PHONES % ("", "", ""),
        "sending_phone, receiving_phone, timestamp\n" + PHONES % ((",01-03-2024 09:00",) * 3),
    ],
)
def test_spaces_within_numbers_are_no_separator(text):
    found = read(text, source=1, target=2)
    assert (len(found.edges), found.edges[0]) == (3, ("55501 01001", "55502 01002"))


@pytest.mark.parametrize("flags", [{}, {"ragged": True, "bad_rows": "skip"}])
def test_baskets_are_named(flags):
    with pytest.raises(UserError, match="may be baskets") as refusal:
        read(BASKETS, **flags)
    assert list(hints_in(str(refusal.value), {})) == [{"format": "baskets"}]


def test_a_hub_over_several_lines_has_one_hint():
    rows = [[1, *range(2, 12)], [1, *range(12, 22)], [1, 22], [2, 3, 4], [3], [4, 5, 6, 7]]
    with pytest.raises(UserError) as refusal:
        read(lines(rows, " "))
    assert list(hints_in(str(refusal.value), {})) == [{"format": "adjlist"}]


def test_a_few_spoilt_rows_are_no_lists():
    edges = [(1000 + at, 1000 + at * 7 % 50) for at in range(50)]
    rows = [[*edge, 1] for edge in edges] + [[7], [1003, 1004, 11005, 1006, 1]]
    assert read(lines(rows, " "), bad_rows="skip").edges == edges


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("alice,bob\ncarol,dave\n", "not met again"),
        ("9 3\n1 2\n2 3\n3 1\n", "could count the vertices"),
        ("1 2\n1 3 5\n3 4\n", "taken as their weight"),
        ("1.0 2.0\n2.0 3.0\n", "written like 7.0"),
        ("src;dst;weight\na;b;1.234\n", "between thousands"),
        ("src,dst\nEli,Bo\nELI,Bo\n", "look alike"),
        ("1 11 12 13 14\n2 11 15\n3 12\n4 13 15 16\n", "may be baskets"),
        ('*Vertices 2\n1 "a"\n2 "a"\n*Edges\n1 2\n', "label of its own"),
    ],
)
def test_a_doubt_stops_a_strict_run_until_its_flags_are_given(tmp_path, text, said):
    (path := tmp_path / "input").write_text(text)
    with recording() as record:
        found = load(None, str(path))
    with pytest.raises(UserError, match=said), recording(strict=True):
        load(None, str(path))
    with recording(strict=True):
        assert load(None, str(path), **record.flags, strict=True).edges == found.edges
