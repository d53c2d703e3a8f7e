"""Translates LlamaIndex's filters into nidus's."""

from collections.abc import Sequence
from typing import Any

from llama_index.core.vector_stores.types import (
    FilterCondition,
    FilterOperator,
    MetadataFilter,
    MetadataFilters,
)

from ._errors import InvalidError
from ._types import Filter

_ON_A_VALUE = {
    FilterOperator.EQ: "$eq",
    FilterOperator.NE: "$ne",
    FilterOperator.GT: "$gt",
    FilterOperator.GTE: "$gte",
    FilterOperator.LT: "$lt",
    FilterOperator.LTE: "$lte",
    FilterOperator.CONTAINS: "$eq",  # which on a list holds for any element
    FilterOperator.TEXT_MATCH: "$contains",
}
_ON_A_LIST = {
    FilterOperator.IN: "$in",
    FilterOperator.NIN: "$nin",
    FilterOperator.ANY: "$in",
    FilterOperator.ALL: "$all",
}


def selection(
    filters: MetadataFilters | None,
    node_ids: Sequence[str] | None = None,
    doc_ids: Sequence[str] | None = None,
) -> Filter:
    """What meets all that is given. It is empty if nothing is."""
    parts = _translate_all([] if filters is None else [filters])
    if node_ids is not None:
        parts.append({"$id": {"$in": node_ids}})
    if doc_ids is not None:
        parts.append({"ref_doc_id": {"$in": doc_ids}})
    return {"$and": parts} if parts else {}


def _translate_all(filters: Sequence[MetadataFilters | MetadataFilter]) -> list[Filter]:
    """Leaves out a group with no test in it, which would select every node for deletion."""
    return [part for part in map(_translate, filters) if part]


def _translate(filters: MetadataFilters | MetadataFilter) -> Filter:
    if isinstance(filters, MetadataFilter):
        return _test(filters.key, filters.operator, filters.value)
    parts = _translate_all(filters.filters)
    if not parts:
        return {}
    if filters.condition == FilterCondition.NOT:
        return {"$not": {"$or": parts}}
    return {"$or" if filters.condition == FilterCondition.OR else "$and": parts}


def _test(key: str, operator: FilterOperator, value: Any) -> Filter:
    if operator in _ON_A_VALUE:
        return {key: {_ON_A_VALUE[operator]: value}}
    if operator == FilterOperator.ALL and value == []:
        return {key: {"$exists": True}}
    if operator in _ON_A_LIST:
        return {key: {_ON_A_LIST[operator]: value if isinstance(value, list) else [value]}}
    if operator == FilterOperator.IS_EMPTY:
        return {"$or": [{key: {"$exists": False}}, {key: None}, {key: ""}, {key: []}]}
    if operator == FilterOperator.TEXT_MATCH_INSENSITIVE and isinstance(value, str):
        return {key: {"$glob": f"*{''.join(map(_in_any_case, value))}*"}}
    raise InvalidError(f"the filter {key} {operator.value} {value!r} is not supported")


def _in_any_case(character: str) -> str:
    cases = {case for case in (character, character.lower(), character.upper()) if len(case) == 1}
    return f"[{''.join(sorted(cases))}]" if len(cases) > 1 or character in "*?[" else character
