"""A LlamaIndex vector store. It needs the extra `nidusd[llama-index]`."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import Any

from llama_index.core.bridge.pydantic import PrivateAttr
from llama_index.core.schema import BaseNode, MetadataMode, TextNode
from llama_index.core.vector_stores.types import (
    BasePydanticVectorStore,
    MetadataFilters,
    VectorStoreQuery,
    VectorStoreQueryMode,
    VectorStoreQueryResult,
)
from llama_index.core.vector_stores.utils import metadata_dict_to_node, node_to_metadata_dict

from . import (
    AsyncCollection,
    Client,
    Collection,
    Hit,
    InvalidError,
    Metric,
    NotFoundError,
    Record,
    open,
)
from ._llama_filters import selection
from ._records import refuse_keywords
from ._types import Include, Path

__all__ = ["NidusVectorStore"]

_FIELDS: Include = ("attrs", "text")
_SOURCE_ALIASES = {"doc_id", "document_id"}  # LlamaIndex writes over metadata of these names
_BY_VECTOR = (VectorStoreQueryMode.DEFAULT, VectorStoreQueryMode.HYBRID)
_BY_WORDS = (
    VectorStoreQueryMode.TEXT_SEARCH,
    VectorStoreQueryMode.SPARSE,
    VectorStoreQueryMode.HYBRID,
)


class NidusVectorStore(BasePydanticVectorStore):
    """Nodes as the records of one collection, in a client's store or a directory's.

    A retriever's `vector_store_kwargs` are options of `Collection.search`.
    """

    stores_text: bool = True

    _client: Client = PrivateAttr()
    _collection: Collection = PrivateAttr()
    _async: AsyncCollection = PrivateAttr()

    def __init__(
        self, store: Client | Path, collection: str = "llama_index", *, metric: Metric | None = None
    ) -> None:
        super().__init__(stores_text=True)
        self._client = store if isinstance(store, Client) else open(store)
        self._collection = self._client.collection(collection)
        self._async = self._client.to_async().collection(collection)
        if metric is not None:
            self._collection.create(metric=metric)

    @classmethod
    def class_name(cls) -> str:
        return "NidusVectorStore"

    @property
    def client(self) -> Client:
        return self._client

    def add(self, nodes: Sequence[BaseNode], **kwargs: Any) -> list[str]:
        self._collection.upsert(map(_record, nodes))
        return [node.node_id for node in nodes]

    async def async_add(self, nodes: Sequence[BaseNode], **kwargs: Any) -> list[str]:
        await self._async.upsert(map(_record, nodes))
        return [node.node_id for node in nodes]

    def query(self, query: VectorStoreQuery, **kwargs: Any) -> VectorStoreQueryResult:
        with suppress(NotFoundError):
            return _result(self._collection.search(**_search_args(query, kwargs)))
        return _result([])

    async def aquery(self, query: VectorStoreQuery, **kwargs: Any) -> VectorStoreQueryResult:
        with suppress(NotFoundError):
            return _result(await self._async.search(**_search_args(query, kwargs)))
        return _result([])

    def get_nodes(
        self, node_ids: list[str] | None = None, filters: MetadataFilters | None = None
    ) -> list[BaseNode]:
        with suppress(NotFoundError):
            records = self._collection.scan(selection(filters, node_ids), include=_FIELDS)
            return _in_order(records, node_ids)
        return []

    async def aget_nodes(
        self, node_ids: list[str] | None = None, filters: MetadataFilters | None = None
    ) -> list[BaseNode]:
        with suppress(NotFoundError):
            records = self._async.scan(selection(filters, node_ids), include=_FIELDS)
            return _in_order([record async for record in records], node_ids)
        return []

    def delete(self, ref_doc_id: str, **delete_kwargs: Any) -> None:
        refuse_keywords(delete_kwargs, "ref_doc_id")
        with suppress(NotFoundError):
            self._collection.delete_where(selection(None, doc_ids=[ref_doc_id]))

    async def adelete(self, ref_doc_id: str, **delete_kwargs: Any) -> None:
        refuse_keywords(delete_kwargs, "ref_doc_id")
        with suppress(NotFoundError):
            await self._async.delete_where(selection(None, doc_ids=[ref_doc_id]))

    def delete_nodes(
        self,
        node_ids: list[str] | None = None,
        filters: MetadataFilters | None = None,
        **delete_kwargs: Any,
    ) -> None:
        refuse_keywords(delete_kwargs, "node_ids and filters")
        if chosen := selection(filters, node_ids):
            with suppress(NotFoundError):
                self._collection.delete_where(chosen)

    async def adelete_nodes(
        self,
        node_ids: list[str] | None = None,
        filters: MetadataFilters | None = None,
        **delete_kwargs: Any,
    ) -> None:
        refuse_keywords(delete_kwargs, "node_ids and filters")
        if chosen := selection(filters, node_ids):
            with suppress(NotFoundError):
                await self._async.delete_where(chosen)

    def clear(self) -> None:
        with suppress(NotFoundError):
            self._collection.clear()

    async def aclear(self) -> None:
        with suppress(NotFoundError):
            await self._async.clear()


def _record(node: BaseNode) -> dict[str, Any]:
    return {
        "id": node.node_id,
        "vector": node.embedding,
        "text": node.get_content(MetadataMode.NONE),
        "attrs": _attrs(node),
    }


def _attrs(node: BaseNode) -> dict[str, Any]:
    attrs = node_to_metadata_dict(node, remove_text=isinstance(node, TextNode))
    if node.ref_doc_id is None:
        del attrs["ref_doc_id"]  # or it would be deleted with a document named "None"
    if own := _SOURCE_ALIASES & node.metadata.keys():
        attrs |= node.model_dump(mode="json", include={"metadata": own})["metadata"]
    return attrs


def _node(found: Hit | Record) -> BaseNode:
    if "_node_content" not in found.attrs:  # another program wrote it
        return TextNode(id_=str(found.id), text=found.text or "", metadata=found.attrs)
    node = metadata_dict_to_node(found.attrs)
    if isinstance(node, TextNode):
        node.set_content(found.text or "")
    return node


def _in_order(records: Iterable[Record], node_ids: list[str] | None) -> list[BaseNode]:
    nodes = {str(record.id): _node(record) for record in records}
    return [nodes[id] for id in node_ids or nodes if id in nodes]


def _search_args(query: VectorStoreQuery, options: dict[str, Any]) -> dict[str, Any]:
    mode = VectorStoreQueryMode(query.mode)
    if mode not in _BY_VECTOR + _BY_WORDS:
        raise InvalidError(f"the mode {mode.value} is not one of default, text_search and hybrid")
    # An index that leaves its text to the store asks with an empty list of ids, and means all.
    chosen = selection(query.filters, query.node_ids or None, query.doc_ids or None)
    if options.get("filter"):
        chosen = {"$and": [chosen, options["filter"]]}
    args: dict[str, Any] = {"k": query.similarity_top_k}
    if mode in _BY_VECTOR:
        if query.query_embedding is None:
            raise InvalidError(f"the mode {mode.value} needs query_embedding")
        args["vector"] = query.query_embedding
    if mode in _BY_WORDS:
        if query.query_str is None:
            raise InvalidError(f"the mode {mode.value} needs query_str")
        args["text"] = query.query_str
    if mode == VectorStoreQueryMode.HYBRID:
        args |= {"alpha": query.alpha, "k": query.hybrid_top_k or query.similarity_top_k}
    elif mode in _BY_WORDS:
        args["k"] = query.sparse_top_k or query.similarity_top_k
    return {**args, **options, "filter": chosen}


def _result(hits: list[Hit]) -> VectorStoreQueryResult:
    return VectorStoreQueryResult(
        nodes=[_node(hit) for hit in hits],
        similarities=[hit.score for hit in hits],
        ids=[str(hit.id) for hit in hits],
    )
