"""Inputs that Spark's own sources read: files, tables of the catalog, and databases."""

import re
from contextlib import suppress
from typing import Any

import pyarrow as pa
from pyspark.errors import PySparkException
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import types as T

from commdet_spark.errors import UserError, failure, suggestion
from commdet_spark.readers.formats.columnar import Parquet
from commdet_spark.readers.guessing.columns import Role
from commdet_spark.readers.options import DRIVER_FORMATS, SPARK_FILE_FORMATS, TEXT_FORMATS, InputOptions
from commdet_spark.readers.rows.arrow_types import type_name
from commdet_spark.readers.rows.tables import CORRUPT
from commdet_spark.readers.sources import folders
from commdet_spark.readers.sources.damage import damage_in
from commdet_spark.readers.sources.file_schemas import merged_fields
from commdet_spark.readers.sources.files import Listing
from commdet_spark.readers.sources.frames import FrameSource
from commdet_spark.readers.sources.source import Source
from commdet_spark.redaction import redact, remember_secrets
from commdet_spark.spark.failures import first_line
from commdet_spark.spark.globs import escape_glob
from commdet_spark.spark.runtime.cluster import is_classic
from commdet_spark.storage.catalog import RUN_ID, RUNS, is_sparks, name_parts, owned_as, quoted
from commdet_spark.storage.catalog_result import CatalogResult
from commdet_spark.storage.paths import TABLE_PREFIX, shown

# Whatever the session says, a file that cannot be read is never passed over.
STRICT = {"ignoreCorruptFiles": "false", "ignoreMissingFiles": "false"}
_DEFAULTS = {
    "parquet": {"mergeSchema": "true"},  # or the columns of one file would stand for all
    "orc": {"mergeSchema": "true"},
    "json": {"columnNameOfCorruptRecord": CORRUPT},
    "csv": {"mode": "FAILFAST", "enforceSchema": "false"},
}
_LAKE_FORMATS = ("delta", "hudi", "iceberg", "jdbc")
_UNKNOWN_TYPE = ("Illegal Parquet type", "Parquet type not", "Unrecognized Parquet type")


class UnknownType(UserError):
    """Spark has no type for a column of a Parquet file, such as nanoseconds or UUIDs."""


def open_files(
    spark: SparkSession,
    listing: Listing,
    format: str,
    options: InputOptions,
    role: Role,
    schema: T.StructType | str | None = None,
) -> Source:
    settings = STRICT | _DEFAULTS.get(format, {})
    if texts := folders.folder_columns(listing):
        settings["basePath"] = listing.base
    else:
        settings["recursiveFileLookup"] = "true"  # Spark would pass over some files without a word
    if options.encoding and format in ("json", "csv"):
        settings["encoding"] = options.encoding
    name = shown(listing.roots[0].path if len(listing.roots) == 1 else listing.base)
    paths = [escape_glob(root.path) for root in listing.roots]
    frame = _read(spark, format, settings, options, paths, name, schema)
    if format == "json" and set(frame.columns) <= {CORRUPT, *texts}:
        raise UserError(
            f"{name} is not JSON Lines, with one edge on each line.\n"
            "For one array of edges over many lines, pass --option multiLine=true."
        )
    if not texts:
        folders.refuse_unread_end(listing, frame.columns, options, role)
    source = FrameSource(frame, options, role, {"format": format}, from_files=True)
    ends = {source.layout.columns.names[at].casefold() for at in source.layout.columns.ends}
    if spelled := {key.casefold() for key in texts if not folders.are_plain_integers(texts[key])} & ends:
        # Spark takes src=007 for the number 7, unless it is told the type.
        fields = [
            T.StructField(f.name, T.StringType()) if f.name.casefold() in spelled else f for f in frame.schema
        ]
        frame = _read(spark, format, settings, options, paths, name, T.StructType(fields))
        source = FrameSource(frame, options, role, {"format": format}, from_files=True)
    return source


