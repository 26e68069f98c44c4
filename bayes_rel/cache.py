"""The cache folder, which holds only what can be computed again.

An entry is the file `kind/hash`, where the hash covers its key and the version of the code. It
starts with the SHA-256 of its content, so a damaged entry counts as missing.
"""

import functools
import hashlib
import io
import json
import os
import tempfile
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from platformdirs import user_cache_path

from bayes_rel.version import versions

_DIGEST_SIZE = hashlib.sha256().digest_size


def cache_folder() -> Path:
    return Path(os.environ.get("BAYES_REL_CACHE") or user_cache_path("bayes-rel")).expanduser()


def recall(kind: str, key: str) -> bytes | None:
    """The stored bytes, or None where they are missing or damaged."""
    try:
        stored = _path(kind, key).read_bytes()
    except OSError:
        return None
    digest, content = stored[:_DIGEST_SIZE], stored[_DIGEST_SIZE:]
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
    return cache_folder() / kind / hashlib.sha256(_code_version() + key.encode()).hexdigest()


@functools.cache
def _code_version() -> bytes:
    """Changes whenever a cached value could: with our code, or with a library's."""
    files = sorted(Path(__file__).parent.rglob("*.py"))
    code = b"".join(map(Path.read_bytes, files)) + repr(versions()).encode()
    return hashlib.sha256(code).digest()


def remember_arrays(kind: str, key: str, facts: Any, arrays: Mapping[str, Any]) -> None:
    """Store named arrays, and beside them anything that JSON can hold."""
    index = json.dumps([facts, list(arrays)])
    buffer = io.BytesIO()
    np.savez(buffer, index, *arrays.values())
    remember(kind, key, buffer.getvalue())


def recall_arrays(kind: str, key: str) -> tuple[Any, dict[str, np.ndarray]] | None:
    if (content := recall(kind, key)) is None:
        return None
    with np.load(io.BytesIO(content), allow_pickle=False) as stored:
        index, *arrays = stored.values()
    facts, names = json.loads(str(index))
    return facts, dict(zip(names, arrays, strict=True))
