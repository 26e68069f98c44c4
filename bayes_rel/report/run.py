"""The text of a run, under the name that some tests import."""

from bayes_rel.report.terminal import result_text as run_text

__all__ = ["run_text"]
