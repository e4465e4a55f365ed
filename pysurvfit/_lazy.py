"""`functools.cached_property`, without the lock that makes threads take turns on Python 3.11."""

import functools
import sys
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING or sys.version_info >= (3, 12):
    from functools import cached_property
else:

    class cached_property(functools.cached_property):
        def __get__(self, instance: Any, owner: Any = None) -> Any:
            if instance is None:
                return self
            stored = instance.__dict__
            if self.attrname not in stored:
                stored[self.attrname] = self.func(instance)
            return stored[self.attrname]


__all__ = ["cached_property"]
