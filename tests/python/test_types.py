"""What a caller's type checker sees. mypy checks this file, and nothing in it is run."""

from typing import TYPE_CHECKING, assert_type

import nidusd

if TYPE_CHECKING:
    import numpy


def blocking(db: nidusd.Client) -> None:
    docs = db.collection("docs")
    assert_type(docs.upsert(ids=range(1), vectors=numpy.ones((1, 2), "f2")), nidusd.Written)
    assert_type(docs.upsert(docs.scan()).ids, list[nidusd.Id])
    assert_type(docs.get(["a", 1]), list[nidusd.Record | None])
    assert_type(docs.search([1, 2], k=3, include=["text"])[0], nidusd.Hit)
    docs.search([1, 2], k="3")  # type: ignore[arg-type]
    docs.upsert(embeddings=[[1]])  # type: ignore[call-arg]


async def awaiting() -> None:
    db = await nidusd.open_async("store", idle_exit=None)
    assert_type(db, nidusd.AsyncClient)
    assert_type(await db.collection("docs").search(numpy.ones(2)), nidusd.Hits)
    async for record in db.collection("docs").scan():
        assert_type(record, nidusd.Record)
    db.info()  # type: ignore[unused-coroutine]
