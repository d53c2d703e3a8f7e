"""What is particular to the asyncio client. Its logic is the blocking client's."""

import asyncio
import os
import signal
import threading

import nidusd
import pytest


def test_both_clients_have_the_same_methods():
    def public(kind):
        return {name for name in dir(kind) if not name.startswith("_")}

    assert public(nidusd.Client) - public(nidusd.AsyncClient) == {"to_async"}
    assert public(nidusd.Collection) == public(nidusd.AsyncCollection)


def test_open_write_and_read(home):
    async def main():
        async with nidusd.open_async(home / "store") as db:
            docs = db.collection("docs")
            await docs.upsert(ids=range(2_500), vectors=[[i, 9] for i in range(2_500)])
            await docs.upsert(ids=["big"], attrs=[{"a": "x" * 1_000_000}], texts=[" " * 9_000_000])
            assert (await docs.search([0, 2]))[0].id == 0
            assert len([record async for record in docs.scan()]) == 2_501
            with pytest.raises(nidusd.NotFoundError):
                await db.collection("missing").count()
        with pytest.raises(nidusd.StartError):
            await nidusd.open_async(home / "other", flags=["--nonsense"])

    asyncio.run(main())


def test_many_tasks_share_few_sockets_on_one_loop_after_another(home, db, docs):
    docs.upsert(ids=range(1_000))
    client = nidusd.connect_async(home / "db.sock")

    async def main():
        calls = [client.collection("docs").get([i]) for i in range(1_000)]
        assert [found[0].id for found in await asyncio.gather(*calls)] == list(range(1_000))

    before = len(os.listdir("/proc/self/fd"))
    asyncio.run(main())
    asyncio.run(main())
    assert len(os.listdir("/proc/self/fd")) - before <= 64
    client.close()


def test_a_cancelled_call_leaves_no_reply_for_the_next(scripted):
    asked, cancelled = threading.Event(), threading.Event()

    def answer_late(peer):
        request = peer.read()
        asked.set()
        cancelled.wait()
        peer.reply(request, {"method": request[2]})

    async def main():
        async with nidusd.connect_async(scripted(answer_late)[0]) as db:
            task = asyncio.create_task(db.info())
            await asyncio.to_thread(asked.wait)  # so the loop runs while the call waits
            task.cancel()
            with pytest.raises(asyncio.CancelledError):
                await task
            cancelled.set()
            assert await db.health() == {"method": "health"}

    asyncio.run(main())


def test_failover_and_timeout(home, start):
    store, path = home / "store", home / "reader.sock"
    start(store, "--dir", store)
    reader = start(path, "--dir", store, "--read-only", "--socket", path)
    reader.send_signal(signal.SIGSTOP)
    os.waitpid(reader.pid, os.WUNTRACED)

    async def main():
        async with nidusd.connect_async(store, readers=[path], failover=0.05) as db:
            assert await db.collections() == []
        with pytest.raises(nidusd.TimedOutError):
            await nidusd.connect_async(path, timeout=0.05).info()

    asyncio.run(main())


def test_close_may_be_awaited(home, until, running):
    async def main():
        db = await nidusd.open_async(home / "store", idle_exit=0.1)
        await db.close()
        until(lambda: not running())

    asyncio.run(main())
