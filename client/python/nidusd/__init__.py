"""The Python client of nidus, a local search daemon.

>>> docs = nidusd.open("store").collection("docs")
>>> docs.upsert(ids=["north", "east"], vectors=[[0, 1], [1, 0]])
>>> docs.search([0.1, 0.9], k=1)[0].id
'north'
"""

from ._client import AsyncClient, Client
from ._collection import AsyncCollection, Collection
from ._entry import ConnectOptions, OpenOptions, connect, connect_async, open, open_async
from ._errors import (
    BusyError,
    ConflictError,
    CorruptError,
    DeniedError,
    Error,
    InvalidError,
    IoError,
    NoSpaceError,
    NotFoundError,
    ReadOnlyError,
    StartError,
    TimedOutError,
    TooLargeError,
    UnauthenticatedError,
    UnavailableError,
    UnknownMethodError,
)
from ._types import (
    Chunk,
    Columns,
    Description,
    Filter,
    Hit,
    Hits,
    Id,
    Metric,
    Passage,
    Record,
    SearchOptions,
    Vector,
    Written,
)

__version__ = "0.1.0"

__all__ = [
    "AsyncClient",
    "AsyncCollection",
    "BusyError",
    "Chunk",
    "Client",
    "Collection",
    "Columns",
    "ConflictError",
    "ConnectOptions",
    "CorruptError",
    "DeniedError",
    "Description",
    "Error",
    "Filter",
    "Hit",
    "Hits",
    "Id",
    "InvalidError",
    "IoError",
    "Metric",
    "NoSpaceError",
    "NotFoundError",
    "OpenOptions",
    "Passage",
    "ReadOnlyError",
    "Record",
    "SearchOptions",
    "StartError",
    "TimedOutError",
    "TooLargeError",
    "UnauthenticatedError",
    "UnavailableError",
    "UnknownMethodError",
    "Vector",
    "Written",
    "connect",
    "connect_async",
    "open",
    "open_async",
]
