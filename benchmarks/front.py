"""Redraw docs/front.svg, the front of the shipped study `cantilever_front`."""

from pathlib import Path

from matplotlib import rc_context

import bayes_rel as br
from bayes_rel.report.terminal import result_text

result = br.load_study("cantilever_front").design()
print(result_text(result.to_dict()))
path = Path(__file__).parent.parent / "docs/front.svg"
with rc_context({"svg.fonttype": "none", "svg.hashsalt": "front"}):
    result.plot("front").savefig(path, metadata={"Date": None})
