"""--config FILE.toml, whose keys are the names of flags."""

import tomllib
from argparse import SUPPRESS, Action, ArgumentParser, Namespace
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any

from commdet_spark.errors import UserError, suggestion
from commdet_spark.redaction import remember_secrets, remember_settings

# A file's order stands night after night, so what one night left unfinished must not block the next.
_MEANINGS = {"resume": "resume-if-same"}


class Listed(Action):
    """A flag that may be repeated. Those on the command line replace a job file's, and do not add to them."""

    def __call__(self, parser: ArgumentParser, args: Namespace, value: Any, flag: str | None = None) -> None:
        before = getattr(args, self.dest)
        setattr(args, self.dest, [value] if before is self.default else [*before, value])


def _read(path: str) -> dict[str, Any]:
    try:
        return tomllib.loads(Path(path).read_text("utf-8-sig"))
    except OSError as error:
        raise UserError(f"Cannot read --config {path}: {error.strerror}.") from None
    except ValueError as error:
        raise UserError(f"--config {path} is not valid TOML: {error}.") from None


def apply_job_file(
    parser: ArgumentParser, path: str, overruled: Collection[str] = (), *, strict: bool = True
) -> None:
    """Make a file's values the parser's defaults, so that the command line wins.

    Flags whose names are `overruled` are passed over. So, unless `strict`, are keys that the parser lacks.
    """
    actions = {
        name.removeprefix("--"): action
        for action in parser._actions
        for name in action.option_strings[-1:] or [action.dest]
        if action.dest not in ("help", "config") and action.default is not SUPPRESS
    }
    for key, value in _read(path).items():
        name = key.replace("_", "-")
        name = _MEANINGS[name] if _MEANINGS.get(name) in actions else name
        if f"no-{name}" in actions and isinstance(value, bool):
            name, value = f"no-{name}", not value
        if name not in actions and strict:
            raise UserError(f"{path} has the key {key!r}, which is no flag here. {suggestion(name, actions)}")
        action = actions.get(name)
        if action is None or action.dest in overruled:
            continue
        value = _value_for(action, value, f"{key} in {path}")
        if isinstance(action, Listed):
            remember_secrets(*value)
        elif isinstance(value, list):
            remember_settings(*value)
        elif isinstance(value, str):
            remember_secrets(value)
        for sharer in actions.values():
            if sharer.dest == action.dest:
                sharer.default, sharer.required = value, False
        if not action.option_strings:
            action.nargs = "?"


def add_opposite_flags(parser: ArgumentParser) -> None:
    """Give each switch its opposite, such as --no-overwrite or --statistics, to undo a file's value."""
    for action in list(parser._actions):
        if action.nargs == 0 and isinstance(action.const, bool | str):
            name = action.option_strings[-1].removeprefix("--")
            opposite = "--" + (name.removeprefix("no-") if name.startswith("no-") else f"no-{name}")
            if opposite not in parser._option_string_actions:
                how: dict[str, Any] = {"const": action.default, "default": SUPPRESS, "help": SUPPRESS}
                parser.add_argument(opposite, dest=action.dest, action="store_const", **how)


def _value_for(action: Action, value: Any, place: str) -> Any:
    if action.nargs == 0:
        if not isinstance(value, bool):
            raise UserError(f"{place} must be true or false.")
        return action.const if value else action.default
    if isinstance(action, Listed):
        is_weighted = isinstance(value, dict) and action.dest == "link"
        values = list(_settings(value)) if is_weighted else value if isinstance(value, list) else [value]
        if any(isinstance(one, dict | list | bool) for one in values):
            raise UserError(f"{place} must be a list of names.")
        return list(map(str, values))
    if action.metavar == "K=V":
        if not isinstance(value, dict | list):
            raise UserError(f"{place} must be a table of settings.")
        return list(_settings(value)) if isinstance(value, dict) else [str(setting) for setting in value]
    if isinstance(value, dict | list):
        raise UserError(f"{place} must be one value.")
    # As text, argparse converts a default as it does the command line's.
    return ("yes" if value else "no") if isinstance(value, bool) else str(value)


def _settings(table: dict[str, Any], prefix: str = "") -> Iterator[str]:
    """TOML reads the unquoted key spark.driver.memory as tables within tables."""
    for key, value in table.items():
        if isinstance(value, dict):
            yield from _settings(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}={str(value).lower() if isinstance(value, bool) else value}"
