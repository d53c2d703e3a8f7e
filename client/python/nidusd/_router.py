"""Chooses a daemon for each job, and tries again elsewhere when that is safe.

The rules are the C client's. Its rule that reads follow an unanswered write to the writer has no
counterpart, since a call here returns only once its writes are answered.
"""

import time
from collections.abc import Mapping, Sequence
from typing import Any

from ._connection import Lost, Silent
from ._errors import Error, IoError, StartError, TimedOutError, UnavailableError
from ._job import Job
from ._link import Link
from ._steps import Steps, deadline_after
from ._wire import request

ATTEMPTS_FOR_EACH_LINK = 2  # one to find that a connection is stale, and one on a new connection
DEAD_REST = 1.0
SILENT_REST = 15.0


class Router:
    def __init__(
        self,
        writer: Link | None,
        readers: Sequence[Link],
        timeout: float | None,
        failover: float | None,
    ) -> None:
        self.timeout = timeout
        self._writer = writer
        self._readers = readers
        self._links = [writer, *readers] if writer else list(readers)
        self._turn = -1
        self._failover = failover
        if failover and timeout and self._links:  # so that every daemon has its turn in time
            self._failover = min(failover, timeout / len(self._links))

    def close(self) -> None:
        for link in self._links:
            link.close()

    def call(self, method: str, args: Mapping[str, Any]) -> Steps[Any]:
        job = Job(method, [request(method, args)], self.timeout)
        yield from self.run(job)
        return job.results()[0]

    def run(self, job: Job) -> Steps[None]:
        """Leaves any failure in the job. One that puts a write in doubt outranks an earlier one."""
        failure = yield from self._attempts(job)
        if failure is not None and (job.failure is None or job.is_in_doubt()):
            failure.__context__ = job.failure
            job.failure = failure

    def _attempts(self, job: Job) -> Steps[Error | None]:
        attempts = failovers = 0
        while True:
            link = self._choose(job)
            # A read that has found every daemon slow is a slow read, and may take its time.
            may_leave = link is not self._writer and failovers < len(self._links) - 1
            answered = job.answered
            failure: Error
            try:
                yield from link.run(job, self._failover if may_leave and not job.writes else None)
                return None
            except TimedOutError:
                doubt = "; the write may yet be applied" if job.is_in_doubt() else ""
                return TimedOutError(f"no reply from {link.path} within {job.timeout} s{doubt}")
            except Lost as lost:
                silent = isinstance(lost, Silent)
                failovers += silent
                _rest(link, SILENT_REST if silent else DEAD_REST)
                message = f"the daemon at {link.path} {lost}"
                if job.is_in_doubt():
                    return IoError(f"{message}; the write may or may not have been applied")
                sent = any(request.delivered for request in job.unanswered())
                failure = IoError(message) if sent else UnavailableError(message)
            except UnavailableError as error:
                _rest(link, DEAD_REST)
                failure = error
            except Error as error:  # a refused greeting
                return error

            attempts = attempts + 1 if job.answered == answered else 0
            hopeless = isinstance(failure, StartError) or job.failure is not None
            if hopeless or attempts == ATTEMPTS_FOR_EACH_LINK * len(self._links):
                return failure
            job.send_again()

    def _choose(self, job: Job) -> Link:
        if self._writer and not (job.for_readers and self._readers):
            return self._writer

        now = time.monotonic()
        for step in range(1, len(self._readers) + 1):
            turn = (self._turn + step) % len(self._readers)
            if self._readers[turn].rests_until <= now:
                self._turn = turn
                return self._readers[turn]
        if self._writer and self._writer.rests_until <= now:
            return self._writer

        # All have failed lately. One that is connected has worked since; or else they take turns.
        for link in self._links:
            if link.is_connected():
                return link
        self._turn = turn = (self._turn + 1) % len(self._links)
        return self._links[turn]


def _rest(link: Link, seconds: float) -> None:
    link.close()  # its idle connections are no better
    link.rests_until = max(link.rests_until, deadline_after(seconds))
