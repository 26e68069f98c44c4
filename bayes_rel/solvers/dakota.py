"""Dakota's parameters and results files, as its analysis drivers read and write them."""

import re
from collections.abc import Mapping, Sequence

from bayes_rel.solvers.deck import is_number
from bayes_rel.solvers.fault import RunFailed, finite, outputs_of


def parameters(
    inputs: Mapping[str, float], outputs: Sequence[str], number: int, aprepro: bool
) -> str:
    """A request for the value of each output, and for no derivatives."""
    # The heading in each of the two formats, its number, and the entries below it.
    blocks: list[tuple[str, str, int, dict[str, object]]] = [
        ("variables", "VARS", len(inputs), {name: f"{x:.15e}" for name, x in inputs.items()}),
        ("functions", "FNS", len(outputs), {f"ASV_{i}:{n}": 1 for i, n in enumerate(outputs, 1)}),
        (
            "derivative_variables",
            "DER_VARS",
            len(inputs),
            {f"DVV_{i}:{name}": i for i, name in enumerate(inputs, 1)},
        ),
        ("analysis_components", "AN_COMPS", 0, {}),
        ("eval_id", "EVAL_ID", number, {}),
        ("metadata", "METADATA", 0, {}),
    ]
    lines = []
    for plain, braced, count, entries in blocks:
        for tag, value in [(f"DAKOTA_{braced}" if aprepro else plain, count), *entries.items()]:
            lines.append(
                f"{'':20}{{ {tag:<15} = {value:>22} }}" if aprepro else f"{value:>43} {tag}"
            )
    return "\n".join(lines) + "\n"


def results(text: str, outputs: Sequence[str]) -> list[float]:
    """Values in the order of `outputs`, each with or without a label; derivatives are skipped."""
    if text.lstrip().lower().startswith("fail"):
        raise RunFailed("wrote FAIL in its results file")
    values: list[str] = []
    labels: list[str] = []
    for word in re.sub(r"\[[^\]]*\]+", " ", text).split():
        if is_number(word):
            values.append(word)
        elif len(labels) < len(values) and word[0] not in "+-*.0123456789":
            labels += [""] * (len(values) - len(labels) - 1) + [word]
        else:
            finite(outputs[min(len(values), len(outputs) - 1)], word)
    if set(outputs) <= set(labels):
        return outputs_of(dict(zip(labels, values, strict=False)), outputs)
    return outputs_of(values, outputs)
