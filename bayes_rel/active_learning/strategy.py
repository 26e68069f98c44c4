"""The entry to active learning. The rest of the package is imported only for a costly model."""

from collections.abc import Mapping

from bayes_rel.problem.sections.catalog import Section
from bayes_rel.problem.sections.sweep import Sweep
from bayes_rel.propagation.context import AnalysisContext


def is_costly(context: AnalysisContext) -> bool:
    return bool(context.problem.solvers) or context.settings.method.always_uses_surrogate


def with_surrogates(
    context: AnalysisContext, sections: Mapping[str, Section] | None = None
) -> AnalysisContext:
    """The context with trained surrogates for its costly models, and the method to run on them."""
    if not is_costly(context):
        return context
    from bayes_rel.active_learning.trainer import Trainer

    sections = sections or {}
    sweeps = [section for section in sections.values() if isinstance(section, Sweep)]
    around = [context.at({sweep.constant: value}) for sweep in sweeps for value in sweep.values]
    return Trainer(context, sections, around).train(context)
