"""Runs one body of logic either blocking or under asyncio.

Whatever may have to wait is a generator, of type `Steps`, that yields a `Wait` each time. It is
resumed when the socket is ready or the time has come, and finds out for itself which. If the caller
is interrupted or cancelled the generator is closed, so its `finally` blocks run.
"""

from __future__ import annotations

import functools
import math
import select
import time
from collections.abc import Callable, Coroutine, Generator
from types import MethodType
from typing import Any, Concatenate, Generic, NamedTuple, ParamSpec, Self, TypeVar, overload

P = ParamSpec("P")
R = TypeVar("R")

LONGEST_WAIT = 3600.0  # poll takes no infinity


class Wait(NamedTuple):
    until: float  # by time.monotonic
    descriptor: int | None = None  # ends the wait when it is readable
    sending: bool = False  # or when it is writable

    def seconds(self) -> float:
        return min(max(self.until - time.monotonic(), 0), LONGEST_WAIT)


Steps = Generator[Wait, None, R]


def deadline_after(seconds: float | None) -> float:
    return time.monotonic() + seconds if seconds else math.inf


def run_blocking(steps: Steps[R]) -> R:
    try:
        while True:
            wait = next(steps)
            if wait.descriptor is None:
                time.sleep(wait.seconds())  # poll rounds up to a millisecond
                continue
            watch = select.poll()
            watch.register(wait.descriptor, select.POLLIN | select.POLLOUT * wait.sending)
            watch.poll(wait.seconds() * 1000)
    except StopIteration as end:
        result: R = end.value
        return result
    finally:
        steps.close()


async def run_async(steps: Steps[R]) -> R:
    try:
        while True:
            await _wait_async(next(steps))
    except StopIteration as end:
        result: R = end.value
        return result
    finally:
        steps.close()


async def _wait_async(wait: Wait) -> None:
    import asyncio  # takes longer to import than all else that a blocking program needs

    loop = asyncio.get_running_loop()
    ready = asyncio.Event()
    timer = loop.call_later(wait.seconds(), ready.set)
    try:
        if wait.descriptor is not None:
            loop.add_reader(wait.descriptor, ready.set)
            if wait.sending:
                loop.add_writer(wait.descriptor, ready.set)
        await ready.wait()
    finally:
        timer.cancel()
        if wait.descriptor is not None:
            loop.remove_reader(wait.descriptor)
            loop.remove_writer(wait.descriptor)


class Blocking:
    """Marks a class whose operations block."""


class Awaiting:
    """Marks a class whose operations are coroutines."""

    async def _run(self, steps: Steps[R]) -> R:
        raise NotImplementedError


class operation(Generic[P, R]):
    """Makes a generator a plain method of `Blocking` classes, and a coroutine of the others."""

    def __init__(self, steps: Callable[Concatenate[Any, P], Steps[R]]) -> None:
        @functools.wraps(steps)
        def blocking(owner: Blocking, /, *args: P.args, **kwargs: P.kwargs) -> R:
            return run_blocking(steps(owner, *args, **kwargs))

        @functools.wraps(steps)
        async def awaiting(owner: Awaiting, /, *args: P.args, **kwargs: P.kwargs) -> R:
            return await owner._run(steps(owner, *args, **kwargs))

        self._blocking = blocking
        self._awaiting = awaiting

    @overload
    def __get__(self, instance: None, owner: type) -> Self: ...
    @overload
    def __get__(self, instance: Blocking, owner: type) -> Callable[P, R]: ...
    @overload
    def __get__(self, instance: Awaiting, owner: type) -> Callable[P, Coroutine[Any, Any, R]]: ...
    def __get__(self, instance: object, owner: type) -> Any:
        function = self._awaiting if issubclass(owner, Awaiting) else self._blocking
        return function if instance is None else MethodType(function, instance)
