"""Whole results in the cache, so that a fit that was made before needs no JAX."""

from collections.abc import Callable
from typing import Any

from bayes_rel.cache import recall_arrays, remember_arrays
from bayes_rel.results.result import Result, contents_of
from bayes_rel.results.saved import Groups


def cached_result(key: str, compute: Callable[[], Result]) -> tuple[dict[str, Any], Groups]:
    """The document and the draws of the result that `key` stands for."""
    if stored := recall_arrays("fits", key):
        document, arrays = stored
        groups: dict[str, dict[str, Any]] = {}
        for path, array in arrays.items():
            group, _, name = path.partition("/")
            groups.setdefault(group, {})[name] = array
        return document, groups
    saved = contents_of(compute())
    arrays = {
        f"{group}/{name}": array
        for group, members in saved.groups.items()
        for name, array in members.items()
    }
    document = dict(saved.document)
    remember_arrays("fits", key, document, arrays)
    return document, saved.groups
