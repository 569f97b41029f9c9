"""A condition as a tree. Its strings are read here, as sqlglot's versions differ on Spark's escapes."""

import re
from typing import Any

import sqlglot
from sqlglot import exp

_QUOTED = re.compile(
    r"""`[^`]*`|--[^\n]*|/\*.*?\*/|(\b[rR](?:'[^']*'|"[^"]*")|(?:'(?:\\.|[^'\\])*'|"(?:\\.|[^"\\])*")+)""",
    re.DOTALL,
)
_ESCAPE = re.compile(r"\\(?:u([0-9a-fA-F]{4})|U(000[0-9a-fA-F]{5})|([01][0-7]{2})|(.))", re.DOTALL)
_ESCAPED = {"0": "\0", "b": "\b", "n": "\n", "r": "\r", "t": "\t", "Z": "\x1a", "%": r"\%", "_": r"\_"}


class Parsed:
    """In `tree`, which is None unless the text is one condition, each string is replaced by its number."""

    def __init__(self, where: str) -> None:
        self._strings: list[str] = []
        self.tree: Any
        try:
            (self.tree,) = sqlglot.parse(_QUOTED.sub(self._set_aside, where), read="spark")
        except (sqlglot.errors.SqlglotError, ValueError, RecursionError):
            self.tree = None

    def _set_aside(self, found: re.Match[str]) -> str:
        if found[1] is None:
            return found[0]
        self._strings.append(found[1])
        return f"'@{len(self._strings) - 1}@'"

    def sql(self, node: exp.Expression) -> str:
        return re.sub(r"'@(\d+)@'", lambda found: self._strings[int(found[1])], node.sql("spark"))

    def string(self, literal: exp.Literal) -> str | None:
        """Return what a string says, or None if Spark's versions differ on that, as on 'it''s'."""
        typed = self.sql(literal)
        if typed[0] in "rR":
            return typed[2:-1]
        if typed[0] in _ESCAPE.sub("", typed[1:-1]):
            return None
        text = _ESCAPE.sub(_unescaped, typed[1:-1])
        return text.encode("utf-16", "surrogatepass").decode("utf-16", "replace")


def _unescaped(found: re.Match[str]) -> str:
    short, long, octal, other = found.groups()
    return _ESCAPED.get(other, other) or chr(int(octal, 8) if octal else int(short or long, 16))
