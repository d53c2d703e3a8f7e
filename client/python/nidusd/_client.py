"""The methods of a whole store, written once for both kinds of client."""

from __future__ import annotations

from collections.abc import Awaitable, Generator, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Self, Unpack

from . import _records, _search
from ._collection import AsyncCollection, Collection, compact
from ._errors import InvalidError
from ._link import IDLE_CONNECTIONS
from ._router import Router
from ._steps import Awaiting, Blocking, R, Steps, operation, run_async
from ._types import Description, Hits, SearchOptions, Vector

if TYPE_CHECKING:
    import asyncio


class _Methods:
    def __init__(self, router: Router) -> None:
        self._router = router

    def _call(self, method: str) -> Steps[dict[str, Any]]:
        return self._router.call(method, {})

    @operation
    def collections(self) -> Steps[list[Description]]:
        """Describes each collection, in order of name."""
        return list((yield from self._call("collections"))["collections"])

    @operation
    def search(
        self,
        vector: Vector | None = None,
        *,
        text: str | None = None,
        collections: str | Sequence[str] | None = None,
        **options: Unpack[SearchOptions],
    ) -> Steps[Hits]:
        """Searches several collections, or the whole store, for one ranking."""
        query = {"collections": collections, "vector": vector, "text": text, **options}
        return (yield from _search.search(self._router, [query]))[0]

    @operation
    def search_many(self, queries: Iterable[Mapping[str, Any]]) -> Steps[list[Hits]]:
        """Searches one snapshot with each dict of `search` arguments."""
        return _search.search(self._router, _records.several("queries", queries))

    @operation
    def batch(self, ops: Iterable[tuple[str, Mapping[str, Any]]]) -> Steps[list[dict[str, Any]]]:
        """Applies (method, arguments) writes as one commit. `records` are as `upsert` has them."""
        encoded = []
        for method, args in ops:
            if args.get("records") is not None:
                records = _records.several("records", args["records"])
                args = {**args, "records": [_records.encode(record) for record in records]}
            encoded.append([method, args])
        return list((yield from self._router.call("batch", {"ops": encoded}))["results"])

    @operation
    def flush(self) -> Steps[None]:
        """Waits until all earlier writes are on disk, which matters under `--fsync flush`."""
        yield from self._call("flush")

    @operation
    def compact(self) -> Steps[None]:
        """Compacts every collection, with no time limit."""
        return compact(self._router, None)

    @operation
    def info(self) -> Steps[dict[str, Any]]:
        """Returns the writer's version, pid, limits and so on."""
        return self._call("info")

    @operation
    def health(self) -> Steps[dict[str, Any]]:
        """Returns the writer's `status` and `reasons`."""
        return self._call("health")

    @operation
    def stats(self) -> Steps[dict[str, Any]]:
        """Returns the figures of the daemon whose turn it is to read."""
        return self._call("stats")

    @operation
    def metrics(self) -> Steps[str]:
        """Returns the Prometheus text of the daemon whose turn it is to read."""
        return str((yield from self._call("metrics"))["text"])

    @operation
    def call(self, method: str, /, **args: object) -> Steps[dict[str, Any]]:
        """Calls any method as the protocol has it: offsets count bytes, and vectors are bytes."""
        if method == "auth":
            raise InvalidError("a client has several connections: pass token= when you make it")
        return self._router.call(method, args)


class Client(_Methods, Blocking):
    """A store, from `connect` or `open`. Threads may share it, and it survives a fork."""

    def collection(self, name: str) -> Collection:
        """Names a collection. This sends nothing."""
        return Collection(self._router, name)

    def close(self) -> None:
        """Closes the idle connections, so that the daemon can be idle. A later call reconnects."""
        self._router.close()

    def to_async(self) -> AsyncClient:
        """Returns an asyncio client that shares this one's connections."""
        return AsyncClient(self._router)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


class _Done:
    def __await__(self) -> Generator[Any, None, None]:
        yield from ()


class AsyncClient(_Methods, Awaiting):
    """A `Client` whose methods are coroutines, but for `collection` and `close`."""

    def __init__(self, router: Router, *, opens: bool = False) -> None:
        super().__init__(router)
        self._opens = opens
        self._gates: dict[asyncio.AbstractEventLoop, asyncio.Semaphore] = {}

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_gates": {}}

    def collection(self, name: str) -> AsyncCollection:
        """Names a collection. This sends nothing."""
        return AsyncCollection(self._router, name, self)

    def close(self) -> Awaitable[None]:
        """Closes the idle connections at once, whether or not the result is awaited."""
        self._router.close()
        return _Done()

    async def _run(self, steps: Steps[R]) -> R:
        """Each call in flight has a socket, so ten thousand tasks must take turns."""
        import asyncio

        loop = asyncio.get_running_loop()
        gate = self._gates.get(loop)
        if gate is None:
            gate = asyncio.Semaphore(IDLE_CONNECTIONS)
            live = {old: its for old, its in self._gates.items() if not old.is_closed()}
            self._gates = {**live, loop: gate}
        async with gate:
            return await run_async(steps)

    def __await__(self) -> Generator[Any, None, Self]:
        return self.__aenter__().__await__()

    async def __aenter__(self) -> Self:
        if self._opens:
            await self.info()
        return self

    async def __aexit__(self, *_: object) -> None:
        self.close()
