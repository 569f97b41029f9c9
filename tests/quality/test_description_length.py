from itertools import product
from math import factorial, log

import numpy as np
import pytest
from scipy.special import gammaln

from commdet_spark.graph.graph import LocalGraph
from commdet_spark.graph.views import Views
from commdet_spark.quality.description_length import PlantedModel, _log_factorial


def model_of(src, dst, weights=None):
    graph = LocalGraph.from_edges(int(max(*src, *dst)) + 1, src, dst, weights)
    return PlantedModel(Views(graph, False, graph, graph, graph))


def test_log_factorials_equal_scipy_s():
    values = np.concatenate([np.linspace(0, 20, 201), np.logspace(1, 10, 50)])
    np.testing.assert_allclose(_log_factorial(values), gammaln(values + 1), rtol=1e-12, atol=1e-5)


def test_the_length_counts_the_ways_to_pair_the_ends():
    """Two groups of 3 and 2 vertices, with 4 and 3 arcs out and in. One arc leads each way between them."""
    leaving, entering, inside = [0] * 4 + [1] * 3, [0] * 4 + [1] * 3, (3, 2)
    pairings = sum(
        len(set(targets)) == 7
        and all(
            sum(a == entering[b] == g for a, b in zip(leaving, targets, strict=True)) == inside[g]
            for g in (0, 1)
        )
        for targets in product(range(7), repeat=7)
    )
    partitions = factorial(5) // (factorial(3) * factorial(2)) * 4 / factorial(2)  # sizes, unnamed groups
    length = model_of([0], [1]).length(np.array([3, 2]), np.array([[4.0, 4], [3, 3]]), np.array([3.0, 2]))
    # Of the two pairings of the outer ends one is allowed, where the model's estimate is 2! / 2 ** 2.
    assert length == pytest.approx(log(partitions * 5 * 4 * pairings / 2), abs=1e-4)


@pytest.mark.parametrize("seed", range(3))
def test_only_real_groups_shorten_the_description_in_whatever_unit_of_weight(seed):
    random = np.random.default_rng(seed)
    src, labels = random.integers(600, size=4000), np.arange(600, dtype=np.int32) // 30
    noise, weights = random.integers(600, size=4000), random.lognormal(size=4000)
    dst = np.where(random.random(4000) < 0.7, src // 30 * 30 + noise % 30, noise)
    planted, scaled, plain = (
        model_of(src, dst, weights),
        model_of(src, dst, weights * 1e150),
        model_of(src, dst),
    )
    assert planted.exact(labels) == pytest.approx(scaled.exact(labels))
    assert plain.exact(labels) < min(
        plain.exact(labels // 2), plain.exact(np.arange(600) // 15), plain.without_groups
    )
    assert plain.rough(labels) == pytest.approx(plain.exact(labels), rel=0.01)
    assert model_of(src, noise).exact(labels) > model_of(src, noise).without_groups
