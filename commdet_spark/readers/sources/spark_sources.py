"""Inputs that Spark's own sources read: files, tables of the catalog, and databases."""

import re
from contextlib import suppress
from typing import Any

import pyarrow as pa
from pyspark.errors import PySparkException
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F
from pyspark.sql import types as T
from pyspark.sql.pandas.types import from_arrow_type

from commdet_spark.errors import UserError, failure, suggestion
from commdet_spark.readers.formats.columnar import COLUMNAR
from commdet_spark.readers.guessing.columns import Role
from commdet_spark.readers.options import DRIVER_FORMATS, SPARK_FILE_FORMATS, TEXT_FORMATS, InputOptions
from commdet_spark.readers.rows.arrow_types import item_type, type_name
from commdet_spark.readers.rows.splits import is_set
from commdet_spark.readers.rows.tables import CORRUPT
from commdet_spark.readers.sources import folders
from commdet_spark.readers.sources.damage import damage_in
from commdet_spark.readers.sources.file_schemas import BINARY_AS_STRING, merged_fields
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
_NO_SCHEMA = r"Illegal Parquet type|Parquet type not|Unrecognized Parquet type|Failed (merging|to merge)"


class NoSchema(UserError):
    """Spark has no type for a column: of nanoseconds, say, or of int in one file and bigint in the next."""


def open_files(
    spark: SparkSession,
    listing: Listing,
    format: str,
    options: InputOptions,
    role: Role,
    schema: str | None = None,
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

    def open_with(constants: dict[str, pa.Array]) -> FrameSource:
        """Give the folders' columns the types and the texts that they have without Spark."""
        kinds = {key.casefold(): from_arrow_type(values.type) for key, values in constants.items()}
        fields = [T.StructField(f.name, kinds.get(f.name.casefold(), f.dataType)) for f in frame.schema]
        is_same = [f.dataType for f in fields] == [f.dataType for f in frame.schema]
        typed = (
            frame if is_same else _read(spark, format, settings, options, paths, name, T.StructType(fields))
        )
        for key, values in texts.items():
            if garbled := {text.encode().decode("latin-1") for text in values if text and not text.isascii()}:
                column = F.col(quoted(key))
                mended = F.encode(column, "ISO-8859-1").cast("string")
                typed = typed.withColumn(key, F.when(column.isin(*garbled), mended).otherwise(column))
        return FrameSource(typed, options, role, {"format": format}, from_files=True)

    infers = texts and is_set(spark, "spark.sql.sources.partitionColumnTypeInference.enabled", True)
    constants = {key: folders.inferred(values) for key, values in texts.items() if infers and any(values)}
    source = open_with(constants)
    spelled = folders.spelled_ends(texts, source.layout.columns)
    return open_with(constants | spelled) if spelled else source


def common_schema(spark: SparkSession, listing: Listing, format: str, options: InputOptions) -> str | None:
    """Return a schema under which Spark reads files for which it finds none itself, if there is one.

    Columns of unknown types stand in it as nested arrays. Nothing selects those, so Spark skips them.
    """
    fields = []
    outlines = [COLUMNAR[format].outline(listing.open(file), file) for file in listing.files]
    stored = {(field.name.casefold(), type_name(field)) for file in outlines for field in file.schema}
    if spark.version < "4" and len(stored) > len(dict(stored)):
        return None  # Spark 3 does not widen what it reads
    for field in merged_fields(outlines, False, shown(listing.base)):
        kind = type_name(field)
        if kind == "binary" and format == "parquet" and is_set(spark, BINARY_AS_STRING):
            kind = "string"
        is_known = re.fullmatch(
            r"(tiny|small|big)?int|float|double|string|binary|boolean|date|decimal.*", item_type(kind)
        )
        if is_known and field.type != pa.float16():
            fields.append(f"{quoted(field.name)} {kind}")
        elif kind == "uuid" or field.name.casefold() in (options.where or "").casefold():
            return None
        else:
            fields.append(f"{quoted(field.name)} array<array<bigint>>")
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
        if format in COLUMNAR and re.search(_NO_SCHEMA, str(error)) and not damage_in(error, name):
            raise NoSchema(f"Spark has no type for a column of {name}: {said}") from None
        raise damage_in(error, name) or failure(f"Cannot read {name} as {format}: {said}", error) from None
    return frame
