"""The LlamaIndex store, with LlamaIndex's own evaluation of filters as the reference."""

import asyncio
import pickle

import nidusd
import pytest
from llama_index.core import Document, MockEmbedding, StorageContext, VectorStoreIndex
from llama_index.core.schema import IndexNode, NodeRelationship, RelatedNodeInfo, TextNode
from llama_index.core.vector_stores import MetadataFilter, MetadataFilters, VectorStoreQuery
from llama_index.core.vector_stores.utils import build_metadata_filter_fn
from nidusd.llama_index import NidusVectorStore

ROWS = {
    "a": ("apples grow", [1, 0.1], {"n": 1, "tags": ["x", "y"], "title": "Été [1]*"}),
    "b": ("bees fly", [0.7, 0.7], {"n": 2, "tags": ["yy"], "title": "winter"}),
    "c": ("cats nap", [0.1, 1], {"n": 3.5, "tags": [], "title": ""}),
    "d": ("dogs run", [-1, 0.1], {"title": None}),
}
TESTS = [("n", operator, 2) for operator in ("==", "!=", ">", ">=", "<", "<=")] + [
    ("n", "in", [1, 2]),
    ("n", "nin", [1, 2]),
    ("tags", "contains", "y"),
    ("tags", "any", ["x", "yy"]),
    ("tags", "all", ["x", "y"]),
    ("tags", "all", []),
    ("tags", "is_empty", None),
    ("title", "is_empty", None),
    ("title", "text_match", "int"),
    ("title", "text_match_insensitive", "éTÉ [1]*"),
    ("title", "text_match_insensitive", "?"),
]


def nodes(embedded=True):
    return [
        TextNode(
            id_=id,
            text=text,
            embedding=vector if embedded else None,
            metadata=metadata,
            relationships={NodeRelationship.SOURCE: RelatedNodeInfo(node_id=f"doc {id}")},
        )
        for id, (text, vector, metadata) in ROWS.items()
    ]


@pytest.fixture(params=["blocking", "asyncio"])
def call(request, db):
    store = NidusVectorStore(db)

    def call(method, *args, **kwargs):
        if request.param == "blocking":
            return getattr(store, method)(*args, **kwargs)
        name = "async_add" if method == "add" else f"a{method}"
        return asyncio.run(getattr(store, name)(*args, **kwargs))

    assert call("query", VectorStoreQuery([1, 0])).nodes == call("get_nodes") == []
    assert call("add", nodes()) == list(ROWS)
    return call


def test_modes(call):
    def ids(mode, **more):
        return call("query", VectorStoreQuery([1, 0], 2, query_str="cat", mode=mode, **more)).ids

    assert ids("default") == ["a", "b"]
    assert ids("text_search") == ids("sparse") == ["c"]
    assert ids("hybrid") == ["c", "a"]
    assert ids("hybrid", alpha=1.0, hybrid_top_k=1) == ["a"]
    assert ids("default", node_ids=["b", "d"], doc_ids=["doc d"]) == ["d"]
    with pytest.raises(nidusd.InvalidError, match="svm"):
        ids("svm")


def test_filters_agree_with_llama_index(call):
    tests = [MetadataFilter(key=key, operator=op, value=value) for key, op, value in TESTS]
    cases = [MetadataFilters(filters=[test]) for test in tests]
    cases += [MetadataFilters(filters=tests[3:5], condition=c) for c in ("and", "or", "not")]
    for filters in [*cases, MetadataFilters(filters=[])]:
        matches = build_metadata_filter_fn(lambda id: ROWS[id][2], filters)
        found = call("query", VectorStoreQuery([1, 0], 9, filters=filters)).ids
        assert found == list(filter(matches, ROWS)), filters
    nested = MetadataFilters(filters=[cases[0], cases[-1]], condition="or")
    assert [node.node_id for node in call("get_nodes", filters=nested)] == ["b", "d"]


def test_nodes_come_back_and_are_deleted(call):
    assert call("get_nodes", ["d", "c", "missing", "b", "a"]) == nodes(embedded=False)[::-1]
    call("delete_nodes")
    call("delete_nodes", [])
    call("delete_nodes", ["a"])
    call("delete", "doc b")
    assert [node.node_id for node in call("get_nodes")] == ["c", "d"]
    call("clear")
    assert call("get_nodes") == []


def test_an_index_is_built_and_reopened(home):
    model = MockEmbedding(embed_dim=4)
    context = StorageContext.from_defaults(vector_store=NidusVectorStore(home / "store"))
    unsplit = {"embed_model": model, "transformations": [lambda given, **_: given]}
    index = VectorStoreIndex(nodes(embedded=False), storage_context=context, **unsplit)
    index.insert_nodes([Document(id_="e", text="eels swim")])

    reopened = VectorStoreIndex.from_vector_store(NidusVectorStore(home / "store"), **unsplit)
    for mode in ("text_search", "hybrid"):
        retriever = reopened.as_retriever(vector_store_query_mode=mode, similarity_top_k=1)
        assert [found.text for found in retriever.retrieve("bee")] == ["bees fly"]
    assert len(reopened.as_retriever(similarity_top_k=9).retrieve("anything")) == 5


def test_a_group_with_no_test_deletes_nothing(call):
    empty = MetadataFilters(filters=[])
    call("delete_nodes", filters=MetadataFilters(filters=[empty]))
    assert len(call("get_nodes")) == 4
    either = MetadataFilters(filters=[empty, MetadataFilter(key="n", value=1)], condition="or")
    call("delete_nodes", filters=either)
    assert [node.node_id for node in call("get_nodes")] == ["b", "c", "d"]


@pytest.mark.parametrize("key", ["doc_id", "document_id"])
def test_a_node_is_not_confused_with_its_source(call, key):
    call("add", [TextNode(id_="e", text="eels swim", metadata={key: "mine"})])
    call("delete", "None")
    for value, id in (("mine", "e"), ("doc a", "a")):
        filters = MetadataFilters(filters=[MetadataFilter(key=key, value=value)])
        assert [node.node_id for node in call("get_nodes", filters=filters)] == [id]


def test_an_index_from_the_store_searches_nodes_of_every_kind(db):
    store, model = NidusVectorStore(db), MockEmbedding(embed_dim=2)
    context = StorageContext.from_defaults(vector_store=store)
    mixed = [*nodes(), IndexNode(text="more", index_id="elsewhere")]
    unsplit = {"embed_model": model, "transformations": [lambda given, **_: given]}
    VectorStoreIndex(mixed, storage_context=context, **unsplit)
    index = VectorStoreIndex.from_vector_store(store, **unsplit)
    assert len(index.as_retriever(similarity_top_k=9).retrieve("anything")) == 5


def test_a_store_in_use_can_be_pickled(db):
    store = NidusVectorStore(db)
    asyncio.run(store.async_add(nodes()))
    copy = pickle.loads(pickle.dumps(store))
    assert copy.get_nodes() == asyncio.run(copy.aget_nodes()) == store.get_nodes() != []


def test_a_deletion_refuses_what_it_does_not_understand(db, call):
    for method, chosen in (("delete", "doc a"), ("delete_nodes", ["a"])):
        with pytest.raises(nidusd.InvalidError, match="where"):
            call(method, chosen, where={"n": 2})
    index = VectorStoreIndex.from_vector_store(
        NidusVectorStore(db), MockEmbedding(embed_dim=2), transformations=[lambda given, **_: given]
    )
    index.delete_ref_doc("doc b", delete_from_docstore=True)
    index.delete_nodes(["c"], delete_from_docstore=True)
    assert [node.node_id for node in call("get_nodes")] == ["a", "d"]
