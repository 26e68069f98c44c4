"""Progress messages from long computations. They go nowhere unless a listener is set."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

Listener = Callable[[str, float | None], None]

_listener: ContextVar[Listener | None] = ContextVar("listener", default=None)
_subject: ContextVar[str] = ContextVar("subject", default="")


def announce(task: str, share_done: float | None = None) -> None:
    if listener := _listener.get():
        listener(_subject.get() + task, share_done)


@contextmanager
def working_on(subject: str) -> Iterator[None]:
    """Name `subject` in every announcement made inside."""
    token = _subject.set(f"{_subject.get()}{subject}: ")
    try:
        yield
    finally:
        _subject.reset(token)


@contextmanager
def listening(listener: Listener) -> Iterator[None]:
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


@contextmanager
def silenced() -> Iterator[None]:
    """For steps that repeat too often to be worth a word."""
    with listening(lambda task, share: None):
        yield
