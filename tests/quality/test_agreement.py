import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linear_sum_assignment
from scipy.stats import hypergeom
from sklearn import metrics

from commdet_spark.quality import agreement, chance_overlaps


@st.composite
def labellings(draw):
    random = np.random.default_rng(draw(st.integers(0, 10_000)))
    size, rows, columns = draw(st.integers(1, 400)), draw(st.integers(1, 40)), draw(st.integers(1, 40))
    found, truth = random.integers(rows, size=size), random.integers(columns, size=size)
    return 3 * found, np.where(random.random(size) < draw(st.sampled_from([0, 0, 0.3, 1])), found, truth)


@given(labellings())
def test_agrees_with_scikit_learn_and_scipy(pair):
    shared, dense = agreement.overlaps(*pair), metrics.cluster.contingency_matrix(*pair)
    assert agreement.adjusted_rand_index(shared) == pytest.approx(metrics.adjusted_rand_score(*pair))
    expected = metrics.normalized_mutual_info_score(*pair)
    assert agreement.normalised_mutual_information(shared) == pytest.approx(expected, abs=1e-9)
    expected = metrics.adjusted_mutual_info_score(*pair)
    assert agreement.adjusted_mutual_information(shared) == pytest.approx(expected, abs=1e-9)
    assert agreement.accuracy(shared) == dense[linear_sum_assignment(-dense)].sum() / len(pair[0])


@pytest.mark.parametrize("found", [[0], [0, 0, 0], [0, 1, 2]])
@pytest.mark.parametrize("apart", [False, True])
def test_trivial_partitions(found, apart):
    truth = np.arange(len(found)) * apart
    shared = agreement.overlaps(np.array(found), truth)
    assert agreement.adjusted_rand_index(shared) == metrics.adjusted_rand_score(found, truth)
    expected = metrics.normalized_mutual_info_score(found, truth)
    assert agreement.normalised_mutual_information(shared) == pytest.approx(expected)
    is_equal = len(set(found)) == len(set(truth))
    assert agreement.adjusted_mutual_information(shared) == pytest.approx(float(is_equal), abs=1e-12)


def test_ami_is_not_fooled_by_singletons():
    random, truth = np.random.default_rng(0), np.arange(6000) // 6
    alone = agreement.overlaps(np.arange(6000), truth)
    merged = agreement.overlaps(random.integers(30, size=1000)[truth], truth)
    assert agreement.normalised_mutual_information(alone) > agreement.normalised_mutual_information(merged)
    assert agreement.adjusted_mutual_information(alone) == 0
    assert agreement.adjusted_mutual_information(merged) > 0.3


def test_the_sums_that_are_cut_short_equal_whole_ones(monkeypatch):
    monkeypatch.setattr(chance_overlaps, "PAIRS_AT_ONCE", 7)
    one, other = np.array([90_000, 9000, 500, 496, 2, 1, 1]), np.array([60_000, 39_000, 333, 333, 333, 1])
    expected = 0
    for a in one:
        for b in other:
            x = np.arange(2, min(a, b) + 1)
            expected += np.exp(hypergeom.logpmf(x, 100_000, a, b)) @ (x * np.log(x))
    assert chance_overlaps.expected_x_log_x(one, other) == pytest.approx(expected, rel=1e-9)


def test_two_million_vertices_in_200_000_communities():
    truth = np.arange(2_000_000) // 10
    found = np.roll(truth, 3)
    shared = agreement.overlaps(found, truth)
    assert agreement.accuracy(shared) == 0.7
    # By chance, two vertices of a community meet again in another with odds of 9 in 2 million.
    chance = 200_000 * 45 * 9 / 2e6 * 2 * np.log(2)
    expected = (200_000 * (7 * np.log(7) + 3 * np.log(3)) - chance) / (2e6 * np.log(10) - chance)
    assert agreement.adjusted_mutual_information(shared) == pytest.approx(expected, abs=1e-8)
    assert agreement.best_match_f1(shared).mean == pytest.approx(0.7)
    assert agreement.adjusted_rand_index(shared) == pytest.approx((21 + 3) / 45, abs=1e-5)


def test_pair_counts_do_not_overflow():
    truth = np.arange(1_000_000) % 2
    found = np.where(np.arange(1_000_000) < 100_000, 1 - truth, truth)
    assert agreement.adjusted_rand_index(agreement.overlaps(found, truth)) == pytest.approx(0.64, abs=1e-5)
