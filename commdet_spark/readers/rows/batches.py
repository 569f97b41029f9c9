"""Hold a typed table's record batches to its layout. Each check here has its twin in `frames`."""

from collections.abc import Mapping

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from commdet_spark.graph.ids import values_in
from commdet_spark.readers.guessing.columns import Role
from commdet_spark.readers.rows import faults
from commdet_spark.readers.rows.arrow_types import as_doubles, as_integers, as_text, only
from commdet_spark.readers.rows.tables import EXACT_BELOW, TableLayout
from commdet_spark.storage.id_types import INTEGER_TYPES

# A reason, and the rows that it makes bad. A check that no row fails is left out, and so costs little.
Findings = list[tuple[str, pa.Array]]


def rows_schema(layout: TableLayout, integers: bool) -> pa.Schema:
    ids = pa.int64() if integers else pa.string()
    weight = [] if layout.columns.weight is None else [("weight", pa.float64())]
    side = [] if layout.side is None else [("side", pa.string())]
    return pa.schema([("src", ids), ("dst", ids), *weight, *side, ("fault", pa.string())])


def checked_rows(
    layout: TableLayout, integers: bool, cells: Mapping[int, pa.Array], file: str, corrupt: pa.Array | None
) -> pa.RecordBatch:
    """Return the rows of `rows_schema`. `cells` has the used columns; `corrupt`, lines that are no rows."""
    findings: Findings = [] if corrupt is None else [(faults.MALFORMED, corrupt.is_valid())]
    arrays = [_ids(layout, at, cells[at], integers, findings) for at in layout.columns.ends]
    if layout.columns.target is None:
        arrays.append(pa.nulls(len(arrays[0]), arrays[0].type))
    if layout.columns.weight is not None:
        arrays.append(_weights(layout, cells[layout.columns.weight], findings))
    if layout.side is not None:
        arrays.append(cells[layout.side].cast(pa.string()))
    findings.sort(key=lambda finding: finding[0] == faults.STRING_ID)
    arrays.append(_faults(layout, cells, findings, file, corrupt))
    batch = pa.record_batch(arrays, schema=rows_schema(layout, integers))
    return normalise_ids(batch, layout.role) if layout.options.normalise_ids and not integers else batch


def normalise_ids(batch: pa.RecordBatch, role: Role) -> pa.RecordBatch:
    from commdet_spark.readers.text.values import normalised

    columns = batch.columns
    for at in range(2 if role is Role.EDGES else 1):
        if not pc.all(pc.string_is_ascii(columns[at]), min_count=0).as_py():
            columns[at] = normalised(columns[at]).cast(columns[at].type)
    return pa.record_batch(columns, schema=batch.schema)


def _ids(layout: TableLayout, at: int, values: pa.Array, integers: bool, findings: Findings) -> pa.Array:
    kind, wanted = layout.types[at], pa.int64() if integers else pa.string()
    if values.null_count and not layout.may_be_null(at):
        findings.append((faults.MISSING_ID, values.is_null()))
    if kind in INTEGER_TYPES or kind == "void":
        return values if values.type == wanted else values.cast(wanted)
    if layout.holds_fractions(at):
        numbers = _whole_numbers(values, kind)
        _note_nulls(findings, faults.NOT_INTEGER, numbers)
        return numbers.cast(wanted)
    if integers and values.type == pa.uint64() and (pc.max(values).as_py() or 0) < 2**63:
        return values.cast(wanted)
    texts = as_text(values, kind)
    if not integers:
        return texts
    if layout.options.id_type == "integer":
        numbers = as_integers(pc.replace_substring_regex(texts, r"\.0+$", ""))
        _note_nulls(findings, faults.NOT_INTEGER, numbers)
        return numbers
    numbers = as_integers(texts)  # and as it is printed: not 007 or +7
    _note_nulls(findings, faults.STRING_ID, only(numbers, pc.equal(numbers.cast(pa.string()), texts)))
    return numbers


def _whole_numbers(values: pa.Array, kind: str) -> pa.Array:
    if kind not in EXACT_BELOW:
        return as_integers(pc.replace_substring_regex(values.cast(pa.string()), r"\.0+$|^(0)E-\d+$", r"\1"))
    values = values.cast(pa.float64(), safe=False)
    exact = pc.and_(pc.equal(pc.trunc(values), values), pc.less(pc.abs(values), float(EXACT_BELOW[kind])))
    return only(values, exact).cast(pa.int64())


def _weights(layout: TableLayout, values: pa.Array, findings: Findings) -> pa.Array:
    weights = as_doubles(values)
    _note_nulls(findings, faults.MISSING_WEIGHT, values)
    _note_nulls(findings, faults.NOT_A_NUMBER, weights)
    numbers = values_in(weights, np.float64)
    if not np.isfinite(numbers).all():
        findings.append((faults.NOT_FINITE, pc.invert(pc.is_finite(weights))))
    if not layout.options.signed and (numbers < 0).any():
        findings.append((faults.NEGATIVE_WEIGHT, pc.less(weights, 0.0)))
    return weights


def _note_nulls(findings: Findings, reason: str, values: pa.Array) -> None:
    if values.null_count:
        findings.append((reason, values.is_null()))


def _faults(
    layout: TableLayout,
    cells: Mapping[int, pa.Array],
    findings: Findings,
    file: str,
    corrupt: pa.Array | None,
) -> pa.Array:
    none = pa.nulls(len(cells[layout.columns.source]), pa.string())
    reasons = none
    for reason, failed in reversed(findings):
        reasons = pc.if_else(failed.fill_null(False), reason, reasons)
    if reasons.null_count == len(reasons):
        return none
    bad = reasons.is_valid()
    parts = []
    for at in layout.used:
        text = as_text(cells[at].filter(bad), layout.types[at]).fill_null("null")
        parts.append(pc.binary_join_element_wise(layout.columns.shown(at), text, "="))
    texts = pc.binary_join_element_wise(*parts, ", ")
    if corrupt is not None:
        texts = pc.coalesce(corrupt.filter(bad), texts)
    texts = pc.utf8_slice_codeunits(texts, 0, faults.LONGEST_TEXT)
    return pc.replace_with_mask(
        none, bad, pc.binary_join_element_wise(reasons.drop_null(), file, texts, faults.JOINT)
    )
