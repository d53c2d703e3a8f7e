"""The methods of a collection, written once for both kinds of client."""

from collections.abc import AsyncIterator, Iterable, Iterator, Mapping
from typing import Any, Literal, Unpack

from . import _bulk, _reads, _records, _search
from ._errors import InvalidError
from ._job import Job
from ._router import Router
from ._steps import Awaiting, Blocking, R, Steps, operation, run_blocking
from ._types import (
    Columns,
    Description,
    Filter,
    Hits,
    Ids,
    Include,
    Metric,
    Record,
    Records,
    SearchOptions,
    Vector,
    Vectors,
    Written,
)
from ._wire import given, request


def compact(router: Router, collection: str | None) -> Steps[None]:
    job = Job("compact", [request("compact", {"collection": collection})], timeout=None)
    yield from router.run(job)
    job.results()


class _Methods:
    def __init__(self, router: Router, name: str) -> None:
        self._router = router
        self.name = name

    def __repr__(self) -> str:
        return f"<nidusd.{type(self).__name__} {self.name!r}>"

    def _call(self, method: str, **args: object) -> Steps[Any]:
        return self._router.call(method, given({"collection": self.name, **args}))

    def _query(self, terms: Mapping[str, Any], options: SearchOptions) -> dict[str, Any]:
        if "collection" in options or "collections" in options:
            raise InvalidError("a collection searches only itself: use the client's search")
        for name in terms:
            if name in options:
                raise InvalidError(f"give {name}s or {name}, not both")
        return {"collection": self.name, **terms, **options}

    @operation
    def create(
        self,
        *,
        dim: int | None = None,
        metric: Metric | None = None,
        storage: Literal["f32", "int8"] | None = None,
        index: Mapping[str, Any] | None = None,
        text: Mapping[str, Any] | None = None,
    ) -> Steps[bool]:
        """Returns False if the collection exists already, and no given setting differs."""
        if metric == "hamming" and dim is None:
            # Else a first vector of floats, given by mistake, would be stored as 32 bits each.
            raise InvalidError("a hamming collection needs dim, its number of bits")
        result = yield from self._call(
            "create_collection", dim=dim, metric=metric, storage=storage, index=index, text=text
        )
        return bool(result["created"])

    @operation
    def upsert(
        self, records: Records | None = None, *, atomic: bool = False, **columns: Unpack[Columns]
    ) -> Steps[Written]:
        """Adds or replaces whole records, and creates the collection if it is missing.

        Give `records`, or columns: `ids`, `vectors`, `texts`, `attrs` and `chunks`. Past 1,000
        records or 4 MiB they go in several commits, unless `atomic` is set.
        """
        gathered = _records.gather(records, columns)
        results = yield from _bulk.write(self._router, "upsert", self.name, gathered, atomic)
        ids = [id for result in results for id in result["ids"]]
        return Written(ids, sum(result["replaced"] for result in results), results[-1]["seq"])

    @operation
    def update(
        self, records: Records | None = None, *, atomic: bool = False, **columns: Unpack[Columns]
    ) -> Steps[int]:
        """Changes the given fields of existing records, and merges `attrs`. Returns how many.

        It takes what `upsert` takes, and a record may also have `unset` and `remove`.
        """
        gathered = _records.gather(records, columns)
        results = yield from _bulk.write(self._router, "update", self.name, gathered, atomic)
        return sum(int(result["count"]) for result in results)

    @operation
    def search(
        self,
        vector: Vector | None = None,
        *,
        text: str | None = None,
        **options: Unpack[SearchOptions],
    ) -> Steps[Hits]:
        """Searches by a vector, by words, or by both."""
        query = self._query({"vector": vector, "text": text}, options)
        return (yield from _search.search(self._router, [query]))[0]

    @operation
    def search_many(
        self,
        vectors: Vectors | None = None,
        *,
        texts: Iterable[str | None] | None = None,
        **options: Unpack[SearchOptions],
    ) -> Steps[list[Hits]]:
        """Makes a search for each vector or text, or each pair, all in one snapshot."""
        if vectors is None and texts is None:
            raise InvalidError("give vectors, texts or both")
        rows: Iterable[Any] = _records.gather(None, {"vectors": vectors, "texts": texts})
        queries = (self._query(row, options) for row in rows)
        return (yield from _search.search(self._router, queries))

    @operation
    def get(self, ids: Ids, *, include: Include | None = None) -> Steps[list[Record | None]]:
        """Returns the records in the order asked, with None for a missing id."""
        listed = list(_records.several("ids", ids))
        return (yield from _reads.get(self._router, self.name, listed, include))

    @operation
    def count(self, filter: Filter | None = None) -> Steps[int]:
        """Counts the records that match, or all of them."""
        return int((yield from self._call("count", filter=filter))["count"])

    @operation
    def delete(self, ids: Ids) -> Steps[int]:
        """Deletes in one commit, and returns how many of the records there were."""
        listed = list(_records.several("ids", ids))
        return int((yield from self._call("delete", ids=listed))["count"])

    @operation
    def delete_where(self, filter: Filter) -> Steps[int]:
        """Deletes the records that match in one commit, and returns how many."""
        return int((yield from self._call("delete_where", filter=filter))["count"])

    @operation
    def clear(self) -> Steps[int]:
        """Deletes every record, and returns how many. Settings and meta stay."""
        return int((yield from self._call("clear"))["count"])

    @operation
    def drop(self) -> Steps[bool]:
        """Returns False if there was no such collection."""
        return bool((yield from self._call("drop_collection"))["dropped"])

    @operation
    def rename(self, to: str, *, replace: bool = False) -> Steps[None]:
        """With `replace`, atomically takes the place of `to`. This object follows the new name."""
        yield from self._call("rename_collection", to=to, replace=replace)
        self.name = to

    @operation
    def describe(self) -> Steps[Description]:
        """Returns the settings and sizes."""
        description: Description = yield from self._call("describe")
        return description

    @operation
    def get_meta(self) -> Steps[dict[str, str]]:
        """Returns the collection's own notes, such as the name of the model."""
        return dict((yield from self._call("get_meta"))["meta"])

    @operation
    def set_meta(self, meta: Mapping[str, str]) -> Steps[None]:
        """Replaces all of the notes."""
        yield from self._call("set_meta", meta=meta)

    @operation
    def configure(
        self, *, index: Mapping[str, Any] | None = None, text: Mapping[str, Any] | None = None
    ) -> Steps[None]:
        """Replaces those settings. The daemon rebuilds in the background."""
        yield from self._call("configure", index=index, text=text)

    @operation
    def compact(self) -> Steps[None]:
        """Waits, with no time limit, until what is dead is gone and what is live is indexed."""
        return compact(self._router, self.name)


class Collection(_Methods, Blocking):
    """A collection, by name. It need not exist yet."""

    def scan(
        self, filter: Filter | None = None, *, include: Include | None = None
    ) -> Iterator[Record]:
        """Yields the records that match in key order, fetching a page at a time."""
        after = None
        while True:
            page = _reads.page(self._router, self.name, filter, include, after)
            records, after = run_blocking(page)
            yield from records
            if after is None:
                return


class AsyncCollection(_Methods, Awaiting):
    """A `Collection` whose methods are coroutines."""

    def __init__(self, router: Router, name: str, client: Awaiting) -> None:
        super().__init__(router, name)
        self._client = client

    async def _run(self, steps: Steps[R]) -> R:
        return await self._client._run(steps)

    async def scan(
        self, filter: Filter | None = None, *, include: Include | None = None
    ) -> AsyncIterator[Record]:
        """Yields the records that match in key order, fetching a page at a time."""
        after = None
        while True:
            page = _reads.page(self._router, self.name, filter, include, after)
            records, after = await self._run(page)
            for record in records:
                yield record
            if after is None:
                return
