"""Where a name that is no column is sought: in the user's function, those around it, its module."""

import inspect
import math
import sys
from collections.abc import Iterator
from types import CodeType, FrameType, ModuleType
from typing import Any

import numpy as np

from .._errors import InputError, users_frame

ABSENT = object()
_R_NAMES = {"T": True, "F": False, "pi": math.pi, "np": np, "numpy": np}


def look_up(name: str, caller: FrameType | None) -> Any:
    """The name's value in the innermost scope that has it, or ABSENT."""
    if (caller := users_frame(caller)[0]) is None:
        return _R_NAMES.get(name, ABSENT)
    # A comprehension or an inner function captures no name that stands only in text.
    inner, frame = caller.f_code, caller.f_back
    if name in caller.f_locals:
        return caller.f_locals[name]
    while frame is not None:
        if _defines(frame.f_code, inner):
            if name in frame.f_locals:
                return frame.f_locals[name]
            inner = frame.f_code
        frame = frame.f_back
    found = caller.f_globals.get(name, _R_NAMES.get(name, ABSENT))
    if not isinstance(found, ModuleType):
        for outer in _functions_around(inner, caller.f_globals):
            if name in outer.co_varnames + outer.co_cellvars:
                raise InputError(
                    f"{name!r} is a variable of {outer.co_name}(), which has returned or runs in "
                    f"another thread, so its value cannot be seen. Pass it to {inner.co_name}() as "
                    "an argument, or put its value in the text with an f-string."
                )
    return found


def _defines(outer: CodeType, inner: CodeType) -> bool:
    return any(constant is inner for constant in outer.co_consts)


def _functions_around(inner: CodeType, names: dict[str, Any]) -> Iterator[CodeType]:
    """The functions that enclose `inner`, found by name or else on another thread's stack."""
    path, nested, _ = inner.co_qualname.partition(".<locals>.")
    if not nested:
        return
    first, *attributes = path.split(".")
    named: Any = names.get(first)
    for attribute in attributes:
        named = getattr(named, attribute, None)
    roots = [getattr(inspect.unwrap(named), "__code__", None)]
    for top in sys._current_frames().values():
        frame: FrameType | None = top
        while frame is not None:
            roots.append(frame.f_code if frame.f_code.co_qualname == path else None)
            frame = frame.f_back
    for root in filter(None, roots):
        yield from _leading_to(inner, root)


def _leading_to(inner: CodeType, code: CodeType) -> list[CodeType]:
    for child in code.co_consts:
        if child is inner:
            return [code]
        if isinstance(child, CodeType) and (chain := _leading_to(inner, child)):
            return [*chain, code]
    return []
