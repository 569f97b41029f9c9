"""The flags that several commands have."""

from argparse import ArgumentParser, ArgumentTypeError, Namespace
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import fields
from typing import TYPE_CHECKING, Any, TypeVar

from commdet_spark.cli.job_file import Listed
from commdet_spark.cli.sessions import add_spark_flags as add_spark_flags
from commdet_spark.cli.status_file import add_status_flags
from commdet_spark.options import AUTO, flag
from commdet_spark.progress import end_progress
from commdet_spark.report.summary import summary_text
from commdet_spark.storage.filesystem import shown
from commdet_spark.storage.workspace import IF_SAME

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

T = TypeVar("T")

_PLACEHOLDERS = {int: "N", float: "X", tuple: "K=V"}
_LISTS = {"link": "COLUMN[=WEIGHT]", "also": "PATH"}


def add_option_flags(parser: Any, options: type, only: Collection[str] | None = None) -> None:
    """Add a flag for each field of a dataclass of options. The dataclass checks the values."""
    for field in fields(options):
        if not field.metadata or (only is not None and field.name not in only):
            continue
        kind, text, choices = (field.metadata[key] for key in ("kind", "help", "choices"))
        how: dict[str, Any] = {"dest": field.name, "default": None, "help": text.replace("%", "%%")}
        if kind is bool:
            name = f"no_{field.name}" if field.default else field.name
            if field.default:
                scope, colon, deed = how["help"].rpartition(": ")
                how["help"] = f"{scope}{colon}do not {deed}"
            parser.add_argument(flag(name), action="store_const", const=not field.default, **how)
            continue
        if field.default not in (None, ()):
            how["help"] += f" (default: {field.default})"
        how |= {"action": "append"} if kind is tuple else {"type": kind}
        how["metavar"] = "|".join(choices) or _PLACEHOLDERS.get(kind, "TEXT")
        if field.name in _LISTS:
            how |= {"action": Listed, "metavar": _LISTS[field.name]}
        if field.metadata.get("or_auto"):
            how |= {"type": _number_or_auto, "metavar": f"{how['metavar']}|{AUTO}"}
        parser.add_argument(flag(field.name), **how)


def _number_or_auto(text: str) -> float | str:
    try:
        return text if text == AUTO else float(text)
    except ValueError:
        raise ArgumentTypeError(f"{text!r} is neither a number nor {AUTO}") from None


def options_from(args: Namespace, options: type[T]) -> T:
    given = {field.name: getattr(args, field.name, None) for field in fields(options)}  # type: ignore[arg-type]
    return options(
        **{name: tuple(v) if isinstance(v, list) else v for name, v in given.items() if v is not None}
    )


def add_output_flags(parser: ArgumentParser) -> None:
    parser.add_argument("input", metavar="INPUT", help="the edges: a file, folder or glob, or table:db.name")
    parser.add_argument(
        "--output", metavar="DIR", required=True, help="the folder for the tables, or table:db.name"
    )
    parser.add_argument("--overwrite", action="store_true", help="replace an earlier result in DIR")
    parser.add_argument("--resume", action="store_true", help="go on from an unfinished run's last stage")
    parser.add_argument(
        "--resume-if-same",
        dest="resume",
        action="store_const",
        const=IF_SAME,
        help="as --resume, but start afresh if the input or the options differ",
    )
    add_status_flags(parser)


@contextmanager
def session_from(args: Namespace) -> Iterator["SparkSession | None"]:
    """Lend the session that the flags ask for: None under --no-spark."""
    yield args.sessions.get()
    end_progress()  # what a command prints comes next


def print_summary(manifest: dict[str, Any], output: str) -> None:
    print(f"{summary_text(manifest)}\n\nWrote {', '.join(manifest['tables'])} to {shown(output)}")
