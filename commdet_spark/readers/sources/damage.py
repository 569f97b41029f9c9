"""Recognise a damaged file in what Spark says."""

import re
from urllib.parse import unquote

from commdet_spark.errors import UserError
from commdet_spark.readers.text import streams
from commdet_spark.storage.paths import shown

_DAMAGE = (
    "Unexpected end of input stream",
    "is not a Parquet file",
    "Could not read footer",
    "Malformed ORC file",
    "incorrect data check",
    "gzip stream CRC failure",
    "invalid distance",
    "invalid block type",
    "invalid stored block",
    "invalid code lengths",
    "not a gzip file",
    "can not read class org.apache.parquet",
    "Malformed records are detected",
    "Malformed CSV record",
    "CSV header does not conform",
)


def damage_in(error: Exception, name: str) -> UserError | None:
    """Return the plain form of a Spark failure that a damaged file has caused."""
    said = str(error)
    found = next((sign for sign in _DAMAGE if sign in said), None)
    if found is None:
        return None
    where = re.search(r"(?:file:|[a-z0-9]+://)[^\s;,]+(?<![.:])", said)
    return streams.damaged(
        shown(unquote(where[0]).replace("file:///", "/")) if where else name, f"Spark says: {found}"
    )
