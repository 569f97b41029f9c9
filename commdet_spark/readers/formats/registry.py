"""The formats that are parsed whole on the driver. Each registers itself here."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import pyarrow as pa

from commdet_spark.readers.options import InputOptions
from commdet_spark.readers.text.heads import Head

Parsed = tuple[pa.Table, dict[str, Any]]  # the rows, and how they were understood
Reader = Callable[[str, str, InputOptions], Parsed]  # it is given the text and the file's name


@dataclass(frozen=True)
class Format:
    read: Reader
    begins: bytes | None = None  # a pattern that only this format's start matches
    resembles: Callable[[Head, InputOptions], bool] | None = None  # asked of what could be an edge list
    takes: tuple[str, ...] = ()  # which options of delimited text apply
    named_weights: bool = False


FORMATS: dict[str, Format] = {}


def register(name: str, **traits: Any) -> Callable[[Reader], Reader]:
    return lambda read: FORMATS.setdefault(name, Format(read, **traits)).read
