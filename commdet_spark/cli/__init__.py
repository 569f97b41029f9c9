"""The command line. Each command is a module with `EXAMPLES`, `add_arguments` and `execute`."""

from collections.abc import Sequence

from commdet_spark.engine.process import tune_process


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, by default this process's own. Returns the exit code."""
    if argv is None:
        tune_process()
    from commdet_spark.cli import dispatch  # which loads NumPy

    return dispatch.main(argv)
