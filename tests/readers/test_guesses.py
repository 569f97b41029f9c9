"""Where a file could be read in two ways, it is read rightly, or a message names the flag."""

import pytest

from commdet_spark.errors import UserError
from commdet_spark.readers import InputOptions
from commdet_spark.readers.guessing.record import recording
from commdet_spark.readers.rows import faults
from tests.readers.reading import read

RING = "Ann,Bo\nBo,Cy\nCy,Di\nDi,Ed\nEd,Flo\nFlo,Ann\n"


@pytest.mark.parametrize(
    "header",
    [
        "src,dst",
        "Source,Target",
        "FROM,TO",
        "node_1,node_2",
        "head,tail",
        "id1,id2",
        "V1,V2",
        "geneA,geneB",
        "from_user,to_user",
        "source_id,target_id",
        "personId:START_ID,personId:END_ID",
        "~from,~to",
        "person,friend",
        "Character 1,Character 2",
        "follower,followee",
        "0,1",
        "#source,target",
        "u,v",
    ],
)
def test_a_header_is_not_a_vertex(header):
    assert read(f"{header}\n{RING}").edges == read(RING).edges


@pytest.mark.parametrize(
    "text",
    [
        "a,b\nb,c\n",
        "a,b\nc,d\n",
        "alice,bob\n",
        "alice,bob\ncarol,dave\n",
        "n1,n2\nn3,n4\n",
        "user1,user2\nuser3,user4\n",
        "node_1,node_2\nnode_2,node_3\n",
        "head,tail\ntail,fur\n",
        "hot,cold\ncold,ice\nfrom,to\n",
        "Ann,1\nBo,2\n",
        "a,1\n1,2\n2,3\n",
        "alice,bob\nbob,7\n7,8\n8,9\n",
        "a,b\nb,c\n1,2\n2,3\n",
        "u,v\nv,w\n",
        "Ann Lee,Bo Ek\nCy Oh,Di Wu\n",
        "10.0.0.1,10.0.0.2\n10.0.0.3,10.0.0.4\n",
        "user,admin\nadmin,root\n",
        "x|1,y|2\ny|2,z|3\n",
    ],
)
def test_a_vertex_is_not_a_header(text):
    assert read(text).edges == [tuple(line.split(",")) for line in text.splitlines()]


@pytest.mark.parametrize(
    ("header", "ends"),
    [
        ("id,user,friend", (2, 3)),
        ("time,sender,receiver", (2, 3)),
        ("to,x,from", (3, 1)),
        ("user,item,rating", (1, 2)),
        ("Start,Source,Target", (2, 3)),
        (",0,1", (2, 3)),
        ("#,source,target", (2, 3)),
    ],
)
def test_the_ends_are_found_among_other_columns(header, ends):
    assert read(f"{header}\n1,2,3\n").edges == [ends]


def test_a_column_of_ids_beside_two_roles_is_doubted_unless_it_counts_the_rows():
    with pytest.raises(UserError, match="x and y were taken as the ends"), recording(strict=True):
        read("id,x,y\n7,100,900\n10,107,911\n")
    with recording(strict=True):
        assert read("id,user,friend\n1,7,8\n2,8,9\n").edges == [(7, 8), (8, 9)]


@pytest.mark.parametrize(
    ("text", "flags", "edges"),
    [
        ("Chef,Gehilfe\n" + RING, {"header": "yes"}, 6),
        ("Chef,Gehilfe\n" + RING, {"header": "no"}, 7),
        ("x,y,z\n1,2,3\n", {"source": "Y", "target": 3}, 1),
        ("3 4\n1 2\n2 3\n3 1\n1 3\n", {"skip_lines": 1}, 4),
        ("3 4\n1 2\n2 3\n3 1\n1 3\n", {"skip_lines": 0}, 5),
        ("3 3 2\n1 2 0.5\n2 3 1.5\n", {"skip_lines": 1}, 2),
        ("3 3 2\n1 2\n2 3\n", {"skip_lines": 1}, 2),
        ("3\n1 2\n2 3\n", {"skip_lines": 1}, 2),
        ("src,dst\n(id),(id)\n1,2\n2,3\n3,4\n", {"skip_lines": 2}, 3),
        ("alice,bob\ncarol,dave\n" + "1,2\n" * 20, {"header": "no"}, 22),
        ("src,dst\n1,2.0\n2,3.0\n", {"id_type": "integer"}, 2),
        ("src,dst\n1,2\n2,1e+05\n", {"id_type": "string"}, 2),
        ("src,dst\n1,2\n2,NA\n", {"id_type": "string"}, 2),
        ("1\t2\n2\t3\nTotal\t5\n", {"id_type": "string"}, 3),
        ("src;dst;weight\na;b;1,234\n", {"decimal": "comma"}, 1),
        ("src,dst\nann,bo\n#ann,cy\n", {"comments": "#"}, 1),
        ("src,dst\nann,bo\n#ann,cy\n", {"comments": "none"}, 2),
        ("#tag,bo\nbo,cy\n", {"comments": "none"}, 2),
        ('src\tdst\n"Weird Al" Y\tbo\n', {"quotes": False}, 1),
        ("a -> b\nc -> d\n", {"source": 1, "target": 3}, 2),
        ("A\tpp\tB\nB\tpd\tC\n", {"source": 1, "target": 3}, 2),
        ("0 1 1\n1 0 1\n1 1 0\n", {"source": 1, "target": 2}, 3),
        ("1: 2\n2: 3\n", {"format": "adjlist"}, 2),
        ("1 2 3\n2 3\n", {"format": "adjlist"}, 3),
        ("1:2\n2:3\n", {"separator": ":"}, 2),
    ],
)
def test_the_message_names_the_flag_that_settles_it(text, flags, edges):
    name = next(iter(flags)).replace("_", "-")
    with pytest.raises(UserError, match=f"--(no-)?{name}"):
        read(text)
    assert len(read(text, **flags).edges) == edges


