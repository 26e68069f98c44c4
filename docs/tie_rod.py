"""Redraw docs/tie-rod.png from the study in the README."""

import re
import tempfile
from pathlib import Path

import bayes_rel as br

docs = Path(__file__).parent
study = re.findall(r"```toml\n(.*?)```", (docs.parent / "README.md").read_text("utf-8"), re.S)[0]
with tempfile.TemporaryDirectory() as folder:
    (path := Path(folder, "rod.toml")).write_text(study, "utf-8")
    figure = br.load_study(path).run().plot("pf")
figure.set_size_inches(7.2, 2.4)
figure.savefig(docs / "tie-rod.png", dpi=120, metadata={"Software": None})
