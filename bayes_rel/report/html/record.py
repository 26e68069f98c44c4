"""What is needed to repeat a run."""

from bayes_rel.report.html.blocks import Block, Text, captioned
from bayes_rel.report.html.inputs import pairs_text
from bayes_rel.results.saved import COMMAND, Saved


def record_of(saved: Saved) -> list[Block]:
    document, inputs = saved.document, saved.document["inputs"]
    blocks: list[Block] = []
    if (command := saved.data(COMMAND)) is not None:
        typed = command.astype("uint8").tobytes().decode(errors="replace")
        blocks += [Text("The command:", "caption"), Text(typed, "code")]
    blocks.append(
        Text(
            "The inputs above are those that were used, overrides included. Any fingerprints "
            "below tell whether a study and its data are still the same."
        )
    )
    general = {key: document[key] for key in ("command", "confidence", "seed")}
    settings = general | inputs.get("analysis", {"draws": inputs.get("draws")})
    blocks += [Text("Settings:", "caption"), Text(pairs_text(settings), "note")]

    prints = [["the study file", inputs["study"], inputs["sha256"]]] if "study" in inputs else []
    for name, variable in inputs.get("variables", {"": inputs}).items():
        if isinstance(data := variable.get("data"), dict):
            what = f"the numbers read{f' for {name}' * bool(name)}"
            prints.append([what, data.get("file") or "", data.get("sha256", "")])
    for name, solver in document.get("solvers", {}).items():
        prints.append([f"the solver {name}", "", solver.get("sha256", "")])
    blocks += captioned("Fingerprints:", ["of", "file", "SHA-256"], prints)
    versions = ", ".join(f"{name} {number}" for name, number in document["versions"].items())
    return [*blocks, Text("Versions:", "caption"), Text(versions.replace("_", "-"), "note")]
