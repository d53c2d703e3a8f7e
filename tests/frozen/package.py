"""The Python package's public names and signatures."""

from __future__ import annotations

import ast
import builtins
import dataclasses
import dis
import inspect
import re
from collections.abc import Callable
from importlib import import_module
from pathlib import Path
from typing import Any, is_typeddict

from facts import Facts

nidusd = import_module("nidusd")

NAMEABLE = {*nidusd.__all__, *dir(builtins)}
EXTRAS = ("langchain", "llama_index")
PROTOCOLS = ("__enter__", "__exit__", "__aenter__", "__aexit__", "__await__")


def options_of(parameter: inspect.Parameter) -> list[str]:
    """The keys of the TypedDict that `**options` unpacks."""
    named = re.findall(r"\w+", str(parameter.annotation))[-1]
    return list(getattr(getattr(nidusd, named, None), "__annotations__", ["**"]))


def signature_of(name: str, function: Callable[..., Any]) -> Facts:
    takes, needs = [], []
    parameters = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
    for position, each in enumerate(parameters):
        if each.kind is each.VAR_KEYWORD:
            takes += options_of(each)
            continue
        label = str(position) if each.kind is each.POSITIONAL_ONLY else each.name
        takes += [label] if each.default is each.empty else [label, f"{label}={each.default!r}"]
        takes += [f"{position}={label}"] if each.kind is each.POSITIONAL_OR_KEYWORD else []
        needs += [label] if each.default is each.empty else []
    kind = "plain"
    if inspect.iscoroutinefunction(function) or inspect.isasyncgenfunction(function):
        kind = "async"
    return {f"{name} takes": takes, f"{name} needs": needs, f"{name} is": [kind]}


def attributes_set_by(function: Callable[..., Any] | None) -> list[str]:
    steps = dis.get_instructions(function) if inspect.isfunction(function) else ()
    return [step.argval for step in steps if step.opname == "STORE_ATTR"]


def class_facts(name: str, kind: Any) -> Facts:
    bases = [base.__name__ for base in kind.__mro__[1:-1]]
    facts = {f"{name} is": [base for base in bases if base in NAMEABLE]}
    layers = [base for base in kind.__mro__ if base.__module__.startswith("nidusd")]
    members = {each for base in layers for each in [*vars(base), *inspect.get_annotations(base)]}
    members |= {each for base in layers for each in attributes_set_by(vars(base).get("__init__"))}
    public = sorted(each for each in members if not each.startswith("_") or each in PROTOCOLS)
    facts[f"{name} has"] = public
    if is_typeddict(kind):
        return facts
    if issubclass(kind, nidusd.Error):
        facts[f"{name}.code is"] = [kind.code]
    if issubclass(kind, tuple):  # programs unpack it, so it cannot grow
        facts[f"{name} has the length"] = [str(len(inspect.signature(kind).parameters))]
    if dataclasses.is_dataclass(kind) or issubclass(kind, tuple):
        facts |= signature_of(f"{name}()", kind)
    for member in public:
        if not member.startswith("_") and inspect.isfunction(getattr(kind, member, None)):
            facts |= signature_of(f"{name}.{member}", getattr(kind, member))
    return facts


def extra_facts(module: str) -> Facts:
    """Its framework is too large to import, so each method is compiled alone, without a body."""
    tree = ast.parse((Path(str(nidusd.__file__)).parent / f"{module}.py").read_text())
    (store,) = (
        n for n in tree.body if isinstance(n, ast.ClassDef) and n.name == "NidusVectorStore"
    )
    facts = {f"{module}.{store.name} is": [ast.unparse(base) for base in store.bases]}
    attributes = re.findall(r"self\.([a-z]\w*) = ", ast.unparse(store))
    facts[f"{module}.{store.name} sets"] = sorted(set(attributes))
    for node in store.body:
        if isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef) and (
            node.name == "__init__" or not node.name.startswith("_")
        ):
            node.body, node.decorator_list = [ast.Pass()], []
            scope: dict[str, Any] = {}
            exec(f"from __future__ import annotations\n{ast.unparse(node)}", scope)
            facts |= signature_of(f"{module}.{store.name}.{node.name}", scope[node.name])
    return facts


def names() -> Facts:
    facts = {"nidusd has": list(nidusd.__all__)}
    for name in nidusd.__all__:
        value = getattr(nidusd, name)
        if inspect.isfunction(value):
            facts |= signature_of(name, value)
        elif inspect.isclass(value):
            facts |= class_facts(name, value)
    for module in EXTRAS:
        facts |= extra_facts(module)
    return facts
