"""OpenTURNS's reliability methods, each on one set of parameters."""

import re

import openturns as ot

_FAMILIES = {
    "normal": lambda mean, std: ot.Normal(mean, std),
    "lognormal": lambda mean, std: ot.LogNormalMuSigma(mean, std).getDistribution(),
    "exponential": lambda rate: ot.Exponential(rate),
}


def function(names: list[str], g: str) -> ot.Function:
    return ot.SymbolicFunction(names, [re.sub(r"\bwhere\(", "if(", g)])


def distribution(described: list[dict]) -> ot.Distribution:
    return ot.JointDistribution(
        [_FAMILIES[v["family"]](**{k: v[k] for k in v if k != "family"}) for v in described]
    )


def failure(g: ot.Function, inputs: ot.Distribution) -> ot.ThresholdEvent:
    return ot.ThresholdEvent(ot.CompositeRandomVector(g, ot.RandomVector(inputs)), ot.Less(), 0.0)


def form(event: ot.ThresholdEvent) -> ot.FORMResult:
    solver = ot.AbdoRackwitz()
    solver.setStartingPoint(event.getAntecedent().getDistribution().getMean())
    search = ot.FORM(solver, event)
    search.run()
    return search.getResult()


def form_with_importance(event: ot.ThresholdEvent, samples: int) -> tuple[float, float]:
    """Pf and its relative error."""
    sampler = ot.PostAnalyticalImportanceSampling(form(event))
    block = min(samples, 1000)
    sampler.setBlockSize(block)
    sampler.setMaximumOuterSampling(samples // block)
    sampler.setMaximumCoefficientOfVariation(0.0)
    sampler.run()
    found = sampler.getResult()
    return found.getProbabilityEstimate(), found.getCoefficientOfVariation()


def subset(event: ot.ThresholdEvent, samples: int) -> tuple[float, float]:
    """Pf and its relative error, with so many samples in each level."""
    sampler = ot.SubsetSampling(event)
    block = min(samples, 1000)
    sampler.setBlockSize(block)
    sampler.setMaximumOuterSampling(samples // block)
    sampler.run()
    found = sampler.getResult()
    return found.getProbabilityEstimate(), found.getCoefficientOfVariation()
