"""Each method against a real daemon."""

import datetime
import inspect
import pickle
import subprocess
import sys
from array import array

import nidusd
import pytest
from nidusd import Chunk, Passage, Record

TEXT = "Grüße 🙂 aus Köln. 東京の朝は早い。 The end is plain."
CHUNKS = [(0, 17, [1, 0.5]), (18, 26, [0.5, 1]), (27, 44, [-1, 0.5])]


def test_records_come_back_as_written(docs):
    attrs = {"n": 2**64 - 1, "f": 1.0, "nil": None, "list": [], "map": {"a": [True, "é"]}}
    written = docs.upsert(
        [{"id": 7, "vector": [0.5, 2], "text": "hi", "attrs": attrs}, {"id": b"\xff"}, {}]
    )
    assert written.ids[:2] == [7, b"\xff"] and written.replaced == 0 and written.seq > 0
    assert docs.get(["7", "none", b"\xff", written.ids[2]]) == [
        Record(7, array("f", [0.5, 2]), "hi", attrs),
        None,
        Record(b"\xff"),
        Record(written.ids[2]),
    ]
    assert docs.get([7], include=["vector"]) == [Record(7, array("f", [0.5, 2]))]
    assert docs.get([]) == []


def test_columns_may_have_gaps_and_be_generators(docs):
    docs.upsert(ids=range(2), vectors=[None, (3, 4)], texts=(t for t in ["a", None]))
    assert list(docs.scan()) == [Record(0, text="a"), Record(1, array("f", [3, 4]))]
    assert docs.upsert([]).ids == []


def test_a_scan_can_be_upserted_elsewhere(db, docs):
    docs.upsert(ids=range(2500), vectors=[[i, 2] for i in range(2500)])
    docs.upsert([{"id": "long", "text": TEXT, "chunks": CHUNKS}])
    copy = db.collection("copy")
    assert len(copy.upsert(docs.scan()).ids) == 2501
    assert list(copy.scan()) == list(docs.scan())


def test_update_count_and_delete(docs):
    docs.upsert(ids=range(5), texts=list("abcde"), attrs=[{"n": n, "x": 1} for n in range(5)])
    assert docs.update([{"id": 0, "attrs": {"y": 2}, "unset": ["x"], "remove": ["text"]}]) == 1
    assert docs.get([0]) == [Record(0, attrs={"n": 0, "y": 2})]
    assert docs.count({"n": {"$in": {1, 2}}}) == 2
    assert docs.delete([1, 99]) == 1
    assert docs.delete_where({"n": {"$gte": 3}}) == 2
    assert [record.id for record in docs.scan({"n": 2})] == [2]
    assert docs.clear() == 2


def test_managing_collections(db, docs):
    assert docs.create(dim=2, metric="dot") and not docs.create(metric="dot")
    docs.set_meta({"model": "m"})
    docs.configure(index={"kind": "flat"})
    docs.rename("new")
    docs.compact()
    db.compact()
    db.flush()
    assert docs.get_meta() == {"model": "m"}
    assert db.collections() == [docs.describe()]
    assert docs.describe().keys() >= nidusd.Description.__required_keys__
    assert (docs.describe()["name"], docs.describe()["index"]["kind"]) == ("new", "flat")
    assert docs.drop() and not docs.drop()
    assert db.health()["status"] == "ok" and "nidus_" in db.metrics() and db.stats()["requests"]
    assert db.info()["version"] == nidusd.__version__


def test_vector_keyword_and_hybrid_search(db, docs):
    docs.upsert(ids=["n", "e"], vectors=[[0, 2], [2, 0]], texts=["north pole", "far east"])
    hits = docs.search([0, 3], k=1, total=True, explain=True)
    assert hits == [nidusd.Hit("docs", "n", 1.0, 0.0, "north pole")]
    assert hits.exact and hits.total == 2 and hits.seq > 0 and hits.explain
    assert pickle.loads(pickle.dumps(hits)).total == 2
    assert [(hit.id, hit.distance) for hit in docs.search(text="east")] == [("e", None)]
    best = docs.search([0, 3], text="east", include=["vector"])[0]
    assert (best.id, best.text, best.vector) == ("e", None, array("f", [2, 0]))
    assert best.vector_score == 0 and best.text_score > 0
    assert [hits[0].id for hits in docs.search_many([[2, 0], [0, 2]])] == ["e", "n"]
    assert [hits[0].id for hits in docs.search_many(texts=["pole"])] == ["n"]
    assert docs.search_many([]) == []

    db.collection("wide").upsert(vectors=[[1, 2, 3]])
    assert db.search([2, 0]).skipped == ["wide"]
    assert db.search(text="far", collections=["docs", "wide"])[0].collection == "docs"
    both = db.search_many([{"collection": "wide", "vector": [1, 2, 3]}, {"text": "pole"}])
    assert [hits[0].collection for hits in both] == ["wide", "docs"]


def test_a_batch_is_one_commit(db, docs):
    put = ("upsert", {"collection": "docs", "records": [{"id": 1, "text": TEXT, "chunks": CHUNKS}]})
    with pytest.raises(nidusd.NotFoundError):
        db.batch([put, ("clear", {"collection": "missing"})])
    assert db.collections() == []
    assert db.batch([put])[0]["count"] == 1
    assert docs.get([1])[0].chunks[1][:2] == (18, 26)


