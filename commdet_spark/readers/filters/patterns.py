"""Spark's LIKE and Java's regular expressions, in the syntax of Arrow's."""

import re

_TOKEN = re.compile(
    r"\\(?:x[0-9a-fA-F]{2}|[dDwWsSbBAztnrf]|[^a-zA-Z0-9])|\[\^?(?:\\[dwstnrf\W]|[^\[\]\\&])+\]|\(\?:|\((?!\?)"
    r"|(?:[*+?]|\{\d+(?:,\d*)?\})\??(?![*+{])|\$(?=\)*$|\|)|[^\\\[(*+?{$]"
)
_LINE_ENDS = r"\n\r\x{85}\x{2028}\x{2029}"
_RESPELLED = {
    ".": f"[^{_LINE_ENDS}]",
    "$": rf"(?:\r\n|[{_LINE_ENDS}])?\z",
    r"\s": r"[\s\v]",
    r"\S": r"[^\s\v]",
}


def of_java(pattern: str) -> str | None:
    """Return None for what only Java has."""
    flags = "(?i)" * pattern.startswith("(?i)")
    tokens = _TOKEN.findall(rest := pattern.removeprefix(flags))
    if "".join(tokens) != rest:
        return None
    return flags + "".join(
        re.sub(r"\\.", lambda escape: escape[0] + r"\x0b" * (escape[0] == r"\s"), token)
        if token[0] == "["
        else _RESPELLED.get(token, token)
        for token in tokens
    )


def of_like(pattern: str) -> str | None:
    """Return None for an escape that Spark refuses."""
    tokens = re.findall(r"\\[%_\\]|.", pattern, re.DOTALL)
    spelled = ({"%": ".*", "_": "."}.get(token, rf"\x{{{ord(token[-1]):x}}}") for token in tokens)
    return None if "\\" in tokens else rf"(?s)\A{''.join(spelled)}\z"