def schema_without_unknown_types(listing: Listing, options: InputOptions) -> str | None:
    """Return a schema under which Spark reads Parquet with columns of unknown types, unless one is needed.

    They stand in it as arrays, which nothing here selects, so Spark never looks at them.
    """
    fields = []
    outlines = [Parquet.outline(listing.open(file), file) for file in listing.files]
    for field in merged_fields(outlines, False, shown(listing.base)):
        kind = type_name(field)
        if kind == "uuid":
            return None
        if (
            re.fullmatch(r"(tiny|small|big)?int|float|double|string|binary|boolean|date|decimal.*", kind)
            and field.type != pa.float16()
        ):
            fields.append(f"{quoted(field.name)} {kind}")
        elif field.name.casefold() in (options.where or "").casefold():
            return None
        else:
            fields.append(f"{quoted(field.name)} array<bigint>")
    return ", ".join(fields)


def open_named(spark: SparkSession, source: str, options: InputOptions, role: Role) -> Source:
    """Open a table of the catalog, a database, or whatever else Spark has a source for."""
    remember_secrets(source, *options.option)  # a driver's error may quote a password bare
    description: dict[str, Any] = {"path": redact(source), "format": options.format}
    if source.startswith(TABLE_PREFIX):
        try:
            frame = _catalog_table(spark, source, options, role)
        except Exception as error:
            if not is_sparks(error):
                raise
            raise failure(f"Cannot read {redact(source)}: {first_line(error)}", error) from None
        return FrameSource(frame, options, role, description | {"format": "table"})
    settings, path = {}, None if source == "-" else source
    if source.startswith("jdbc:"):
        settings, path, description["format"] = {"url": source}, None, "jdbc"
    elif options.format == "jdbc":
        has_rows = {"dbtable", "query"} & {key.lower() for key in options.reader_options}
        settings, path = {} if has_rows else {"dbtable": source}, None
    frame = _read(spark, description["format"], settings, options, path, redact(source))
    return FrameSource(frame, options, role, description)


def _catalog_table(spark: SparkSession, source: str, options: InputOptions, role: Role) -> DataFrame:
    """Of commdet's own tables, which hold two runs, only the latest is read."""
    # db.friends may be both the edges and the name of their result.
    if role is Role.LABELS and (result := _result_named(spark, source)):
        return result.frame("vertices")
    try:
        frame = spark.read.options(**options.reader_options).table(source.removeprefix(TABLE_PREFIX))
        columns = frame.columns
    except PySparkException:
        if result := _result_named(spark, source):
            return result.frame("edges" if role is Role.EDGES else "vertices")
        raise
    if RUN_ID in columns and RUN_ID not in (options.where or "").lower():
        *namespace, name = parts = name_parts(source)
        if (table := owned_as(spark, quoted(*parts))) not in (None, RUNS):
            stem = TABLE_PREFIX + quoted(*namespace, name[: -len(f"_{table}")])
            return CatalogResult.latest(spark, stem).frame(table)
    return frame


def _result_named(spark: SparkSession, source: str) -> CatalogResult | None:
    with suppress(UserError):
        return CatalogResult.latest(spark, source)
    return None


def _read(
    spark: SparkSession,
    format: str,
    settings: dict[str, str],
    options: InputOptions,
    path: Any,
    name: str,
    schema: T.StructType | str | None = None,
) -> DataFrame:
    try:
        frame = (
            spark.read.format(format)
            .options(**settings)
            .options(**options.reader_options)
            .load(path, schema=schema)
        )
        _ = frame.schema  # over Spark Connect, nothing is opened before this is asked for
    except Exception as error:
        if not is_sparks(error):
            raise
        if "DATA_SOURCE_NOT_FOUND" in (said := first_line(error)) or "Failed to find" in said:
            known = (*TEXT_FORMATS, *DRIVER_FORMATS, *SPARK_FILE_FORMATS, *_LAKE_FORMATS)
            raise UserError(
                f"{name} is to be read as {format}, and this Spark has no such source.\n"
                + ("" if format in known else f"{suggestion(format, known)} ")
                + "A source's jar is added with --conf spark.jars.packages=..."
            ) from None
        if "PATH_NOT_FOUND" in said and not is_classic(spark):
            raise UserError(
                f"{name} is on this client, and the Spark Connect server cannot see it.\n"
                "Copy it to storage that the server reads, or name a table with table:DB.NAME."
            ) from None
        if format == "parquet" and any(sign in str(error) for sign in _UNKNOWN_TYPE):
            raise UnknownType(f"Spark has no type for a column of {name}: {said}") from None
        raise damage_in(error, name) or failure(f"Cannot read {name} as {format}: {said}", error) from None
    return frame
