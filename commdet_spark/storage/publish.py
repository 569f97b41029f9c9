"""Claim the output of a run: a folder, or with `table:DB.NAME` the tables of a catalog."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from commdet_spark.errors import UserError, require_unix
from commdet_spark.storage.claims import Publication
from commdet_spark.storage.filesystem import FileSystem
from commdet_spark.storage.folder_publish import FolderPublication
from commdet_spark.storage.paths import TABLE_PREFIX
from commdet_spark.storage.stored import catalog_session

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

__all__ = ["Publication", "publication"]


@contextmanager
def publication(
    spark: "SparkSession | None",
    output: str,
    *,
    overwrite: bool,
    resume: bool,
    inputs: Sequence[str],
    identity: dict[str, Any],
) -> Iterator[Publication]:
    """Claim an output for one run, having mended what a killed run left there.

    `inputs` may not lie in an output folder. An earlier result there stays readable until `publish`, so it
    may be the run's `--previous`. `identity` is what `resume` compares; None under its key "input"
    says that a change of input cannot be seen.
    """
    require_unix()
    if not output:
        raise UserError("--output is empty. Name a folder for the result.")
    claim: Publication
    if output.startswith(TABLE_PREFIX):
        session = catalog_session(spark, output)
        from commdet_spark.storage.catalog_publish import CatalogPublication

        claim = CatalogPublication(session, output, identity)
    else:
        claim = FolderPublication(FileSystem(spark), output, identity, inputs)
    try:
        claim.enter(overwrite, resume)
        yield claim
    except UserError:
        claim.give_up_stages()
        raise
    finally:
        claim.leave()
