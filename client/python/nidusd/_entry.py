"""The four ways to get a client."""

import os
from collections.abc import Callable, Sequence
from functools import partial
from typing import TypedDict, Unpack

from ._client import AsyncClient, Client
from ._errors import InvalidError
from ._launch import LaunchingLink
from ._link import Link
from ._records import ordered, several
from ._router import Router
from ._types import Path

TIMEOUT = 60.0
FAILOVER = 2.0
IDLE_EXIT = 60
LEAST_IDLE_EXIT = 0.1  # or a new daemon would often leave before its starter had knocked


class ConnectOptions(TypedDict, total=False):
    readers: Sequence[Path]  # the sockets of read-only daemons
    token: str | None  # NIDUS_TOKEN by default
    timeout: float | None  # seconds to wait for a reply; None or 0 for no limit
    failover: float | None  # seconds of silence after which a reader loses a read


class OpenOptions(ConnectOptions, total=False):
    """The additions apply only if a daemon has to be started."""

    idle_exit: float | None  # seconds without a connection after which it exits; None for never
    program: Path  # looked for on PATH
    flags: Sequence[Path | float]
    log: Path | None  # a file that its log is appended to


def connect(path: Path | None = None, **options: Unpack[ConnectOptions]) -> Client:
    """Returns a client of the daemon at a socket or a store's directory. Its first call connects.

    With no path it uses only `readers`, or if there are none, NIDUS_SOCKET.
    """
    return Client(_connecting(path, options))


def connect_async(path: Path | None = None, **options: Unpack[ConnectOptions]) -> AsyncClient:
    """`connect` for asyncio. The result may be awaited, or used in `async with`."""
    return AsyncClient(_connecting(path, options))


def open(directory: Path, **options: Unpack[OpenOptions]) -> Client:
    """Returns a client of the directory's daemon, and starts one now or later if there is none."""
    client = Client(_opening(directory, options))
    client.info()
    return client


def open_async(directory: Path, **options: Unpack[OpenOptions]) -> AsyncClient:
    """`open` for asyncio. Await the result, or use it in `async with`."""
    return AsyncClient(_opening(directory, options), opens=True)


def _connecting(path: Path | None, options: ConnectOptions) -> Router:
    _check_names(options, ConnectOptions.__optional_keys__)
    if path is None and not options.get("readers"):
        path = os.environ.get("NIDUS_SOCKET")
        if not path:
            raise InvalidError("give a socket, a directory or readers, or set NIDUS_SOCKET")
    return _router(None if path is None else partial(Link, path), options)


def _opening(directory: Path, options: OpenOptions) -> Router:
    _check_names(options, OpenOptions.__optional_keys__)
    directory = os.path.expanduser(directory)
    if not directory or (os.path.exists(directory) and not os.path.isdir(directory)):
        raise InvalidError(f"{directory!r} is not a directory")
    log = options.get("log")
    idle_exit = options.get("idle_exit", IDLE_EXIT)
    flags = ["--idle-exit", str(max(idle_exit, LEAST_IDLE_EXIT)) if idle_exit else "off"]
    flags += [] if log else ["--log-level", "error"]
    flags += map(str, ordered("flags", options.get("flags", ())))
    program = options.get("program", "nidusd")
    return _router(
        partial(LaunchingLink, directory, program=program, flags=flags, log=log), options
    )


def _check_names(options: ConnectOptions, known: frozenset[str]) -> None:
    for name in options.keys() - known:
        raise TypeError(f"unexpected keyword argument {name!r}")


def _router(make_writer: Callable[[str | None], Link] | None, options: ConnectOptions) -> Router:
    token = options.get("token")
    token = os.environ.get("NIDUS_TOKEN") if token is None else token
    timeout, failover = options.get("timeout", TIMEOUT), options.get("failover", FAILOVER)
    if (timeout or 0) < 0 or (failover or 0) < 0:
        raise InvalidError("timeout and failover must not be negative")
    readers = [Link(path, token) for path in several("readers", options.get("readers", ()))]
    return Router(make_writer(token) if make_writer else None, readers, timeout, failover)
