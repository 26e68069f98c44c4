"""The files through which a command gets its inputs and gives its outputs."""

import codecs
import json
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path, PurePath
from typing import Any

from bayes_rel.solvers import dakota, deck
from bayes_rel.solvers.fault import RunFailed, outputs_of

STDOUT, STDERR = "stdout.txt", "stderr.txt"
# Each protocol's input and output files, unless the user names others.
PROTOCOLS = {
    "json": ("input.json", "output.json"),
    "template": ("", STDOUT),
    "dakota": ("params.in", "results.out"),
    "aprepro": ("params.in", "results.out"),
}


def deck_name(template: str) -> str:
    """beam.inp, from beam.inp.template or beam.template.inp."""
    return re.sub(r"\.(template|tmpl|tpl)(?=\.|$)", "", PurePath(template).name) or "deck"


@dataclass(frozen=True)
class Exchange:
    protocol: str
    input_file: str
    output_file: str
    outputs: Sequence[str]
    rules: Mapping[str, Mapping[str, Any]]
    template: str = ""

    @property
    def is_dakota(self) -> bool:
        return self.protocol in ("dakota", "aprepro")

    @property
    def written_files(self) -> set[str]:
        """Those that must be new in each run: an old copy would pass for its result."""
        others = {rule["file"] for rule in self.rules.values() if "file" in rule}
        return {self.input_file, self.output_file, STDOUT, STDERR, *others}

    def write(self, folder: Path, inputs: Mapping[str, float], number: int) -> None:
        if self.is_dakota:
            text = dakota.parameters(inputs, self.outputs, number, self.protocol == "aprepro")
        elif self.protocol == "template":
            text = deck.fill(self.template, inputs)
        else:
            text = json.dumps(inputs) + "\n"
        for file in self.written_files:
            (folder / file).parent.mkdir(parents=True, exist_ok=True)
        (folder / self.input_file).write_bytes(text.encode("utf-8", "surrogateescape"))

    def read(self, folder: Path) -> list[float]:
        values = {}
        if rest := [name for name in self.outputs if name not in self.rules]:
            values = dict(zip(rest, self._read_own_way(folder, rest), strict=True))
        for name, rule in self.rules.items():
            file = rule.get("file", self.output_file)
            values[name] = deck.find(name, rule, _result(folder, file), file)
        return [values[name] for name in self.outputs]

    def _read_own_way(self, folder: Path, names: Sequence[str]) -> list[float]:
        text = _result(folder, self.output_file)
        if self.is_dakota:
            return dakota.results(text, names)
        if self.protocol == "template":
            return [deck.find(name, {}, text, self.output_file) for name in names]
        try:
            return outputs_of(json.loads(text), names)
        except (ValueError, RecursionError) as error:
            raise RunFailed(f"wrote {self.output_file}, which is not JSON ({error})") from None


def text_of(raw: bytes) -> str:
    wide = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    return re.sub(r"\r+\n?", "\n", raw.decode("utf-16" if wide else "utf-8-sig", "replace"))


def _result(folder: Path, file: str) -> str:
    try:
        text = text_of((folder / file).read_bytes())
    except OSError:
        raise RunFailed(f"wrote no {file}") from None
    if not text.strip():
        raise RunFailed(f"left {file} empty")
    return text
