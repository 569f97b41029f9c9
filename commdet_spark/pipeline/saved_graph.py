"""Keeping the cleaned graph for --resume."""

import logging
from contextlib import ExitStack
from typing import Any

from commdet_spark.engine.base import Engine, Parts
from commdet_spark.graph.graph import Graph, LocalGraph
from commdet_spark.graph.id_ranges import IdRanges
from commdet_spark.graph.sharded import ShardedGraph
from commdet_spark.graph.vertices import Vertices
from commdet_spark.graph.views import Views
from commdet_spark.kernels.csr import Shard
from commdet_spark.options import Options
from commdet_spark.pipeline.loaded import LoadedGraph, layout_of
from commdet_spark.pipeline.stages import Saved, Stages
from commdet_spark.storage.workspace import Array, explained_writes

log = logging.getLogger("commdet")

STAGE = "shards"
_FACTS = ("description", "cleaning")


def keep(stages: Stages, loaded: LoadedGraph, doubts: list[dict[str, Any]]) -> None:
    """Store the graph in the run's scratch folder, where it outlives the driver, with the doubts about it."""
    if (workspace := stages.workspace) is None:
        return
    graph, vertices = loaded.views.built, loaded.vertices
    arrays: dict[str, Array] = {} if vertices.sizes is None else {"sizes": vertices.sizes}
    parts = {} if loaded.rejected is None else {"rejected": loaded.rejected}
    if vertices.ranges.engine is loaded.engine:
        parts["ids"] = vertices.ranges.parts
    else:
        arrays["ids"] = vertices.ids
    if isinstance(graph, ShardedGraph):
        parts["shards"] = graph.parts
    else:
        arrays |= dict(zip(Shard._fields[1:], graph.gather().shard[1:], strict=True), loops=graph.loops)
    with explained_writes(workspace.path("")):
        saved = {name: loaded.engine.save(each, workspace.path(name)) for name, each in parts.items()}
    if None not in saved.values():
        facts = {name: getattr(loaded, name) for name in (*_FACTS, "fingerprint")}
        facts |= {"parts": saved, "source_count": vertices.source_count, "directed": loaded.views.directed}
        facts |= {"guesses": loaded.record.guesses, "doubts": doubts}
        workspace.save(STAGE, arrays, facts)


def reopen(engine: Engine, options: Options, stages: Stages, resources: ExitStack) -> LoadedGraph | None:
    if (saved := stages.load(STAGE)) is None:
        return None
    with stages.timed(STAGE, "executors" if "shards" in saved[1]["parts"] else "driver") as record:
        loaded = _restored(engine, saved, options, resources)
        record["resumed"] = loaded is not None
    if loaded is None:
        stages.records.pop()
        log.warning("The saved shards are damaged or out of reach, so the input is read again.")
    return loaded


def _restored(engine: Engine, saved: Saved, options: Options, resources: ExitStack) -> LoadedGraph | None:
    arrays, facts = saved
    parts: dict[str, Parts] = {}
    for name, place in facts["parts"].items():
        if (reopened := engine.reopen(place)) is None:
            return None
        parts[name] = resources.enter_context(reopened)
    graph: Graph
    if "shards" in parts:
        graph = ShardedGraph(engine, parts["shards"], layout_of(options))
    else:
        graph = LocalGraph(Shard(0, *(arrays[name] for name in Shard._fields[1:])), arrays["loops"])
    views = Views.of(graph, facts["directed"], options.signed, resources)
    ranges = IdRanges(engine, parts["ids"]) if "ids" in parts else IdRanges.of(arrays["ids"])
    vertices = Vertices(ranges, facts["source_count"], arrays.get("sizes"))
    loaded = LoadedGraph(
        engine, views, vertices, rejected=parts.get("rejected"), **{n: facts[n] for n in _FACTS}
    )
    if loaded.fingerprint != facts["fingerprint"]:
        return None
    loaded.record.add(facts["guesses"], facts["doubts"])
    return loaded
