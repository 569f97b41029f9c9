"""The table `shared_values`: the values that most members of each community have in common."""

from typing import NamedTuple

import numpy as np

from commdet_spark.algorithms.ranges import feed_rows
from commdet_spark.construct.incidence import Incidence
from commdet_spark.kernels.arrays import Floats, Ints
from commdet_spark.kernels.csr import NO_INTS, Shard, row_of_each_arc

VALUES_EACH = 10


class Shared(NamedTuple):
    label: Ints
    value: Ints
    members: Ints  # of the community, that have the value
    total: Ints  # in all communities


def shared_values(incidence: Incidence, labels: Ints) -> Shared:
    """Return each community's values of two members or more, by falling members and then the rarer first."""
    best = [Shared(NO_INTS, NO_INTS, NO_INTS, NO_INTS)]

    def add(more: Shared) -> None:
        best.append(more)
        if sum(len(each.label) for each in best[1:]) > len(best[0].label):
            best[:] = [_strongest(*best)]

    feed_rows(incidence.graph, add, _of_shard, incidence.weight, incidence.kept[1], labels)
    return _strongest(*best)


def _of_shard(shard: Shard, weight: Floats, number: Ints, labels: Ints) -> Shared:
    value = row_of_each_arc(shard)
    counts = weight[value] > 0
    keys = np.sort(value[counts].astype(np.int64) << 32 | labels[number[shard.indices[counts]]])
    starts = np.flatnonzero(np.diff(keys, prepend=-1))
    members = np.diff(starts, append=len(keys))
    keys, members = keys[starts[members > 1]], members[members > 1]
    value = keys >> 32
    return _strongest(Shared(keys & 0xFFFFFFFF, value, members, np.diff(shard.indptr)[value - shard.first]))


def _strongest(*parts: Shared) -> Shared:
    """The parts come in the order of their values, which breaks ties."""
    found = Shared(*map(np.concatenate, zip(*parts, strict=True)))
    order = np.lexsort([found.total, -found.members, found.label])
    label = found.label[order]
    kept = order[np.arange(len(label)) - np.searchsorted(label, label) < VALUES_EACH]
    return Shared(*(column[kept] for column in found))
