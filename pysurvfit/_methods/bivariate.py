"""The methods for paired lifetimes."""

from .method import Method

METHODS: tuple[Method, ...] = ()
