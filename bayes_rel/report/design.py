"""The text of a design, under the name that a test and a benchmark import."""

from bayes_rel.report.terminal import result_text as design_text

__all__ = ["design_text"]
