"""Hashing strings, and giving each distinct one a code. They lie end to end, as Arrow keeps them."""

from typing import NamedTuple

import numpy as np

from commdet_spark.kernels.arrays import Ints
from commdet_spark.kernels.hashing import mix
from commdet_spark.kernels.jit import inlined, kernel, prefetch, word_at

MULTIPLIER = 0x2545F4914F6CDD1D
FREE = -1
CODE = 0xFFFFFFFF  # the low half of a slot; the high half is that of the string's hash


class Strings(NamedTuple):
    offsets: Ints  # int64
    data: np.ndarray  # uint8


@inlined
def _last_word(data: np.ndarray, start: int, stop: int) -> int:
    """Return the last eight bytes, or as many as there are."""
    if stop - start >= 8:
        return word_at(data, stop - 8)
    word = 0
    for at in range(start, stop):
        word = word << 8 | data[np.uint64(at)]
    return word


@inlined
def _hash(data: np.ndarray, start: int, stop: int, salt: int) -> int:
    state = mix(salt + (stop - start << 32))
    for at in range(start, stop - 8, 8):
        state = (state ^ word_at(data, at)) * MULTIPLIER
        # The quick step can be made to collide whatever the salt, so a salt gets the thorough one.
        state = mix(state) if salt else state ^ state >> 32 & CODE
    return mix(state * MULTIPLIER ^ _last_word(data, start, stop))


@kernel
def string_hashes(strings: Strings, salt: int) -> Ints:
    offsets, data = strings
    hashes = np.empty(len(offsets) - 1, np.int64)
    for string in range(len(hashes)):
        hashes[string] = _hash(data, offsets[string], offsets[string + 1], salt)
    return hashes


@kernel
def stable_hashes(strings: Strings) -> Ints:
    """Return slower hashes that must never change, as stored fingerprints are made of them."""
    offsets, data = strings
    hashes = np.empty(len(offsets) - 1, np.int64)
    for string in range(len(hashes)):
        state = mix(0)
        for at in range(offsets[string], offsets[string + 1]):
            state = mix(state ^ data[at])
        hashes[string] = state
    return hashes


@inlined
def _same(one: np.ndarray, start: int, other: np.ndarray, other_start: int, length: int) -> bool:
    differing = _last_word(one, start, start + length) ^ _last_word(other, other_start, other_start + length)
    for at in range(0, length - 8, 8):
        differing |= word_at(one, start + at) ^ word_at(other, other_start + at)
    return differing == 0


@inlined
def _likely_code(slots: Ints, hashed: int) -> int:
    entry = slots[hashed >> 32 & len(slots) - 1]
    return (entry != FREE) * (entry & CODE)


@kernel
def encode(strings: Strings, hashes: Ints, slots: Ints, known: Strings, count: int) -> tuple[Ints, int]:
    """Return each string's place among the first `count` that are `known`, adding the new; and that count.

    The caller has made room for all.
    """
    codes = np.empty(len(hashes), np.int32)
    return codes, _encode(strings, hashes, slots, known, count, codes)


@inlined
def _encode(strings: Strings, hashes: Ints, slots: Ints, known: Strings, count: int, codes: Ints) -> int:
    (offsets, data), (known_offsets, known_data), mask = strings, known, len(slots) - 1
    for string in range(len(hashes)):
        if string + 48 < len(hashes):
            prefetch(slots, hashes[string + 48] >> 32 & mask)
            prefetch(known_offsets, _likely_code(slots, hashes[string + 32]))
            soon = known_offsets[_likely_code(slots, hashes[string + 16])]
            prefetch(known_data, soon)
            prefetch(known_data, soon + 32)
        start, length = offsets[string], offsets[string + 1] - offsets[string]
        tag = hashes[string] >> 32
        slot = tag & mask
        while slots[slot] != FREE:
            code = slots[slot] & CODE
            at = known_offsets[code]
            alike = slots[slot] >> 32 == tag and known_offsets[code + 1] - at == length
            if alike and _same(data, start, known_data, at, length):
                break
            slot = slot + 1 & mask
        if slots[slot] == FREE:
            slots[slot], at = tag << 32 | count, known_offsets[count]
            for byte in range(length):
                known_data[np.uint64(at + byte)] = data[np.uint64(start + byte)]
            count += 1
            known_offsets[count] = at + length
        codes[string] = slots[slot] & CODE
    return count


@kernel
def rehash(slots: Ints, larger: Ints) -> None:
    mask = len(larger) - 1
    for entry in slots:
        if entry != FREE:
            slot = entry >> 32 & mask
            while larger[slot] != FREE:
                slot = slot + 1 & mask
            larger[slot] = entry


@kernel
def sort_keys(strings: Strings) -> Ints:
    """Return numbers that never order two strings wrongly: the 8 bytes after the start that all share."""
    offsets, data = strings
    keys = np.zeros(len(offsets) - 1, np.uint64)
    shared = offsets[1] - offsets[0] if len(keys) else 0
    for string in range(len(keys)):
        same, limit = 0, min(shared, offsets[string + 1] - offsets[string])
        while same < limit and data[offsets[string] + same] == data[offsets[0] + same]:
            same += 1
        shared = same
    for string in range(len(keys)):
        for at in range(offsets[string] + shared, offsets[string] + shared + 8):
            keys[string] = keys[string] << np.uint64(8) | np.uint64(
                data[at] if at < offsets[string + 1] else 0
            )
    return keys


@kernel
def places_among(strings: Strings, ascending: Strings) -> Ints:
    """Return, for each string, how many of some sorted ones are not after it in the order of their bytes."""
    (offsets, data), (cut_offsets, cut_data) = strings, ascending
    places = np.empty(len(offsets) - 1, np.int32)
    for string in range(len(places)):
        low, high = 0, len(cut_offsets) - 1
        while low < high:
            middle = (low + high) // 2
            at, stop = offsets[string], offsets[string + 1]
            cut_at, cut_stop = cut_offsets[middle], cut_offsets[middle + 1]
            while at < stop and cut_at < cut_stop and data[at] == cut_data[cut_at]:
                at, cut_at = at + 1, cut_at + 1
            if cut_at == cut_stop or (at < stop and data[at] > cut_data[cut_at]):
                low = middle + 1
            else:
                high = middle
        places[string] = low
    return places
