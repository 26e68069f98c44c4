"""The files that carry a command's inputs and outputs: JSON, a filled deck, or Dakota's."""

import codecs
import json
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path, PurePath
from typing import Any

from bayes_rel.solvers import deck
from bayes_rel.solvers.fault import NUMBER, RunFailed, parse_output, parse_outputs

STDOUT, STDERR = "stdout.txt", "stderr.txt"
# Each protocol's input and output files, unless the user names others.
PROTOCOLS = {
    "json": ("input.json", "output.json"),
    "template": ("", STDOUT),
    "dakota": ("params.in", "results.out"),
    "aprepro": ("params.in", "results.out"),
}


def name_deck(template: str) -> str:
    """beam.inp, from beam.inp.template or beam.template.inp."""
    return re.sub(r"\.(template|tmpl|tpl)(?=\.|$)", "", PurePath(template).name) or "deck"


@dataclass(frozen=True)
class FileExchange:
    """Outputs with no entry in `rules` are read from `output_file`, as the protocol has it."""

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
            text = format_dakota_request(inputs, self.outputs, number, self.protocol == "aprepro")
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
            values = dict(zip(rest, self._read_by_protocol(folder, rest), strict=True))
        for name, rule in self.rules.items():
            file = rule.get("file", self.output_file)
            values[name] = deck.find(name, rule, _read_result(folder, file), file)
        return [values[name] for name in self.outputs]

    def _read_by_protocol(self, folder: Path, names: Sequence[str]) -> list[float]:
        text = _read_result(folder, self.output_file)
        if self.is_dakota:
            return parse_dakota_results(text, names)
        if self.protocol == "template":
            return [deck.find(name, {}, text, self.output_file) for name in names]
        try:
            return parse_outputs(json.loads(text), names)
        except (ValueError, RecursionError) as error:
            raise RunFailed(f"wrote {self.output_file}, which is not JSON ({error})") from None


def decode_output(raw: bytes) -> str:
    wide = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    return re.sub(r"\r+\n?", "\n", raw.decode("utf-16" if wide else "utf-8-sig", "replace"))


def take_tail(text: str) -> str:
    lines = [line.rstrip()[:300] for line in text.splitlines() if line.strip()]
    return "\n".join(lines[-12:])


def read_tail(log: Path) -> str:
    try:
        with log.open("rb") as stream:
            stream.seek(max(0, log.stat().st_size - 8000))
            return take_tail(decode_output(stream.read()))
    except OSError:
        return ""


def _read_result(folder: Path, file: str) -> str:
    try:
        text = decode_output((folder / file).read_bytes())
    except OSError:
        raise RunFailed(f"wrote no {file}") from None
    if not text.strip():
        raise RunFailed(f"left {file} empty")
    return text


def format_dakota_request(
    inputs: Mapping[str, float], outputs: Sequence[str], number: int, aprepro: bool
) -> str:
    """A parameters file that asks for the value of each output, and for no derivatives."""
    variables = {name: f"{x:.15e}" for name, x in inputs.items()}
    requests = {f"ASV_{i}:{name}": 1 for i, name in enumerate(outputs, 1)}
    derivatives = {f"DVV_{i}:{name}": i for i, name in enumerate(inputs, 1)}
    # The heading in each of the two formats, its number, and the entries below it.
    blocks: list[tuple[str, str, int, Mapping[str, object]]] = [
        ("variables", "VARS", len(inputs), variables),
        ("functions", "FNS", len(outputs), requests),
        ("derivative_variables", "DER_VARS", len(inputs), derivatives),
        ("analysis_components", "AN_COMPS", 0, {}),
        ("eval_id", "EVAL_ID", number, {}),
        ("metadata", "METADATA", 0, {}),
    ]
    line = " " * 20 + "{{ {tag:<15} = {value:>22} }}\n" if aprepro else "{value:>43} {tag}\n"
    entries: list[tuple[str, object]] = []
    for plain, braced, count, below in blocks:
        entries += [(f"DAKOTA_{braced}" if aprepro else plain, count), *below.items()]
    return "".join(line.format(tag=tag, value=value) for tag, value in entries)


def parse_dakota_results(text: str, outputs: Sequence[str]) -> list[float]:
    """Values in the order of `outputs`, each with or without a label; derivatives are skipped."""
    if text.lstrip().lower().startswith("fail"):
        raise RunFailed("wrote FAIL in its results file")
    values: list[str] = []
    labels: list[str] = []
    for word in re.sub(r"\[[^\]]*\]+", " ", text).split():
        if re.fullmatch(rf"{NUMBER}|[-+]?(?i:nan|inf|infinity)", word):
            values.append(word)
        elif len(labels) < len(values) and word[0] not in "+-*.0123456789":
            labels += [""] * (len(values) - len(labels) - 1) + [word]
        else:
            parse_output(outputs[min(len(values), len(outputs) - 1)], word)  # raises
    if set(outputs) <= set(labels):
        return parse_outputs(dict(zip(labels, values, strict=False)), outputs)
    return parse_outputs(values, outputs)
