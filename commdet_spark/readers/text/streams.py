"""From a file's bytes to UTF-8, a piece at a time: compression, encodings and what is no text at all."""

import bz2
import codecs
import gzip
import lzma
import re
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import IO, Any

from commdet_spark.errors import UserError
from commdet_spark.readers.text.foreign import check_not_foreign

PIECE = 4 << 20

_COMPRESSIONS = {
    "gzip": rb"\x1f\x8b",
    "bzip2": rb"BZh[1-9](?:1AY&SY|\x17rE8P\x90)",
    "xz": rb"\xfd7zXZ\x00",
    "zip": rb"PK(?:\x03\x04|\x05\x06)",
}
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32-le"),  # it begins with UTF-16's
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
    (codecs.BOM_UTF8, "utf-8"),
]
_CONTROLS = re.compile(rb"[\x00\x02-\x08\x0e-\x1a\x1c\x1d]")


def compression_of(head: bytes) -> str | None:
    return next((name for name, magic in _COMPRESSIONS.items() if re.match(magic, head)), None)


def unpack(file: IO[bytes], name: str, piece: int = PIECE) -> Iterator[bytes]:
    """Yield a file's content. Its first bytes say how it is compressed, whatever it is called."""
    compression = compression_of(file.read(16))
    file.seek(0)
    try:
        stream = _open(file, compression, name)
        while data := stream.read(piece):
            yield data
    except (EOFError, OSError, zlib.error, lzma.LZMAError, zipfile.BadZipFile) as error:
        raise damaged(name, str(error)) from None


def check_bzip2_end(tail: bytes, name: str) -> None:
    """A bzip2 ends with a mark of 48 bits, a checksum of 32, and up to 7 that fill the byte."""
    bits = int.from_bytes(tail)
    if all(bits >> (32 + filling) & (1 << 48) - 1 != 0x177245385090 for filling in range(8)):
        raise damaged(name, "its end is missing")


def damaged(name: str, detail: str) -> UserError:
    return UserError(f"{name} is cut off or damaged ({detail}).\nCopy or download it again.")


def inner_name(file: IO[bytes], name: str) -> str:
    """Return the name of a file's content: that of a zip's member, or its own without `.gz`."""
    if compression_of(file.read(16)) != "zip":
        return re.sub(r"\.(?:gz|gzip|bz2|xz)$", "", name, flags=re.IGNORECASE)
    try:
        return _only_member(zipfile.ZipFile(file), name).filename
    except zipfile.BadZipFile as error:
        raise damaged(name, str(error)) from None


def _open(file: IO[bytes], compression: str | None, name: str) -> Any:
    if compression != "zip":
        openers: dict[str, Any] = {"gzip": gzip.open, "bzip2": bz2.open, "xz": lzma.open}
        return openers[compression](file) if compression else file
    archive = zipfile.ZipFile(file)
    try:
        return archive.open(_only_member(archive, name))
    except RuntimeError:
        raise UserError(f"{name} is encrypted, or packed in a rare way. Unpack it first.") from None


def _only_member(archive: zipfile.ZipFile, name: str) -> zipfile.ZipInfo:
    if "[Content_Types].xml" in archive.namelist() or "META-INF/manifest.xml" in archive.namelist():
        raise UserError(f"{name} is a workbook or an office document. Save the sheet as CSV.")
    members = [
        member
        for member in archive.infolist()
        if not member.is_dir() and not re.search(r"(?:^|/)(?:\.[^/.]|__MACOSX/)", member.filename)
    ]
    if members and all(member.filename.endswith(".npy") for member in members):
        raise UserError(f"{name} is a NumPy or SciPy archive. Load it, and save it with scipy.io.mmwrite.")
    if len(members) > 1:  # public collections pack a notice beside the graph
        notice = re.compile(r"(?:^|/)(?:readme|licen[cs]e)[^/]*$", re.IGNORECASE)
        members = [member for member in members if not notice.search(member.filename)]
    if len(members) != 1:
        listing = "".join(f" {member.filename!r}" for member in members[:5])
        raise UserError(f"{name} holds {len(members)} files{listing}. Unpack it, and name the one to read.")
    return members[0]


def encoding_of(head: bytes, given: str | None) -> str:
    """A byte-order mark decides; then the flag; then the zero bytes of unmarked UTF-16."""
    if marked := next((name for mark, name in _MARKS if head.startswith(mark)), None):
        return marked
    named = codecs.lookup(given or "utf-8").name.removesuffix("-sig")
    if named == "utf-32":
        return "utf-32-be" if head[:1] == b"\0" else "utf-32-le"
    if given and named != "utf-16":
        return named
    even, odd = head[0:4000:2].count(0), head[1:4000:2].count(0)
    if named == "utf-16" or (max(even, odd) > min(len(head), 4000) / 4 and min(even, odd) * 20 < even + odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8"


def transcode(pieces: Iterable[bytes], encoding: str, name: str, whole: bool = True) -> Iterator[bytes]:
    """Yield UTF-8. What claims to be UTF-8 passes unchecked, for a stray byte in a comment does no harm."""
    if encoding == "utf-8":
        yield from pieces
        return
    decoder = codecs.getincrementaldecoder(encoding)()
    try:
        for piece in pieces:
            yield decoder.decode(piece).encode()
        yield decoder.decode(b"", whole).encode()
    except UnicodeError as error:
        raise wrong_encoding(name, encoding, error) from None


def stored_text(file: IO[bytes], name: str, encoding: str | None) -> Iterator[bytes]:
    """Yield the UTF-8 of a file, however it is packed. `encoding` is that of the flag."""
    pieces = unpack(file, name)
    first = next(pieces, b"")
    return transcode(chain([first], pieces), encoding_of(first, encoding), name)


def wrong_encoding(name: str, encoding: str, error: UnicodeError) -> UserError:
    return UserError(
        f"{name} is not {encoding} text ({error}).\n"
        "Name its code page with --encoding, such as cp1252 for Western Windows."
    )


def check_text(head: bytes, name: str) -> None:
    """Refuse a file whose first bytes, in UTF-8, are not those of a graph in text."""
    check_not_foreign(head, name)
    sample = head[:8192]
    if len(_CONTROLS.findall(sample)) > max(2, len(sample) / 50):
        raise UserError(
            f"{name} is a binary file, and not Parquet or ORC.\n"
            "If Spark can read it, name the source with --format; if it is text, check --encoding."
        )
