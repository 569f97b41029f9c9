from itertools import combinations

import networkx as nx
import numpy as np
import pyarrow as pa
import pytest
from sklearn.metrics import adjusted_rand_score

from commdet_spark.engine.threads import ThreadEngine
from commdet_spark.errors import UserError
from commdet_spark.graph.id_ranges import IdRanges
from commdet_spark.graph.vertices import Vertices
from commdet_spark.graph.views import Views
from commdet_spark.options import Options
from commdet_spark.pipeline.comparison import plan, trial
from commdet_spark.pipeline.loaded import LoadedGraph
from tests.algorithms.small.cases import communities, karate, run
from tests.support import local_graph


def loaded(network):
    graph = local_graph(network)
    return LoadedGraph(
        ThreadEngine(),
        Views(graph, False, graph, graph, graph),
        Vertices(IdRanges.of(pa.array(sorted(network)))),
    )


def test_a_flag_goes_to_the_methods_that_take_it():
    plans = plan(["ccda", "fast-newman", "ccda"], Options(groups=2, centres="degree", postprocess="centre"))
    assert plans == [
        Options(algorithm="ccda", centres="degree", postprocess="centre"),
        Options(algorithm="fast-newman", groups=2, postprocess="centre"),
    ]


@pytest.mark.parametrize(
    ("names", "message"),
    [(["ccda", "lpa"], "--groups applies to none"), (["louvian"], "Did you mean 'louvain'")],
)
def test_refusals(names, message):
    with pytest.raises(UserError, match=message):
        plan(names, Options(groups=2))


def test_stability_is_the_mean_ari_between_seeds():
    row = trial(loaded(karate()), Options(algorithm="lpa", seed=5), 4, Options(resolution=2), None)
    runs = [run(karate(), "lpa", seed=seed).labels for seed in range(5, 9)]
    assert row["stability"] == pytest.approx(
        np.mean([adjusted_rand_score(*two) for two in combinations(runs, 2)])
    )
    assert row["stability"] < 1
    first = communities(karate(), "lpa", seed=5)
    assert row["modularity"] == pytest.approx(nx.community.modularity(karate(), first, resolution=2))


@pytest.mark.parametrize(("algorithm", "seeds", "stability"), [("fast-newman", 3, 1), ("lpa", 1, None)])
def test_one_run(algorithm, seeds, stability):
    row = trial(loaded(karate()), Options(algorithm=algorithm), seeds, Options(), None)
    assert (row["stability"], len(row["modularity_by_seed"])) == (stability, 1)


@pytest.mark.parametrize(
    ("algorithm", "reason"), [("girvan-newman", "at most 500 vertices"), ("spectral-bisection", "connected")]
)
def test_a_method_that_cannot_run_is_skipped_with_the_reason(algorithm, reason):
    row = trial(loaded(nx.caveman_graph(200, 3)), Options(algorithm=algorithm), 3, Options(), None)
    assert list(row) == ["algorithm", "skipped"]
    assert reason in row["skipped"]
