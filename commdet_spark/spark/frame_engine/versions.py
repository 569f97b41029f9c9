"""Keeping the hosts' copies of a shared region up to date, by sending only the words that have changed."""

import mmap
import os
import shutil
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from commdet_spark.engine import flat
from commdet_spark.engine.sharing import Region, SharedFile
from commdet_spark.spark.frame_engine.host import Host

WORDS_COMPARED_AT_ONCE = 1 << 20


class Patch(NamedTuple):
    places: np.ndarray
    words: np.ndarray


class History:
    """What was sent of one region: its words at some time, and the patches since."""

    def __init__(self, send: Callable[[Any], Any]) -> None:
        self._send = send
        self.sent: list[Any] = []
        self._known = np.empty(0, np.int64)  # the words as the hosts have them

    def update(self, region: Region) -> None:
        words = np.frombuffer(region, np.int64)
        if not self.sent:
            self.sent, self._known = [self._send(words)], SharedFile().share(words)
        elif (patch := self._patch_to(words)) is None:
            self.sent, self._known[:] = [self._send(words)], words
        elif len(patch.places):
            self.sent, self._known[patch.places] = [*self.sent, self._send(patch)], patch.words

    def _patch_to(self, words: np.ndarray) -> Patch | None:
        """Return None where the patches would outweigh the region, since a new host needs them all."""
        kind = np.min_scalar_type(len(words))
        room = (words.nbytes - sum(patch.size for patch in self.sent[1:])) // (8 + kind.itemsize)
        changed = []
        for start in range(0, len(words), WORDS_COMPARED_AT_ONCE):
            span = slice(start, start + WORDS_COMPARED_AT_ONCE)
            changed.append((start + np.flatnonzero(words[span] != self._known[span])).astype(kind))
            if len(changed[-1]) and (room := room - len(changed[-1])) < 0:
                return None
        places = np.concatenate(changed)
        return Patch(places, words[places])


def open_version(host: Host, serials: tuple[int, ...]) -> memoryview:
    """Map a region as it is after some patches. Raises FileNotFoundError if the host lacks one of them."""
    names = [str(serials[0]), *(f"{serial}.patched" for serial in serials[1:])]
    with host.filling(str(serials[0])):  # only for its lock
        if not (host.folder / names[-1]).exists():
            latest = max((at for at, name in enumerate(names) if (host.folder / name).exists()), default=0)
            # A new file, as a task of an earlier step may still be reading the old one.
            with host.writing(names[-1]) as sink, (host.folder / names[latest]).open("rb") as source:
                shutil.copyfileobj(source, sink, 16 << 20)
                sink.flush()
                words = flat.loads(memoryview(mmap.mmap(sink.fileno(), 0)))
                for serial in serials[latest + 1 :]:
                    patch = flat.read(host.folder / str(serial))
                    words[patch.places] = patch.words
            if latest:
                os.unlink(host.folder / names[latest])
        return flat.read(host.folder / names[-1]).view(np.uint8).data
