"""The evidence that a vertex belongs to a community besides its own."""

from typing import NamedTuple

import numpy as np

from commdet_spark.kernels.arrays import Floats, Ints
from commdet_spark.kernels.csr import Shard, label_at
from commdet_spark.kernels.jit import inlined, kernel
from commdet_spark.kernels.tally import EMPTY, slot_of, table_mask, tally_for

NO_SECOND = -1
# One link shows nothing, however heavy. Two unequal ones count as less than two: 3 and 1 count as 1.6.
FEWEST_LINKS = 1.5
# A member gives a community a half of its links, or a quarter, and so on. Each is half as likely as the last.
HALVINGS = 6


class Chance(NamedTuple):
    """Where links go by chance. The arrays are by [side, community], with one side unless it is two-mode."""

    first_target: int  # the vertices from here on are of the second side
    inner: Floats  # the weight that its members have with each other
    outer: Floats  # and with other communities
    outer_elsewhere: Floats  # the same, summed over all the other communities
    attraction: Floats  # its outer weight, with that of the vertices whose second community it is


class Claims(NamedTuple):
    """Vertices, in order, and communities to which they may also belong."""

    vertex: Ints
    label: Ints
    evidence: Floats  # the logarithm of a Bayes factor, above 0
    share: Floats  # of the vertex's strength, that goes to vertices of this label
    own_share: Floats  # and to those of its own


class Totals(NamedTuple):
    """Sums over one vertex's links. The heaviest counts as 1, so that no square overflows."""

    heaviest: float
    strength: float
    squares: float
    inside: float  # to neighbours that have its label
    outside: float  # to neighbours that are not in its community at all


class Links(NamedTuple):
    """One vertex's weights by community, in the slots of a hash table."""

    keys: Ints
    used: Ints
    weight: Floats  # to neighbours in that community, and not in the vertex's own
    squares: Floats  # of those weights
    shared: Floats  # to neighbours in both, which speak for neither
    direct: Floats  # to neighbours that have its label


@kernel
def claims(shard: Shard, labels: Ints, second: Ints, chance: Chance) -> Claims:
    """Weigh each vertex's links into each community next to it. A neighbour also counts for its `second`."""
    indptr, room, longest = shard.indptr, len(shard.indices), 0
    for row in range(len(indptr) - 1):
        longest = max(longest, indptr[row + 1] - indptr[row])
    keys, sums, used = tally_for(2 * longest)
    links = Links(keys, used, sums, sums.copy(), sums.copy(), sums.copy())
    found = Claims(
        np.empty(room, np.int32), np.empty(room, np.int32), np.empty(room), np.empty(room), np.empty(room)
    )
    count = _find_claims(shard, labels, second, chance, links, found)
    return Claims(
        found.vertex[:count].copy(),
        found.label[:count].copy(),
        found.evidence[:count].copy(),
        found.share[:count].copy(),
        found.own_share[:count].copy(),
    )


@inlined
def _find_claims(
    shard: Shard, labels: Ints, second: Ints, chance: Chance, links: Links, found: Claims
) -> int:
    count = 0
    for vertex in range(shard.first, shard.first + len(shard.indptr) - 1):
        slots, totals = _tally_links(shard, vertex, labels, second, links)
        for at in range(slots):
            slot = links.used[at]
            evidence = _evidence(
                links, slot, totals, chance, int(vertex >= chance.first_target), labels[vertex]
            )
            if evidence > 0:
                found.vertex[count], found.label[count] = vertex, links.keys[slot]
                found.evidence[count] = evidence
                found.share[count] = links.direct[slot] / totals.strength
                found.own_share[count] = totals.inside / totals.strength
                count += 1
            links.keys[slot] = EMPTY
            links.weight[slot] = links.squares[slot] = links.shared[slot] = links.direct[slot] = 0.0
    return count


@inlined
def _tally_links(shard: Shard, vertex: int, labels: Ints, second: Ints, links: Links) -> tuple[int, Totals]:
    """Fill the table for one vertex, and return how many slots that took."""
    first, indptr, indices, weights = shard
    start, stop, own = indptr[vertex - first], indptr[vertex - first + 1], labels[vertex]
    mask, slots = table_mask(2 * (stop - start)), 0
    heaviest = 0.0 if len(weights) else 1.0
    strength = squares = inside = outside = 0.0
    for arc in range(start, stop if len(weights) else start):
        heaviest = max(heaviest, weights[arc])
    for arc in range(start, stop):
        weight = weights[arc] / heaviest if len(weights) else 1.0
        label, other = label_at(indices, labels, arc), second[indices[arc]] if len(second) else NO_SECOND
        is_inner = (label == own) | (other == own)
        strength, squares = strength + weight, squares + weight * weight
        inside, outside = inside + weight * (label == own), outside + weight * (not is_inner)
        for key in (np.int64(label), np.int64(other)):
            if (key == own) | (key == NO_SECOND):
                continue
            slot = slot_of(links.keys, mask, key)  # type: ignore[arg-type]
            links.used[slots] = slot
            slots += links.keys[slot] == EMPTY
            links.keys[slot] = key
            links.direct[slot] += weight * (key == label)
            if is_inner:
                links.shared[slot] += weight
            else:
                links.weight[slot] += weight
                links.squares[slot] += weight * weight
    return slots, Totals(heaviest, strength, squares, inside, outside)


@inlined
def _evidence(links: Links, slot: int, totals: Totals, chance: Chance, side: int, own: int) -> float:
    weight, far_side, scale = links.weight[slot], len(chance.outer) - 1 - side, totals.heaviest
    # What counts as one link. It is near the heaviest, where a few outweigh the rest.
    unit = max(totals.squares / totals.strength, links.squares[slot] / weight)
    if not (links.direct[slot] > 0 and weight >= FEWEST_LINKS * unit):
        return -np.inf
    hits, trials = weight / unit, (totals.strength - links.shared[slot]) / unit

    # Chance is what the other vertices do, with one link added so that it is never 0.
    across = totals.strength - totals.inside
    going = max(chance.outer[side, own] / scale - across, 0.0) + unit
    leaving = going / (going + max(chance.inner[side, own] / scale - totals.inside, 0.0))
    drawn = max(chance.attraction[far_side, links.keys[slot]] / scale - links.direct[slot], 0.0) + unit
    pull = drawn / max(chance.outer_elsewhere[far_side, own] / scale - across + unit, drawn)

    strays = (totals.outside - weight) / unit
    if strays > 1:  # a vertex that surely links to everything belongs nowhere in particular
        leaving = max(leaving, (strays - np.sqrt(strays)) / (trials - hits))
    return np.log(pull) + _log_likelihood_ratio(hits, trials, leaving * pull)


@inlined
def _log_likelihood_ratio(hits: float, links: float, chance: float) -> float:
    """Compare a member with a vertex each of whose links goes to the community with this chance."""
    ratio, given = -np.inf, 1.0
    for _ in range(HALVINGS):
        given /= 2
        likelihood = hits * np.log1p(given * (1 - chance) / chance) + (links - hits) * np.log1p(-given)
        ratio = np.logaddexp(ratio, np.log(given) + likelihood)
    return ratio
