"""Measure anyone's partition of a graph, and its agreement with a truth."""

import json
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from functools import partial

from commdet_spark.cli.flags import add_option_flags, options_from, session_from
from commdet_spark.cli.label_files import add_judging_flags, add_label_file_flags, read_label_file
from commdet_spark.options import OBJECTIVE_OPTIONS, Options
from commdet_spark.pipeline.loading import load_graph
from commdet_spark.pipeline.problem import check_problem, measure
from commdet_spark.quality.evaluation import Figures, evaluate
from commdet_spark.readers import InputOptions

EXAMPLES = """\
commdet evaluate examples/karate.tsv --communities out/karate
commdet evaluate edges.parquet --communities theirs.csv --truth truth.tsv --json
commdet evaluate com-dblp.ungraph.txt.gz --communities out/dblp --truth com-dblp.top5000.cmty.txt.gz"""


def add_arguments(parser: ArgumentParser) -> None:
    purpose = "the partition: a commdet output, or a file or table of vertices and labels"
    add_label_file_flags(parser, "communities", purpose, required=True)
    add_option_flags(
        parser, Options, only=(*OBJECTIVE_OPTIONS, "self_loops", "engine", "driver_edges", "shards")
    )
    add_judging_flags(parser)


def execute(args: Namespace) -> None:
    options, reading = options_from(args, Options), options_from(args, InputOptions)
    options.need_a_resolution("evaluate")
    check_problem(options)
    with session_from(args) as spark:
        communities, truth = (
            read_label_file(spark, args, name, reading) for name in ("communities", "truth")
        )
        assert communities is not None
        with load_graph(spark, args.input, reading, options) as loaded:
            vertices, known = loaded.vertices, truth.on(loaded.vertices) if truth else None
            figures = evaluate(vertices, communities.on(vertices), known, partial(measure, loaded, options))
            figures = {"vertices": len(vertices), "edges": loaded.edge_count, **figures}
            warnings = {"warnings": loaded.warnings}
    print(json.dumps(figures | warnings, indent=2) if args.json else _text(figures))


def _text(figures: Figures) -> str:
    return "\n".join(f"{name:<13}{text.format_map(figures)}" for name, text in _lines(figures))


def _lines(figures: Figures) -> Iterator[tuple[str, str]]:
    yield "Graph", "{vertices:,} vertices, {edges:,} edges"
    yield "Communities", "{communities:,}"
    yield (
        "Not shared",
        "{vertices_only_in_graph:,} only in the graph (each counts as a community), "
        "{vertices_only_in_communities:,} only in --communities",
    )
    yield "Modularity", "{modularity:.6f}"
    if figures["objective"] != "modularity" or figures["quality"] != figures["modularity"]:
        yield "Quality", "{quality:.6f}, by the objective"
    yield "Performance", "{performance:.6f}"
    yield "Coverage", "{coverage:.6f}"
    yield "Conductance", "{conductance:.6f} on average, {max_conductance:.6f} at worst"
    if "truth_communities" not in figures:
        return
    yield "Truth", "{truth_communities:,} communities, over {vertices_shared_with_truth:,} shared vertices"
    yield (
        "Not shared",
        "{vertices_without_truth:,} without a truth, {vertices_only_in_truth:,} only in --truth",
    )
    if "f1" in figures:
        yield "F1", "{f1:.6f} ({f1_of_communities:.6f} for the communities, {f1_of_truth:.6f} for the truth)"
    else:
        yield from (("ARI", "{ari:.6f}"), ("NMI", "{nmi:.6f}"), ("Accuracy", "{accuracy:.6f}"))
