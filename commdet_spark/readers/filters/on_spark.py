"""--where on a DataFrame."""

from collections.abc import Sequence

from pyspark.errors import PySparkException
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from commdet_spark.errors import failure
from commdet_spark.readers.rows.splits import is_set
from commdet_spark.readers.rows.tables import is_number
from commdet_spark.redaction import redact
from commdet_spark.spark.failures import first_line
from commdet_spark.storage.id_types import INTEGER_TYPES

_COMPARISONS = ("eq", "neq", "lt", "lte", "gt", "gte", "nullsafeeq", "nullsafeneq", "between", "in")
_ARITHMETIC = ("add", "sub", "mul", "coalesce")


def filtered(
    frame: DataFrame, where: str, unless: Column | None = None, usable: Sequence[str] = ()
) -> DataFrame:
    """Apply --where. Rows that meet `unless` stay in any case."""
    try:
        _ = frame.where(F.expr(where)).schema  # over Spark Connect, nothing is checked before this
    except PySparkException as error:
        columns = ", ".join(name for name in usable or frame.columns if not name.startswith("__"))
        said = f"--where {redact(where)!r} fails: {first_line(error)}\nIt may use: {columns}."
        raise failure(said, error) from None
    is_ansi = is_set(frame.sparkSession, "spark.sql.ansi.enabled")
    condition = F.expr(where if is_ansi else without_lossy_casts(frame, where))
    return frame.where(condition if unless is None else condition | unless)


def without_lossy_casts(frame: DataFrame, where: str) -> str:
    """Outside ANSI mode, Spark cuts the text 0.5 down to 0 to compare it with an integer. Forestall that."""
    from sqlglot import exp

    from commdet_spark.readers.filters.syntax import Parsed

    if (parsed := Parsed(where)).tree is None:
        return where
    groups = [
        (node.key, list(node.iter_expressions()))
        for node in parsed.tree.walk()
        if node.key in _COMPARISONS + _ARITHMETIC and not node.find_ancestor(exp.Lambda, exp.Query)
        if not node.find(exp.Query)
    ]
    try:
        asked = frame.select([F.expr(parsed.sql(one)) for _, operands in groups for one in operands])
        found = iter([field.dataType.simpleString() for field in asked.schema])
    except PySparkException:  # sqlglot has not understood it
        return where
    is_changed = False
    for key, operands in groups:
        kinds = [next(found) for _ in operands]
        for operand, kind in zip(operands, kinds, strict=True):
            if wider := _lossless_type(key, kind, set(kinds) - {kind, "void"}):
                cast = operand.replace(exp.TryCast(to=exp.DataType.build(wider, "spark"), safe=True))
                cast.set("this", operand)
                is_changed = True
    return parsed.sql(parsed.tree) if is_changed else where


def _lossless_type(key: str, kind: str, others: set[str]) -> str | None:
    are_numbers, are_integers = all(map(is_number, others)), others <= INTEGER_TYPES.keys()
    if not others or kind not in ("string", "float") or (kind == "string" and key in _ARITHMETIC):
        return None
    if kind == "string" and key == "in" and len(others) == 1 and min(others).startswith(("date", "time")):
        return min(others)
    if kind == "string" and are_integers:
        return "decimal(38,18)"  # which holds every long too
    return "double" if are_numbers else None
