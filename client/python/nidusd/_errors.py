"""An exception class for each of the protocol's error codes, and two of the client's own."""

from collections.abc import Sequence
from typing import ClassVar


class Error(Exception):
    """The base of this package's exceptions.

    After `upsert` or `update`, `written` holds the positions of the records that were stored all
    the same, and `unknown` those of the records that may have been.
    """

    code: ClassVar[str] = "io"
    written: Sequence[range] = ()
    unknown: Sequence[range] = ()


class InvalidError(Error, ValueError):
    """A wrong type, value or dimension."""

    code = "invalid"


class UnknownMethodError(Error):
    """The daemon has no such method."""

    code = "unknown_method"


class NotFoundError(Error, LookupError):
    """No such collection, or no such record in `update`."""

    code = "not_found"


class ConflictError(Error):
    """The collection exists with other settings, or the target of a rename exists."""

    code = "conflict"


class ReadOnlyError(Error):
    """A write was sent to a read-only daemon."""

    code = "read_only"


class UnauthenticatedError(Error):
    """The connection has no role, or the token is wrong."""

    code = "unauthenticated"


class DeniedError(Error):
    """The connection's role is too low."""

    code = "denied"


class TooLargeError(Error):
    """Past a limit, which the message states."""

    code = "too_large"


class BusyError(Error):
    """Nothing was done, and the same call may succeed later."""

    code = "busy"


class TimedOutError(Error, TimeoutError):
    """The daemon's time limit or the client's ran out. A write may yet be applied."""

    code = "timeout"


class NoSpaceError(Error):
    """The daemon has no disk space or memory left."""

    code = "no_space"


class CorruptError(Error):
    """Stored bytes failed their check."""

    code = "corrupt"


class IoError(Error):
    """The system failed, or the code is unknown. A write may or may not have been applied."""

    code = "io"


_BY_CODE = {kind.code: kind for kind in Error.__subclasses__()}


class UnavailableError(Error, ConnectionError):
    """No daemon could be reached."""

    code = "unavailable"


class StartError(UnavailableError):
    """`open` could not start a daemon. The message holds what the daemon said."""


def from_reply(error: object) -> Error:
    code, _, message = str(error).partition(": ")
    return _BY_CODE[code](message) if code in _BY_CODE else IoError(str(error))
