"""Numbering, grouping and joining labels."""

import numpy as np

from commdet_spark.kernels.arrays import Bools, Floats, Ints
from commdet_spark.kernels.csr import Edges
from commdet_spark.kernels.jit import inlined, kernel, prefetch


@inlined
def highest_label(labels: Ints) -> int:
    highest = np.int32(-1)
    for at in range(np.uint64(len(labels))):
        highest = max(highest, labels[at])
    return int(highest)


@kernel
def compact(labels: Ints) -> tuple[Ints, Ints]:
    """Number the labels from 0 in order of smallest member. Returns the new labels, and those members."""
    compacted = labels.astype(np.int32)
    smallest = np.empty(highest_label(labels) + 2, np.int32)
    # As far as they are in order already, which is often to the end, they need no table.
    count = in_order = 0
    while in_order < len(labels) and labels[in_order] <= count:
        smallest[count] = in_order
        count += labels[in_order] == count
        in_order += 1
    numbers = np.zeros(len(smallest) * (in_order < len(labels)), np.int32)  # from 1, so that 0 is "none"
    for number in range(min(count, len(numbers))):
        numbers[number] = number + 1
    for vertex in range(in_order, len(labels)):
        prefetch(numbers, labels[min(vertex + 24, len(labels) - 1)])
        label = np.uint32(labels[vertex])
        if not numbers[label]:
            smallest[count], numbers[label] = vertex, count + 1
            count += 1
        compacted[vertex] = numbers[label] - 1
    return compacted, smallest[:count]


@kernel
def sum_by_label(labels: Ints, rows: np.ndarray) -> Floats:
    """Add up the rows of a matrix that have the same label."""
    sums = np.zeros((highest_label(labels) + 1, rows.shape[1]))
    for vertex in range(len(labels)):
        prefetch(sums, np.int64(labels[min(vertex + 24, len(labels) - 1)]) * rows.shape[1])
        for column in range(rows.shape[1]):
            sums[labels[vertex], column] += rows[vertex, column]
    return sums


@kernel
def members_by_label(labels: Ints, count: int) -> tuple[Ints, Ints]:
    """Return the positions in order of label, and where each label's run of them starts."""
    starts = np.zeros(count + 2, np.int64)
    for label in labels:
        starts[label + 2] += 1
    for label in range(2, count + 2):
        starts[label] += starts[label - 1]
    members = np.empty(len(labels), np.int32)
    for position in range(len(labels)):
        members[starts[labels[position] + 1]] = position
        starts[labels[position] + 1] += 1
    return members, starts[:-1]


@kernel
def cut_to_nest(fine: Ints, fine_count: int, coarse: Ints) -> Ints:
    """Return labels from 0, by smallest member, that vertices share where they share both of theirs."""
    # A fine label mostly lies within one coarse one. Only the exceptions need a dictionary.
    seen = np.full((fine_count, 2), -1, np.int32)  # its first coarse label, and their number together
    exceptions = {np.int64(-1): np.int32(-1)}
    nested = np.empty(len(fine), np.int32)
    count = 0
    for vertex in range(len(fine)):
        prefetch(seen, 2 * np.int64(fine[min(vertex + 24, len(fine) - 1)]))
        label = fine[vertex]
        if seen[label, 0] < 0:
            seen[label, 0], seen[label, 1] = coarse[vertex], count
            count += 1
        if seen[label, 0] == coarse[vertex]:
            nested[vertex] = seen[label, 1]
        else:
            nested[vertex] = exceptions.setdefault(np.int64(label) << 32 | coarse[vertex], np.int32(count))
            count += nested[vertex] == count
    return nested


@kernel
def sizes_of(labels: Ints, count: int) -> Ints:
    """Count the vertices under each label. Unlike `bincount`, this makes no wider copy of the labels."""
    sizes = np.zeros(count, np.int32)
    for label in labels:
        sizes[label] += 1
    return sizes


@kernel
def expand(supernodes: Ints, above: Ints) -> Ints:
    """Return each supernode's entry in `above`. Those beyond its end get new labels of their own."""
    count = highest_label(above) + 1
    labels = np.empty(len(supernodes), np.int32)
    for vertex in range(len(supernodes)):
        supernode = supernodes[vertex]
        labels[vertex] = above[supernode] if supernode < len(above) else supernode - len(above) + count
    return labels


@kernel
def chosen_first(chosen: Bools) -> Ints:
    """Return a new number for each entry, which puts the chosen before the others and keeps their order."""
    numbers = np.empty(len(chosen), np.int32)
    front, back = 0, np.count_nonzero(chosen)
    for entry in range(len(chosen)):
        numbers[entry] = front if chosen[entry] else back
        front, back = front + chosen[entry], back + (not chosen[entry])
    return numbers


@kernel
def largest_pieces(pieces: Ints, labels: Ints) -> Bools:
    """Say of each piece whether it is the largest in its community, or the first of several such."""
    sizes = sizes_of(pieces, pieces.max() + 1)
    largest = np.full(labels.max() + 1, -1, np.int32)
    for vertex in range(len(pieces)):
        best = largest[labels[vertex]]
        if best < 0 or sizes[pieces[vertex]] > sizes[best]:
            largest[labels[vertex]] = pieces[vertex]
    is_largest = np.zeros(len(sizes), np.bool_)
    for piece in largest:
        if piece >= 0:
            is_largest[piece] = True
    return is_largest


@kernel
def highest_of_each(labels: Ints, count: int, merit: Ints) -> Ints:
    """Return the vertex of the highest merit under each label, or the first of several such."""
    best, highest = np.zeros(count, np.int32), np.full(count, -1, np.int64)
    for vertex in range(len(labels)):
        if merit[vertex] > highest[labels[vertex]]:
            best[labels[vertex]], highest[labels[vertex]] = vertex, merit[vertex]
    return best


@kernel
def best_of_runs(group: Ints, merit: Floats, rank: Ints) -> Ints:
    """Return the position of the highest merit in each run of one group. The lowest rank breaks ties."""
    best = np.empty(len(group), np.int64)
    count = 0
    for entry in range(len(group)):
        if not entry or group[entry] != group[entry - 1]:
            best[count] = entry
            count += 1
        elif (merit[entry], -rank[entry]) > (merit[best[count - 1]], -rank[best[count - 1]]):
            best[count - 1] = entry
    return best[:count]


@inlined
def root_of(parents: Ints, vertex: int) -> int:
    while parents[vertex] != vertex:
        parents[vertex] = parents[parents[vertex]]
        vertex = parents[vertex]
    return vertex


@kernel
def unite(parents: Ints, edges: Edges) -> None:
    """Union-find: join the sets of each edge's ends. A set's root is its smallest member."""
    for edge in range(len(edges.src)):
        if edge + 32 < len(edges.src):
            prefetch(parents, edges.dst[edge + 32])
            prefetch(parents, parents[edges.dst[edge + 16]])
            prefetch(parents, parents[parents[edges.dst[edge + 8]]])
        one, other = root_of(parents, edges.src[edge]), root_of(parents, edges.dst[edge])
        parents[max(one, other)] = min(one, other)


@kernel
def flatten(parents: Ints) -> None:
    """Point each vertex straight at its root."""
    for vertex in range(len(parents)):
        parents[vertex] = parents[parents[vertex]]
