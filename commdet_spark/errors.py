"""The errors that commdet explains without a stack trace."""

import errno
import re
import sys
from collections.abc import Iterable
from difflib import get_close_matches

_LASTING_ERRORS = (
    FileNotFoundError | FileExistsError | PermissionError | NotADirectoryError | IsADirectoryError
)
_LASTING_NUMBERS = (errno.EROFS, errno.ENAMETOOLONG, errno.ELOOP, errno.EINVAL)
# How a Spark Connect client says that its server has gone, or has ended its session.
LOST_SESSION = (
    r"INVALID_HANDLE\.(?:SESSION_(?:CHANGED|CLOSED|NOT_FOUND)|OPERATION_(?:NOT_FOUND|ABANDONED))"
    r"|incorrect server side session|NO_ACTIVE_SESSION|StatusCode\.UNAVAILABLE|RETRIES_EXCEEDED"
    r"|session_id is no longer usable"
)
SESSION_ENDED = "The Spark Connect server has gone, was restarted, or has ended this session.\nRun again."
# How Java, the object stores and the databases say that they are down, slow or busy.
_PASSING_WORDS = re.compile(
    r"(?:Connect|Socket|Timeout|UnknownHost|NoRouteToHost|Transient\w*|Recoverable|Communications|SafeMode"
    r"|Standby|Retriable|BlockMissing|TTransport|AWSServiceThrottled|AWSStatus500)Exception"
    r"|\b(?:timed out|connection (?:to \S+ )?(?:refused|reset|attempt failed)|broken pipe|slow ?down"
    r"|service unavailable|too many (?:requests|connections)|no space left|input/output error"
    r"|status(?: code)?:? (?:429|50[0234])|unresponsive|unable to instantiate \S*MetaStoreClient)\b"
    rf"|{LOST_SESSION}",
    re.IGNORECASE,
)


class UserError(ValueError):
    """The input or the options are wrong. The message names the cause and the cure. Exit code 2."""


class RunError(RuntimeError):
    """The run failed for a known reason that is not the user's mistake. Exit code 1."""


class GateError(RunError):
    """The result failed a quality gate. Exit code 1, but another attempt would fail it too."""


def failure(message: str, cause: BaseException) -> UserError | RunError:
    """Return a `RunError` if the cause may pass, as an outage does, and a `UserError` if it will not."""
    if re.search(LOST_SESSION, str(cause)):  # the message would blame whatever was being done just then
        return RunError(SESSION_ENDED)
    return RunError(message) if may_pass(cause) else UserError(message)


def may_pass(cause: BaseException) -> bool:
    if isinstance(cause, _LASTING_ERRORS):
        return False
    if isinstance(cause, OSError):
        return cause.errno not in _LASTING_NUMBERS
    # Only the messages of a Java trace count: its frames name sockets and timeouts in any failure.
    lines = str(cause).splitlines()
    return any(_PASSING_WORDS.search(line) for line in lines if not line.lstrip().startswith("at "))


def require_unix() -> None:
    """Refuse Windows, before a call that it lacks fails with a trace."""
    if sys.platform == "win32":
        raise UserError(
            "This needs Linux or macOS.\n"
            "On Windows, install commdet in WSL, the Windows Subsystem for Linux, and run it there."
        )


def suggestion(word: str, known: Iterable[str]) -> str:
    """Return a sentence that offers the known word nearest to a mistyped one, or else lists them."""
    by_folded = {name.casefold(): name for name in known}
    if close := get_close_matches(word.casefold(), by_folded, n=1):
        return f"Did you mean {by_folded[close[0]]!r}?"
    return f"Choose from: {', '.join(by_folded.values())}."
