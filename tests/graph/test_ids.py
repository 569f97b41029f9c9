"""The numbering of ids, and the bounds of shards."""

import numpy as np
import pyarrow as pa
from hypothesis import given, settings
from hypothesis import strategies as st

from commdet_spark.graph.dictionary import Dictionary
from commdet_spark.graph.id_ranges import IdRanges
from commdet_spark.graph.ids import distinct, in_order, narrowed
from commdet_spark.graph.layout import Layout, merge_samples, sample_edges
from commdet_spark.graph.numbering import Numbering


@given(st.lists(st.integers(-(2**63), 2**63 - 1), min_size=1) | st.lists(st.integers(-9, 30), min_size=1))
def test_integers_are_numbered_in_order(values):
    halves = [narrowed(np.array(half, np.int64)) for half in (values[::2], values[1::2])]
    ids = in_order(distinct(halves))
    assert ids.to_pylist() == sorted(set(values))
    assert ids.take(Numbering(IdRanges.of(ids)).numbers(halves[0])).to_pylist() == values[::2]


@given(st.lists(st.text() | st.text("a\0é", max_size=12), min_size=1), st.text())
def test_strings_are_numbered_in_order_of_their_bytes(values, prefix):
    values = [prefix + value for value in values]
    strings = pa.array(values, pa.large_string())
    ids = in_order(distinct([strings[:1], strings[1:].unique()]))
    assert ids.to_pylist() == sorted(set(values), key=str.encode)
    assert ids.take(Numbering(IdRanges.of(ids)).numbers(strings[1:])).to_pylist() == values[1:]


@settings(max_examples=5)
@given(st.integers(0, 100), st.integers(1, 7))
def test_shard_bounds_follow_from_the_graph_not_its_rows(seed, parts):
    random = np.random.default_rng(seed)
    ends = (random.random((2, 100_000)) ** 3 * 10**6).astype(np.int64)
    rows = np.hstack([ends, ends[::-1, :30_000], *[ends[:, :10]] * 20_000])[:, random.permutation(330_000)]
    one = sample_edges(*ends)
    other = merge_samples([sample_edges(*part.copy()) for part in np.array_split(rows, parts, axis=1)])
    bounds = [Layout(0, 8).bounds(sample.edge_count, sample.ends, 10**6).tolist() for sample in (one, other)]
    assert bounds[0] == bounds[1]
    assert abs(one.edge_count / np.unique(np.sort(ends, axis=0), axis=1).shape[1] - 1) < 0.03
    assert np.histogram(ends, bounds[0])[0].max() < 1.15 * ends.size / 8


@given(st.lists(st.lists(st.text("aé\0", max_size=3) | st.text(max_size=40), max_size=60)), st.booleans())
def test_a_dictionary_codes_strings_as_they_first_come(batches, large):
    dictionary, codes = Dictionary(), {}
    for batch in batches:
        array = pa.array(["unused", *batch], pa.large_string() if large else pa.string())[1:]
        assert dictionary.encode(array).tolist() == [codes.setdefault(word, len(codes)) for word in batch]
    assert dictionary.names().to_pylist() == list(codes)


def test_a_dictionary_tells_apart_more_strings_than_its_short_hashes_do():
    strings = pa.array(np.arange(400_000) % 300_000).cast(pa.string())
    assert np.array_equal(Dictionary().encode(strings), np.arange(400_000) % 300_000)
