"""Redraw docs/front.svg, the front of the shipped study `cantilever_front`."""

from pathlib import Path

from matplotlib import rc_context
from matplotlib.figure import Figure

import bayes_rel as br
from bayes_rel.report.design import design_text
from bayes_rel.report.front import draw_front

document = br.load_study("cantilever_front").design().to_dict()
print(design_text(document))
figure = Figure(figsize=(6, 3.6), layout="constrained")
draw_front(document, figure.subplots())
with rc_context({"svg.fonttype": "none", "svg.hashsalt": "front"}):
    figure.savefig(Path(__file__).parent.parent / "docs/front.svg", metadata={"Date": None})
