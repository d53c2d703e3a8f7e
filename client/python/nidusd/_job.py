"""The requests of one call, as they pass over one connection or several in turn."""

from collections import deque
from collections.abc import Iterable
from typing import Any

from ._errors import BusyError, Error
from ._steps import deadline_after
from ._wire import FOR_READERS, HARMLESS, Request


class Job:
    """Takes requests from its source only as they can be sent, and none after a failure."""

    def __init__(self, method: str, source: Iterable[Request], timeout: float | None) -> None:
        self.writes = method not in HARMLESS
        self.for_readers = method in FOR_READERS
        self.timeout = timeout
        self.deadline = deadline_after(timeout)
        self.requests: list[Request] = []
        self.answered = 0
        self.failure: Exception | None = None  # the first
        self._source = iter(source)
        self._again: deque[Request] = deque()

    def take(self) -> Request | None:
        if self.failure is not None:
            return None
        if self._again:
            return self._again.popleft()
        try:
            request = next(self._source, None)
        except Exception as error:  # raised once the requests in flight are settled
            self.failure = error
            return None
        if request is not None:
            self.requests.append(request)
            self.deadline = deadline_after(self.timeout)  # the source's time is not the daemon's
        return request

    def deliver(self, request: Request) -> None:
        request.delivered = True
        if request.message and request.error is not None:
            self.answer(request, None, request.error)

    def answer(self, request: Request, result: Any, error: Error | None) -> None:
        if isinstance(error, BusyError) and not request.delivered:
            # A stopping daemon says so of a request that it cut off, which is then sent again.
            # The answer counts only if the rest of the request goes through.
            request.error = error
            return
        request.result, request.error, request.message = result, error, b""
        self.answered += 1
        self.deadline = deadline_after(self.timeout)
        self.failure = self.failure or error

    def unanswered(self) -> list[Request]:
        return [request for request in self.requests if request.message]

    def is_in_doubt(self) -> bool:
        """Whether a write without a reply may have been applied."""
        return self.writes and any(request.delivered for request in self.unanswered())

    def send_again(self) -> None:
        self._again = deque(self.unanswered())
        for request in self._again:
            request.delivered, request.error = False, None

    def results(self) -> list[Any]:
        if self.failure is not None:
            raise self.failure
        return [request.result for request in self.requests]