@pytest.mark.parametrize("include", [None, [], ["vector"]])
def test_chunk_offsets_are_string_indexes(docs, include):
    docs.upsert(ids=["a"], texts=[TEXT], chunks=[CHUNKS])
    for index, (start, end, vector) in enumerate(CHUNKS):
        hit = docs.search(vector, include=include)[0]
        assert hit.chunk == Passage(index, start, end)
        assert hit.text == (TEXT[start:end] if include is None else None)
    hits = docs.search([-1, 0.6], per_record=3, include=include)
    assert [hit.chunk.start for hit in hits] == [27, 18, 0]

    stored = [Chunk(start, end, array("f", vector)) for start, end, vector in CHUNKS]
    assert docs.get(["a"], include=["vector"]) == [Record("a", chunks=stored)]
    assert docs.search(text="plain")[0].chunk is None  # words rank whole records


def test_highlights_are_string_indexes(docs):
    docs.upsert(texts=[TEXT])
    for include in (None, []):
        hit = docs.search(text="koln plain", highlight=True, include=include)[0]
        assert [TEXT[start:end] for start, end in hit.highlights] == ["Köln", "plain"]


@pytest.mark.parametrize("prefix", ["", "🙂" * 30])
def test_a_record_rewritten_during_a_search_gives_offsets_of_one_version(
    home, docs, scripted, prefix
):
    docs.upsert(ids=["a"], texts=["ééé target"], chunks=[[(4, 10, [1, 2])]])

    def relay(peer):
        with nidusd.connect(home / "db.sock") as real:
            while request := peer.read():
                try:
                    reply = {"result": real.call(request[2], **request[3][0])}
                except nidusd.Error as error:
                    reply = {"error": f"{error.code}: {error}"}
                chunks = [(len(prefix), len(prefix) + 5, [1, 2])]
                docs.upsert(ids=["a"], texts=[f"{prefix}moved"], chunks=[chunks])
                peer.reply(request, **reply)

    with nidusd.connect(scripted(relay)[0]) as relayed:
        hit = relayed.collection("docs").search([1, 2])[0]
    assert (hit.text, hit.chunk) == ("moved", Passage(0, len(prefix), len(prefix) + 5))


def test_hamming_takes_bits_or_packed_bytes(docs):
    docs.create(metric="hamming", dim=8)
    docs.upsert(ids=[1, 2, 3], vectors=[[1, 0, 0, 0, 0, 0, 0, 1], [1.0] * 8, b"\x0f"])
    assert [record.vector for record in docs.scan()] == [b"\x81", b"\xff", b"\x0f"]
    hit = docs.search([True] * 7 + [False], include=["vector"])[0]
    assert (hit.id, hit.distance, hit.vector) == (2, 1, b"\xff")


@pytest.mark.parametrize("vector", [[0.0, 1.0], [-0.0, 1.0], [1.0, 0.5], [0.0, 2.0**-142]])
def test_vectors_that_look_like_bits_are_stored_exactly(docs, vector):
    docs.upsert(ids=[1], vectors=[vector])
    assert docs.get([1])[0].vector.tobytes() == array("f", vector).tobytes()


@pytest.mark.parametrize(
    ("misuse", "message"),
    [
        (lambda c: c.get("abc"), "ids must be a list"),
        (lambda c: c.delete(7), "ids must be a list"),
        (lambda c: c.upsert({"id": 1}), "records must be a list"),
        (lambda c: c.upsert(ids=[1], texts="a"), "texts must be a list"),
        (lambda c: c.upsert(), "either records"),
        (lambda c: c.upsert([{}], ids=[1]), "either records"),
        (lambda c: c.upsert(["a"]), r"records\[0\]: a record must be"),
        (lambda c: c.upsert(ids=[1, 2], texts=["a"]), "ids has 2, texts has 1"),
        (lambda c: c.upsert(ids=iter([1, 2]), texts=["a"]), "differ in length"),
        (lambda c: c.upsert(vectors=[0.1, 0.2]), "list of numbers"),
        (lambda c: c.upsert(vectors=[[1e300]]), "list of numbers"),
        (lambda c: c.upsert(vectors=[[float("nan")]]), r"records\[0\].vector"),
        (lambda c: c.upsert(attrs=[{}, {"d": datetime.date.min}]), r"records\[1\].*date"),
        (lambda c: c.upsert(attrs=[{"n": 2**64}]), r"records\[0\]"),
        (lambda c: c.upsert(texts=["\ud800"]), "surrogates"),
        (lambda c: c.upsert([{"txet": "a"}]), "txet"),
        (lambda c: c.upsert(texts=["é"], chunks=[[(0, 2, [1])]]), "1 characters"),
        (lambda c: c.upsert(texts=["a"], chunks=[[{"start": 0}]]), "each chunk"),
        (lambda c: c.update(ids=[1], chunks=[[(0, 1, [1])]]), "with the text"),
        (lambda c: c.search("words"), "pass text="),
        (lambda c: c.search([1], limit=3), "limit"),
        (lambda c: c.create(metric="hamming"), "needs dim"),
        (lambda c: c.upsert(ids={"x", "y"}, texts=["x", "y"]), "ids .* not a set"),
        (lambda c: c.search_many(texts=frozenset("xy")), "texts .* not a set"),
        (lambda c: c.search([1], collection="docs"), "only itself"),
        (lambda c: c.search([1], collection=None), "only itself"),
        (lambda c: c.search_many([[1]], collections=["docs"]), "only itself"),
        (lambda c: c.search_many(texts=["a"], text="b"), "not both"),
        (lambda c: c.search([[1, 2]]), "use search_many"),
        (lambda c: c.upsert(attrs=[{"a": 1, "b": [0, {"c": 1j}]}]), r"\[0\].attrs.b\[1\].c: "),
        (lambda c: c.count({"day": {"$gt": datetime.date.min}}), r"^filter.day.\$gt: .*date"),
    ],
)
def test_mistakes_are_named_and_change_nothing(docs, misuse, message):
    docs.create()
    with pytest.raises(nidusd.InvalidError, match=message):
        misuse(docs)
    assert docs.count() == 0


