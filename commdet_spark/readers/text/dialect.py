"""All that was understood from a file's head. It travels to the executors, which hold every row to it."""

from dataclasses import dataclass
from enum import Enum
from typing import Any

from commdet_spark.errors import UserError
from commdet_spark.readers.guessing.columns import Columns, Role
from commdet_spark.readers.options import SEPARATORS, InputOptions
from commdet_spark.readers.text.kernels import Syntax
from commdet_spark.readers.text.rows import syntax_of

DIMACS_MARKS = "cpn"  # the lines of comments, of sizes and of vertex weights


def replaced(text: bytes, punctuation: bytes, separator: str) -> bytes:
    table = bytes.maketrans(punctuation, separator.encode() * len(punctuation))
    return text.translate(table) if punctuation else text


class Marked(Enum):
    """What a line is that begins with a comment mark, and has the shape of a row."""

    COMMENT = "comment"
    DATA = "data"
    UNCLEAR = "unclear"


@dataclass(frozen=True)
class Banner:
    """What the first lines of a MatrixMarket, KONECT or DIMACS file declare."""

    format: str
    weighted: bool = False
    sizes: tuple[int, int] | None = None  # the ends are numbered up to these
    lowest: int = 1
    entries: int | None = None
    sides: tuple[str, str] | None = None  # prefixes, where the two ends are numbered apart
    directed: bool | None = None

    @property
    def declared(self) -> list[tuple[str, range]]:
        """The vertices that exist with or without edges: the prefix and the numbers of each side."""
        if self.sizes is None:
            return []
        sides = zip(self.sides, self.sizes, strict=True) if self.sides else [("", max(self.sizes))]
        return [(prefix, range(self.lowest, self.lowest + size)) for prefix, size in sides]

    def description(self) -> dict[str, Any]:
        prefixes = list(self.sides or ())
        return {
            "format": self.format,
            **({"sides": [side[:-1] for side in prefixes], "side_prefixes": prefixes} if prefixes else {}),
            **({} if self.directed is None else {"directed": self.directed}),
        }

    def check_entries(self, found: int, name: str) -> None:
        if self.format == "dimacs":  # some count an edge once and list it twice
            if self.entries is not None and found not in (self.entries, 2 * self.entries):
                raise UserError(
                    f"{name} declares {self.entries:,} edges and holds {found:,}. It may be cut off.\n"
                    "If it is whole, correct the count in its `p` line."
                )
        elif self.entries not in (None, found):
            raise UserError(
                f"{name} declares {self.entries:,} entries and holds {found:,}. It may be cut off.\n"
                "If it is whole, pass --format text, and --skip-lines for all up to its size line."
            )


@dataclass(frozen=True)
class Dialect:
    options: InputOptions
    encoding: str
    separator: str
    columns: Columns
    data_start: int  # where the rows begin in the file that was sniffed, in bytes of UTF-8
    field_count: int  # of most rows, with any empty fields at their end
    role: Role = Role.EDGES
    has_header: bool = False
    titles: int = 0  # rows above the header that are no comments
    marked: Marked = Marked.COMMENT
    dictionaries: bool = False  # the third field is a NetworkX attribute dictionary
    some_weights: bool = False  # a row may lack the third field, and then weighs 1
    mirrored: bool = False  # each edge is listed from both ends, and is taken from the lower
    decimal: str | None = None
    integer_ids: bool = True
    banner: Banner | None = None
    lists: str | None = None  # adjlist, baskets or sif: a line holds any number of neighbours
    punctuation: bytes = b""  # these stand for the separator too
    vertex_column: int | None = None  # a row without ends declares the vertex in this column

    @property
    def syntax(self) -> Syntax:
        marks, quotes = self.options.comment_marks, self.options.quotes
        if self.banner and self.banner.format == "dimacs":
            marks, quotes = marks + DIMACS_MARKS, False
        quotes &= self.lists != "sif"
        return syntax_of(self.separator, marks, quotes, self.dictionaries, self.marked is Marked.DATA)

    def unpunctuated(self, text: bytes) -> bytes:
        return replaced(text, self.punctuation, self.separator)

    @property
    def weight_key(self) -> str:
        named = self.options.weight
        return "weight" if named is None or named.isdecimal() else named

    @property
    def filter_names(self) -> list[str]:
        """What --where calls the columns. Those without a name have Spark's: _c0, _c1 and so on."""
        return [name or f"_c{at}" for at, name in enumerate(self.columns.names)]

    def description(self) -> dict[str, Any]:
        spelled = {character: name for name, character in SEPARATORS.items()}
        described = {
            "format": self.lists or "text",
            "encoding": self.encoding,
            "separator": spelled.get(self.separator, self.separator),
            "header": self.has_header,
            "title_lines": self.titles,
            **self.columns.description(),
            **(self.banner.description() if self.banner else {}),
        }
        if self.lists == "baskets":
            described |= {"columns": ["basket", "item"], "sides": ["basket", "item"]}
        if described["format"] == "dimacs" or self.vertex_column is not None:
            described["unused_columns"] = []
        if self.columns.weight is not None:
            described["decimal"] = self.decimal or "point"
            if self.dictionaries:
                described["weights"] = f"the attribute {self.weight_key}"
        elif self.dictionaries:
            described["unused_columns"] = []
        return described
