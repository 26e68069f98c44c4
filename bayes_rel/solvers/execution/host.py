"""A script that loads a user's function once, and calls it for each line of its input.

It runs in a process of its own, so that a crash or a hang costs one attempt and nothing else.
It uses the standard library alone, to start fast. The first line says where the function is.
"""

import base64
import functools
import importlib.util
import json
import os
import pickle
import sys
import traceback
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any


def call(function: Callable[..., Any], inputs: Mapping[str, float]) -> dict[str, Any]:
    """The function's `answer` as a JSON value, or the `reason` why there is none."""
    try:
        return {"answer": _to_json(function(**inputs))}
    except (Exception, SystemExit) as error:
        return _describe_error(error)


def _describe_error(error: BaseException) -> dict[str, Any]:
    below_ours = error.__traceback__.tb_next if error.__traceback__ else None
    trace = "".join(traceback.format_exception(type(error), error, below_ours))
    summary = " ".join(f"{type(error).__name__}: {error}".split()).rstrip(":.")
    return {"reason": f"raised {summary[:300]}", "trace": trace}


def _to_json(value: Any) -> Any:
    if hasattr(value, "_asdict"):
        value = value._asdict()
    if hasattr(value, "keys"):
        return {str(key): _to_json(item) for key, item in dict(value).items()}
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return [_to_json(item) for item in value]
    if value is None or isinstance(value, bool | str):
        return value
    return float(value) if hasattr(value, "__float__") else repr(value)


def _load(source: Mapping[str, Any]) -> Any:
    sys.path[:0] = source["path"]
    if "pickled" in source:
        return pickle.loads(base64.b64decode(source["pickled"]))
    file = Path(source["file"])
    sys.argv = [str(file)]
    spec: Any = importlib.util.spec_from_file_location(file.stem, file)
    module = importlib.util.module_from_spec(spec)
    sys.modules.setdefault(file.stem, module)
    spec.loader.exec_module(module)
    return functools.reduce(getattr, source["name"].split("."), module)


def _serve() -> None:
    # The function may read and print as it likes, so our own lines go by other descriptors.
    requests = os.fdopen(os.dup(0), "rb")
    replies = os.dup(1)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    source = json.loads(requests.readline())
    function = None
    for line in requests:
        request = json.loads(line)
        os.chdir(request["folder"])
        for descriptor, name in enumerate(request["logs"], 1):
            with Path(name).open("ab") as log:
                os.dup2(log.fileno(), descriptor)
        try:
            function = _load(source) if function is None else function
        except (Exception, SystemExit) as error:
            reply = _describe_error(error) | {"unloaded": True}
        else:
            reply = call(function, request["inputs"])
        print(reply.get("trace", ""), end="", file=sys.stderr)
        os.chdir(Path(request["folder"]).parent)
        with os.fdopen(replies, "wb", closefd=False) as stream:
            stream.write(json.dumps(reply).encode() + b"\n")


if __name__ == "__main__":
    _serve()