def test_misspelt_keywords_are_refused(docs, home):
    with pytest.raises(TypeError, match="embeddings"):
        docs.upsert(embeddings=[[1]])
    with pytest.raises(TypeError, match="idle_exit"):
        nidusd.connect(home, idle_exit=1)


def test_methods_keep_their_signatures(db, docs):
    assert "atomic" in inspect.signature(docs.upsert).parameters and docs.upsert.__doc__
    assert inspect.iscoroutinefunction(db.to_async().info)


def test_only_msgpack_is_needed(home, db):
    program = """if True:
        import sys, nidusd
        docs = nidusd.connect(sys.argv[1]).collection("docs")
        docs.upsert(vectors=[[1, 2]])
        docs.search([1, 2], include=["vector"])
        assert not {"numpy", "asyncio", "langchain_core", "llama_index"} & sys.modules.keys()"""
    subprocess.run([sys.executable, "-c", program, home / "db.sock"], check=True)


def test_a_generator_may_reuse_its_buffer(docs):
    def axes():
        buffer = [0, 0]
        for buffer[:] in ([2, 0], [0, 2]):
            yield buffer

    docs.upsert(ids=["x", "y"], vectors=axes())
    assert [hits[0].id for hits in docs.search_many(axes())] == ["x", "y"]
    docs.upsert(ids=["z"], texts=["ab"], chunks=[zip([0, 1], [1, 2], axes(), strict=True)])
    assert [list(chunk.vector) for chunk in docs.get(["z"])[0].chunks] == [[2, 0], [0, 2]]


def test_a_lone_surrogate_under_a_chunk_is_invalid(db, docs):
    records = [{"text": "\ud800a", "chunks": [(0, 2, [2, 3])]}]
    with pytest.raises(nidusd.InvalidError, match="surrogate"):
        docs.upsert(records)
    with pytest.raises(nidusd.InvalidError, match="surrogate"):
        db.batch([("upsert", {"collection": "docs", "records": records})])


def test_stored_bits_are_never_read_as_floats(db, docs):
    bits = [0, 0, 1, 1, 0, 0, 0, 0] * 4
    same, new, narrow = map(db.collection, ["same", "new", "narrow"])
    for collection in (docs, same):
        collection.create(metric="hamming", dim=32)
    docs.upsert([{"id": 1, "vector": bits}, {"id": 2, "text": "a", "chunks": [(0, 1, bits)]}])
    for copy in (same, new):
        copy.upsert(pickle.loads(pickle.dumps(list(docs.scan()))))
    assert list(same.scan()) == list(docs.scan())
    plain, chunked = new.scan()
    assert list(plain.vector) == list(chunked.chunks[0].vector) == bits

    narrow.create(dim=1)
    with pytest.raises(nidusd.InvalidError, match="32"):
        narrow.upsert(docs.scan())
    with pytest.raises(nidusd.InvalidError, match="32"):
        narrow.search(docs.search(bits, include=["vector"])[0].vector)


def test_the_views_of_a_dict_are_columns(docs):
    texts = {"y": "why", "x": "ex"}
    docs.upsert(ids=texts.keys(), texts=texts.values())
    assert {record.id: record.text for record in docs.scan()} == texts


def test_an_attribute_that_holds_itself_is_invalid(docs):
    attrs = {}
    attrs["loop"] = attrs
    with pytest.raises(nidusd.InvalidError, match="attrs.loop"):
        docs.upsert(attrs=[attrs])


def test_search_many_takes_the_arguments_of_search(db):
    for name in "ab":
        db.collection(name).upsert(texts=["word"])
    query = {"text": "word", "collections": ["b"]}
    assert db.search_many([query] * 2) == [db.collection("b").search(text="word")] * 2
    for wrong, message in (({**query, "collection": "a"}, "not both"), ([1, 2], "must be a dict")):
        with pytest.raises(nidusd.InvalidError, match=message):
            db.search_many([wrong])
