"""The hook through which blocks of work reach a cluster. Without one they stay in this process."""

from collections.abc import Callable, Iterator, Sequence
from contextvars import ContextVar
from typing import Any, Protocol


class Dispatcher(Protocol):
    def spread(self, function: Callable[[Any], Any], blocks: Sequence[Any]) -> Iterator[Any] | None:
        """The results in order, or None where this work cannot be sent."""


dispatcher: ContextVar[Dispatcher | None] = ContextVar("dispatcher", default=None)
