"""The cache folder, which holds only what can be computed again."""

import hashlib
import os
import tempfile
from contextlib import suppress
from pathlib import Path

from platformdirs import user_cache_path

_DIGEST = hashlib.sha256().digest_size


def cache_folder() -> Path:
    return Path(os.environ.get("BAYES_REL_CACHE") or user_cache_path("bayes-rel")).expanduser()


def recall(kind: str, key: str) -> bytes | None:
    """The stored bytes, or None where they are missing or damaged."""
    try:
        stored = _path(kind, key).read_bytes()
    except OSError:
        return None
    digest, content = stored[:_DIGEST], stored[_DIGEST:]
    return content if hashlib.sha256(content).digest() == digest else None


def remember(kind: str, key: str, content: bytes) -> None:
    """Store `content`. A cache that cannot be written costs time and nothing else."""
    path = _path(kind, key)
    with suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=path.parent) as scratch:
            draft = Path(scratch, path.name)
            draft.write_bytes(hashlib.sha256(content).digest() + content)
            draft.replace(path)


def _path(kind: str, key: str) -> Path:
    return cache_folder() / kind / hashlib.sha256(key.encode()).hexdigest()
