"""The JSON document of a result."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

from bayes_rel.errors import Diagnostic
from bayes_rel.serialization import plain
from bayes_rel.version import versions

FORMAT = 1

Document = Mapping[str, Any]


def document(
    command: str, diagnostics: Sequence[Diagnostic], body: Mapping[str, Any]
) -> dict[str, Any]:
    diagnostics = sorted(dict.fromkeys(diagnostics), key=lambda diagnostic: not diagnostic.serious)
    head = {
        "format": FORMAT,
        "command": command,
        "trusted": not any(diagnostic.serious for diagnostic in diagnostics),
        "warnings": [
            {"code": diagnostic.code, "message": diagnostic.message} for diagnostic in diagnostics
        ],
    }
    return dict(plain({**head, **body, "versions": versions()}))


def json_text(document: Document) -> str:
    return json.dumps(document, indent=2, allow_nan=False) + "\n"
