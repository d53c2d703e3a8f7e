"""Splits a write of many records into pipelined requests, and accounts for each if one fails."""

import re
from collections.abc import Iterable, Iterator
from typing import Any

from . import _records
from ._errors import Error, InvalidError, IoError
from ._job import Job
from ._router import Router
from ._steps import Steps
from ._types import Records
from ._wire import PACKING_ERRORS, Request, new_packer, place_of_fault, records_request

PART_RECORDS = 1_000
PART_BYTES = 4 << 20


def write(
    router: Router, method: str, collection: str, records: Records, atomic: bool
) -> Steps[list[Any]]:
    """Returns the result of each part. There is at least one."""
    positions: list[range] = []

    def requests() -> Iterator[Request]:
        start = 0
        for part in [list(_packed(records))] if atomic else _parts(_packed(records)):
            request = records_request(method, collection, part)
            positions.append(range(start, start + len(part)))
            start += len(part)
            yield request

    job = Job(method, requests(), router.timeout)
    yield from router.run(job)
    if job.failure is not None:
        _account(job.failure, list(zip(job.requests, positions, strict=True)))
    return job.results()


def _packed(records: Records) -> Iterator[bytes]:
    pack = new_packer().pack
    for position, record in enumerate(records):
        fields = None
        try:
            packed = pack(fields := _records.encode(record))
        except PACKING_ERRORS as error:
            raise InvalidError(f"records[{position}]{place_of_fault(fields)}: {error}") from None
        yield packed


def _parts(records: Iterable[bytes]) -> Iterator[list[bytes]]:
    part: list[bytes] = []
    size = 0
    for record in records:
        if part and (len(part) == PART_RECORDS or size + len(record) > PART_BYTES):
            yield part
            part, size = [], 0
        part.append(record)
        size += len(record)
    yield part


def _account(failure: Exception, parts: list[tuple[Request, range]]) -> None:
    written = _merged(span for request, span in parts if request.result is not None)
    unknown = _merged(span for request, span in parts if _is_in_doubt(request))
    for request, span in parts:
        if request.error is not None:
            _renumber(request.error, span.start)
    if isinstance(failure, Error):
        failure.written, failure.unknown = written, unknown
    for spans, verb in ((written, "were"), (unknown, "may have been")):
        if spans:
            listed = ", ".join(f"[{span.start}:{span.stop}]" for span in spans)
            failure.add_note(f"Records {listed} {verb} written.")


def _is_in_doubt(request: Request) -> bool:
    if request.error is not None:
        return isinstance(request.error, IoError)
    return request.delivered and request.result is None


def _renumber(error: Error, start: int) -> None:
    """The daemon counts from the start of the part, and the caller from that of the call."""
    message = re.sub(r"(?<=^records\[)\d+", lambda found: str(start + int(found[0])), str(error))
    error.args = (message,)


def _merged(spans: Iterable[range]) -> list[range]:
    merged: list[range] = []
    for span in spans:
        if merged and merged[-1].stop == span.start:
            span = range(merged.pop().start, span.stop)
        merged.append(span)
    return merged
