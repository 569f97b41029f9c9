"""The first part of a file, unpacked."""

import re
from dataclasses import dataclass
from functools import cached_property
from pathlib import PurePosixPath
from typing import IO

from commdet_spark.errors import UserError
from commdet_spark.readers.text import streams

HEAD_BYTES = 2 << 20  # a file within this is small, and is parsed on the driver
_LONGEST_FIRST_LINE = 1 << 20
_BINARY = {
    rb"PAR1\x15|PAR1.*\x00": "parquet",
    rb"ORC.{0,64}[\x00-\x08]": "orc",
    rb"Obj\x01": "avro",
    rb"ARROW1\x00\x00|\xff{4}..[\x00-\x0f]\x00\x10\x00{3}": "arrow",
}


@dataclass(frozen=True)
class Head:
    name: str  # as messages give it
    inner_name: str  # of the content, within any compression
    compression: str | None
    data: bytes
    whole: bool
    encoding: str

    @property
    def suffix(self) -> str:
        return PurePosixPath(self.inner_name).suffix.lower()

    @cached_property
    def text(self) -> bytes:
        """The head in UTF-8, unless it is no text."""
        text = b"".join(streams.transcode([self.data], self.encoding, self.name, self.whole))
        streams.check_text(text, self.name)
        return text


def read_head(file: IO[bytes], name: str, encoding: str | None, size: int | None = None) -> Head:
    compression = streams.compression_of(file.read(16))
    file.seek(0)
    inner_name = streams.inner_name(file, name)
    file.seek(0)
    size = size or HEAD_BYTES
    pieces = streams.unpack(file, name, size + 1)
    data = next(pieces, b"")
    whole = len(data) <= size
    return Head(name, inner_name, compression, data, whole, streams.encoding_of(data, encoding))


def binary_format(head: Head) -> str | None:
    name = next((name for magic, name in _BINARY.items() if re.match(magic, head.data[:4096], re.S)), None)
    if name and head.compression:
        raise UserError(f"{head.name} is {name} within {head.compression}. Unpack it first.")
    return name


def check_lines(head: Head) -> None:
    """Refuse a text that should have one row a line, and does not."""
    if not head.whole and not re.search(rb"[\r\n]", head.text[-_LONGEST_FIRST_LINE:]):
        raise UserError(
            f"{head.name} has a line of more than {_LONGEST_FIRST_LINE >> 20} MB.\n"
            "An edge list has one edge a line. Is this the right file?"
        )


def check_not_empty(head: Head) -> None:
    if head.whole and len(head.data) < 4096 and not head.data.strip(b"\xef\xbb\xbf\xff\xfe\x00 \t\r\n"):
        raise UserError(f"{head.name} is empty. Did the export or the download that made it fail?")
