"""The JSON document of a result."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from bayes_rel.errors import Notice
from bayes_rel.version import versions

FORMAT = 1


def document(command: str, notices: Sequence[Notice], body: Mapping[str, Any]) -> dict[str, Any]:
    notices = sorted(dict.fromkeys(notices), key=lambda notice: not notice.serious)
    head = {
        "format": FORMAT,
        "command": command,
        "trusted": not any(notice.serious for notice in notices),
        "warnings": [{"code": notice.code, "message": notice.message} for notice in notices],
    }
    return dict(plain({**head, **body, "versions": versions()}))


def plain(value: Any) -> Any:
    """A copy in strict JSON's types, with null for a number that is not finite."""
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    if isinstance(value, dict):
        return {key: plain(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [plain(entry) for entry in value]
    return plain(value.tolist()) if isinstance(value, np.ndarray | np.generic) else value
