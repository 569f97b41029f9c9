"""The options that decide a result. Each field is both a flag and a Python keyword."""

import math
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field, fields, replace
from numbers import Integral, Real
from typing import Any

from commdet_spark.errors import UserError, suggestion

DRIVER_EDGES = 10_000_000
AUTO = "auto"
# What a partition is judged by. The flag --signed stands among those of the input.
OBJECTIVE_OPTIONS = ("objective", "resolution", "directed", "bipartite", "repeats", "vertex_weight")


def option(
    default: Any,
    kind: type,
    help: str,
    *,
    choices: tuple[str, ...] = (),
    least: float | None = None,
    above: float | None = None,
    or_auto: bool = False,
) -> Any:
    """Declare a dataclass field with what the command line and `check_fields` need to know of it."""
    metadata = {"kind": kind, "help": help, "choices": choices, "least": least, "above": above}
    return field(default=default, metadata=metadata | {"or_auto": or_auto})


def flag(name: str) -> str:
    """Return the command line's spelling of an option."""
    return "--" + name.replace("_", "-")


def check_keywords(function: str, given: Iterable[str], known: Collection[str]) -> None:
    for name in given:
        if name not in known:
            raise UserError(f"{function} has no keyword {name!r}. {suggestion(name, known)}")


def check_fields(options: Any) -> None:
    """Refuse a value that does not fit its `option` declaration."""
    for declared in fields(options):
        value, rule, name = getattr(options, declared.name), declared.metadata, flag(declared.name)
        if not rule or (value is None and declared.default is None):
            continue
        if rule.get("or_auto") and isinstance(value, str) and value == AUTO:
            continue
        kind = rule["kind"]
        accepted, wanted = {int: (Integral, "a whole number"), float: (Real, "a number")}.get(
            kind, (kind, f"a {kind.__name__}")
        )
        if not isinstance(value, accepted) or (isinstance(value, bool) and kind is not bool):
            raise UserError(
                f"{name} takes {wanted}{' or auto' if rule.get('or_auto') else ''}, not {value!r}."
            )
        if kind in (int, float):
            object.__setattr__(options, declared.name, value := kind(value))
        if kind is float and not math.isfinite(value):
            raise UserError(f"{name} takes a finite number, not {value}.")
        if rule["choices"] and value not in rule["choices"]:
            raise UserError(f"{name} cannot be {value!r}. {suggestion(value, rule['choices'])}")
        if rule["least"] is not None and value < rule["least"]:
            raise UserError(f"{name} must be at least {rule['least']}, not {value}.")
        if rule["above"] is not None and value <= rule["above"]:
            raise UserError(f"{name} must be above {rule['above']}, not {value}.")


@dataclass(frozen=True)
class Options:
    """How to find the communities. None leaves the choice to the method."""

    algorithm: str = option("tl", str, "tl, louvain or leiden at any size, or a small-graph method")
    objective: str = option("modularity", str, "what is maximised", choices=("modularity", "cpm"))
    resolution: float = option(  # or AUTO, until the pipeline has put a number in its place
        None,
        float,
        "higher gives smaller communities; for modularity 1 by default, for cpm the density to exceed; "
        "auto chooses it from the graph",
        least=0,
        or_auto=True,
    )
    directed: bool = option(False, bool, "an edge leads from its source to its target")
    bipartite: bool = option(False, bool, "the two columns are separate sets of ids, as buyers and products")
    signed: bool = option(False, bool, "negative weights push vertices apart")
    repeats: str = option(
        "merge", str, "count makes the number of repeated rows an edge's weight", choices=("merge", "count")
    )
    vertex_weight: str | None = option(
        None, str, "a column of --vertices: each vertex's size in cpm and in the size rules"
    )
    seed: int = option(0, int, "the same seed gives the same tables", least=0)
    passes: int | None = option(
        None, int, "Leiden passes that improve the result; 0 is the plain published method", least=0
    )
    groups: int | None = option(None, int, "end with this many communities", least=1)
    max_community_size: int | None = option(None, int, "the most vertices in one community", least=1)
    min_community_size: int | None = option(
        None, int, "smaller communities join their best neighbour", least=1
    )
    split_above: int | None = option(
        None, int, "cluster each larger community again, until none is left", least=1
    )
    scales: bool = option(
        False, bool, "make the hierarchy a ladder of distinct scales, finer and coarser than the communities"
    )
    overlap: bool = option(
        False, bool, "put a vertex in every community to which it has more links than chance explains"
    )
    roles: bool = option(
        False, bool, "say who leads each community, who bridges several, and who is at the rim"
    )
    ensemble: int | None = option(
        None, int, "breed the best partition from this many runs, and add each vertex's confidence", least=2
    )
    postprocess: str | None = option(
        None,
        str,
        "move the vertices that are tied between communities",
        choices=("indirect", "distance", "centre"),
    )
    core_distance: str | None = option(
        None, str, "with --postprocess centre: the distance to a core", choices=("nearest", "mean")
    )
    centres: str | None = option(None, str, "ccda: how centres are picked", choices=("clustering", "degree"))
    matrix: str | None = option(None, str, "snn-fcm: whose eigenvectors", choices=("snn", "laplacian"))
    dimensions: int | None = option(None, int, "snn-fcm: how many eigenvectors", least=1)
    fuzzifier: float | None = option(None, float, "snn-fcm: the exponent of fuzzy c-means", above=1)
    clique_size: int | None = option(None, int, "clique-percolation: vertices in a clique", least=2)
    statistics: bool = option(True, bool, "count triangles and clustering")
    statistics_engine: str = option(
        "auto", str, "what counts the triangles", choices=("auto", "graphframes", "shards")
    )
    self_loops: str = option("drop", str, "what to do with self-loops", choices=("drop", "keep"))
    engine: str = option(
        "auto",
        str,
        "where the search runs; auto is spark on a cluster or over Connect, and threads on one machine",
        choices=("auto", "threads", "spark"),
    )
    driver_edges: int = option(
        DRIVER_EDGES, int, "a graph or level of at most this many edges is finished on the driver", least=0
    )
    shards: int | None = option(None, int, "cut the graph into this many shards", least=1)
    scratch_schema: str | None = option(
        None, str, "a catalog schema for working tables, where a Connect server keeps nothing between steps"
    )
    blocks_engine: str = option(
        "auto", str, "how blocks are found", choices=("auto", "certificate", "graphframes")
    )

    def __post_init__(self) -> None:
        check_fields(self)
        if self.resolution is None and self.objective == "cpm":
            raise UserError(
                "--objective cpm needs --resolution: the density that a community must exceed, as 0.05.\n"
                "--resolution auto chooses one, and `commdet sweep --objective cpm` shows what each gives."
            )
        if self.resolution is None:
            object.__setattr__(self, "resolution", 1.0)
        if self.resolution == 0 and self.objective != "cpm":
            raise UserError("--resolution must be above 0, not 0.0.")

    @property
    def chooses_resolution(self) -> bool:
        return isinstance(self.resolution, str)

    def at(self, resolution: float | None) -> "Options":
        """Return these options at a resolution, or as they are if none is given."""
        return self if resolution is None else replace(self, resolution=resolution)

    def need_a_resolution(self, command: str) -> None:
        if self.chooses_resolution:
            raise UserError(
                f"`commdet {command}` needs a number for --resolution.\n"
                "`commdet run --resolution auto` chooses one, which its summary shows."
            )

    @property
    def modularity_resolution(self) -> float:
        """The resolution at which modularity is reported. That of cpm is on another scale."""
        return 1.0 if self.objective == "cpm" else self.resolution
