"""Keeping what is costly to build on the object that it was built from, so that both are freed together."""

from collections.abc import Callable, Hashable
from functools import cached_property, lru_cache
from typing import Any, TypeVar, cast

T = TypeVar("T")
_MOST_KEPT = 32


class Reusing:
    """Equations that keep the functions and machine code made from them."""

    def derived(self, build: Callable[..., T], *arguments: Hashable) -> T:
        """`build(self, *arguments)`, which runs only the first time that it is asked for."""
        return cast(T, self._kept(build, *arguments))

    @cached_property
    def _kept(self) -> Callable[..., Any]:
        return lru_cache(_MOST_KEPT)(lambda build, *arguments: build(self, *arguments))