@pytest.mark.parametrize(
    "text",
    [
        "#a,#b\n#b,#c\n",
        "#a #b\n#b c\nc #a\n",
        "#python,ann\n#java,ann\n#python,bo\n",
        "ann,#python\n#python,bo\n",
        "%a\t%b\n%b\t%c\n",
        "ann,bo\n#python,ann\n#java,bo\n",
    ],
)
def test_ids_may_begin_like_comments(text):
    edges = [tuple(line.replace(",", " ").split()) for line in text.splitlines()]
    separator = next(mark for mark in ",\t " if mark in text)
    assert read(text).edges == edges
    assert read(f"# a comment, too\nsource{separator}target\n{text}# the end\n").edges == edges


@pytest.mark.parametrize(
    "odd",
    [
        "007",
        "+7",
        "-0",
        "9223372036854775808",
        "-9223372036854775809",
        "1_000",
        "0x7",
        "\u0667",
        "7 7",
        "1.5",
    ],
)
def test_an_integer_in_another_spelling_makes_the_ids_strings(odd):
    assert read(f"src,dst\n7,8\n8,{odd}\n").edges == [("7", "8"), ("8", odd)]


def test_any_64_bit_integer_is_an_id():
    assert read(f"{-(2**63)} {2**63 - 1}\n0 -1\n").edges == [(-(2**63), 2**63 - 1), (0, -1)]


def test_whole_numbers_with_a_point_stay_as_they_are_written(caplog):
    assert read("1.0 2.0\n2.0 3.0\n").edges == [("1.0", "2.0"), ("2.0", "3.0")]
    assert "--id-type integer" in caplog.text


def test_integers_by_force():
    assert read("src,dst\n007,+8\n9.0,1e+05\n", id_type="integer").edges == [(7, 8), (9, 100000)]
    with pytest.raises(UserError, match="not a 64-bit integer"):
        read("src,dst\n1,bo\n", id_type="integer")


@pytest.mark.parametrize(
    ("text", "decimal", "weight"),
    [("1,234", "comma", 1.234), ("1,234", "point", 1234), ("1.234", None, 1.234), ("1.234", "comma", 1234)],
)
def test_a_mark_before_three_digits(text, decimal, weight):
    assert read(f"src;dst;weight\na;b;{text}\n", decimal=decimal).edges == [("a", "b", weight)]


def test_an_unnamed_or_otherwise_named_column_is_no_weight():
    for text in ("1 2 5\n", "src,dst,time\n1,2,5\n", "# edges from 1 to 2 by weight\n1 2 5\n"):
        assert read(text).edges == [(1, 2)]
        assert read(text, weight=3).edges == [(1, 2, 5)]
    assert read("1 2 5\n", "graph.ncol").edges == [(1, 2, 5)]


@pytest.mark.parametrize(
    ("row", "reason"),
    [
        ("3,4,-1", faults.NEGATIVE_WEIGHT),
        ("3,4,nan", faults.NOT_FINITE),
        ("3,4,1e999", faults.NOT_FINITE),
        ("3,4,", faults.MISSING_WEIGHT),
        ("3,4,#DIV/0!", faults.NOT_A_NUMBER),
        ("x,y,z", faults.NOT_A_NUMBER),
        ("3,4,1,5", faults.FIELD_COUNT),
        ("3,4", faults.FIELD_COUNT),
        (",4,1", faults.MISSING_ID),
        ('"3,4,1', faults.BAD_QUOTE),
    ],
)
def test_a_bad_row_is_shown_or_set_aside(row, reason):
    text = f"src,dst,weight\n1,2,0.5\n{row}\n2,3,0\n{row}\n5,5,1\n"
    with pytest.raises(UserError) as error:
        read(text, "e.csv")
    assert "2 bad rows" in str(error.value) and f"e.csv: {row}\n" in str(error.value)
    skipped = read(text, "e.csv", bad_rows="skip")
    assert skipped.edges == [(1, 2, 0.5), (2, 3, 0), (5, 5, 1)]
    assert skipped.rejected == [("e.csv", row, reason)] * 2


def test_a_mistyped_column_gets_a_suggestion():
    with pytest.raises(UserError, match="Did you mean 'strength'"):
        read("src,dst,strength\n1,2,3\n", weight="strenght")
    with pytest.raises(UserError, match="no header"):
        read("1,2,3\n", weight="strength")
    with pytest.raises(UserError, match="used twice"):
        read("1,2,3\n", weight=2)


def test_a_header_alone_is_a_graph_without_edges():
    for text in ("source,target,weight\n", "# FromNodeId\tToNodeId\n", "# nothing today\n"):
        assert read(text).vertices == set()


@pytest.mark.parametrize(
    "flags",
    [
        {"encoding": "klingon"},
        {"encoding": "hex"},
        {"separator": "::"},
        {"option": ["x"]},
        {"comments": "REM"},
        {"header": "1"},
    ],
)
def test_a_wrong_flag_is_refused(flags):
    with pytest.raises(UserError, match=f"--{next(iter(flags))}"):
        InputOptions(**flags)
