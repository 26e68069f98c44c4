"""Every plot that a result has, the one nearest its conclusion first."""

from bayes_rel.report.plots import (
    campaigns,
    chains,
    design,
    fits,
    life,
    limit_states,
    outcomes,
    responses,
    shares,
    sweep,
)
from bayes_rel.report.plots.canvas import Plot
from bayes_rel.results.saved import Saved, spared

_MODULES = (campaigns, life, outcomes, design, responses, sweep, limit_states, shares, fits, chains)


def plots_of(saved: Saved) -> list[Plot]:
    found: list[Plot] = []
    for module in _MODULES:
        with spared(f"the plots of {module.__name__.rpartition('.')[2]}"):
            found += module.plots(saved)
    return sorted(found, key=lambda plot: plot.kind != "front")
