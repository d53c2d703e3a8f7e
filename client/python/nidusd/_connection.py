"""One socket to one daemon. It serves one job at a time, and is closed unless that ends cleanly.

A signal handler can raise just after a send has succeeded, and its usual `TimeoutError` is an
`OSError`. So only a `ConnectionError` is taken to mean that the bytes did not go.
"""

from __future__ import annotations

import fcntl
import os
import socket
import time
import weakref
from contextlib import suppress

import msgpack

from ._errors import TimedOutError, TooLargeError, from_reply
from ._job import Job
from ._steps import Steps, Wait, deadline_after
from ._wire import MESSAGE_BYTES, Request

WINDOW = 8  # requests in flight; writes that are in flight together share a sync
ADDRESS_BYTES = 107
RECEIVE_BYTES = 64 << 10
KEPT_BYTES = 1 << 20
SEND_BUFFER_BYTES = 4 << 20
FULL_QUEUE_PAUSE = 0.005
STANDARD_STREAMS = 3


class Lost(Exception):
    """The connection is of no more use. The message goes on from "the daemon"."""


class Silent(Lost):
    """The daemon ran out the caller's patience, though not its deadline."""


_everyone: weakref.WeakSet[Connection] = weakref.WeakSet()


def _close_inherited() -> None:
    """A child that kept them would keep a daemon from ever being idle."""
    for connection in list(_everyone):
        connection.close()


os.register_at_fork(after_in_child=_close_inherited)


def _new_socket() -> socket.socket:
    made = socket.socket(socket.AF_UNIX)
    if made.fileno() < STANDARD_STREAMS:  # a program that closed its output must not print into it
        with made as low:
            made = socket.socket(fileno=fcntl.fcntl(low, fcntl.F_DUPFD_CLOEXEC, STANDARD_STREAMS))
    made.setblocking(False)
    made.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, SEND_BUFFER_BYTES)
    return made


def _new_unpacker() -> msgpack.Unpacker:
    return msgpack.Unpacker(read_size=RECEIVE_BYTES, max_buffer_size=2 * MESSAGE_BYTES)


def _check_time(deadline: float, silence_limit: float) -> None:
    now = time.monotonic()
    if now >= deadline:
        raise TimedOutError
    if now >= silence_limit:
        raise Silent("does not answer")


class Connection:
    def __init__(self) -> None:
        self._socket = _new_socket()
        self._pid = os.getpid()
        self._replies = _new_unpacker()
        self._received = 0
        self._doomed = False
        self.directory: tuple[int, int] | None = None  # the device and inode that it was found by
        _everyone.add(self)
        weakref.finalize(self, self._socket.close)

    def close(self) -> None:
        self._socket.close()  # no shutdown: after a fork the parent is still using it

    def is_usable(self) -> bool:
        return not self._doomed and self._socket.fileno() >= 0 and self._pid == os.getpid()

    def has_ended(self) -> bool:
        """Whether the daemon has closed its side while the connection was idle."""
        try:
            self._socket.recv(1, socket.MSG_PEEK)
        except (BlockingIOError, ConnectionError) as error:
            return isinstance(error, ConnectionError)
        return True

    def connect(self, path: str, deadline: float, patience: float | None) -> Steps[None]:
        silence_limit = deadline_after(patience)
        while True:
            with suppress(BlockingIOError):  # the listener's queue is full
                return self._connect_once(path)
            _check_time(deadline, silence_limit)
            yield Wait(deadline_after(FULL_QUEUE_PAUSE))

    def _connect_once(self, path: str) -> None:
        if len(os.fsencode(path)) <= ADDRESS_BYTES:
            self._socket.connect(path)
            return
        handle = os.open(path, os.O_PATH)
        try:
            self._socket.connect(f"/proc/self/fd/{handle}")
        finally:
            os.close(handle)

    def exchange(self, job: Job, patience: float | None) -> Steps[None]:
        """Sends the job's requests, reading replies meanwhile, until all that it sent are answered.

        A request that is refused before its end is still sent in full. A daemon that is stopping
        takes no more bytes, but still answers what it has.
        """
        awaited: dict[int, Request] = {}
        sending: Request | None = None
        rest = memoryview(b"")
        cut_off = False
        silence_limit = deadline_after(patience)
        while True:
            if sending is None and len(awaited) < WINDOW and (sending := job.take()):
                while awaited and self._receive(job, awaited):  # the source may have taken long
                    pass
                if job.failure is not None:
                    sending = None
                    continue
                awaited[sending.msgid] = sending
                rest = memoryview(sending.message)
            if sending is not None and not cut_off:
                count = self._send(rest)
                cut_off = count is None
                if count:
                    silence_limit = deadline_after(patience)
                    if not (rest := rest[count:]):
                        job.deliver(sending)
                        sending = None
                    continue
            if cut_off and not any(request.delivered for request in awaited.values()):
                while self._receive(job, awaited):  # it may have said why
                    pass
                raise Lost("closed the connection")
            if sending is None and not awaited:
                break
            until = min(job.deadline, silence_limit)
            yield Wait(until, self._socket.fileno(), sending is not None and not cut_off)
            if self._receive(job, awaited):
                silence_limit = deadline_after(patience)
            else:
                _check_time(job.deadline, silence_limit)

        if self._received > KEPT_BYTES:  # an unpacker never gives memory back
            self._replies, self._received = _new_unpacker(), 0

    def _send(self, data: memoryview) -> int | None:
        """Returns how many bytes went, or None if no more ever will."""
        try:
            return self._socket.send(data, socket.MSG_NOSIGNAL)
        except BlockingIOError:
            return 0
        except ConnectionError:
            return None

    def _receive(self, job: Job, awaited: dict[int, Request]) -> bool:
        """Returns whether any bytes had come."""
        try:
            data = self._socket.recv(RECEIVE_BYTES)
        except BlockingIOError:
            return False
        except ConnectionError:
            data = b""
        if not data:
            raise Lost("closed the connection")
        self._received += len(data)
        try:
            self._replies.feed(data)
            for message in self._replies:
                self._take_reply(message, job, awaited)
        except (ValueError, TypeError, msgpack.UnpackException):
            raise Lost("sent something that is not a reply") from None
        return True

    def _take_reply(self, message: object, job: Job, awaited: dict[int, Request]) -> None:
        match message:
            case [1, int(msgid), None, dict(result)] if msgid in awaited:
                job.answer(awaited.pop(msgid), result, None)
            case [1, int(msgid), str(text), _] if msgid in awaited:
                error = from_reply(text)
                # After a message past a wire limit, the daemon is about to close.
                self._doomed |= isinstance(error, TooLargeError)
                job.answer(awaited.pop(msgid), None, error)
            case [2, *_]:
                pass
            case _:
                raise ValueError
