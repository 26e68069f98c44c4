"""The method, applied to every draw."""

import importlib
from types import ModuleType

from bayes_rel.problem.batch import LimitStateBatch
from bayes_rel.propagation.settings import METHODS, Settings
from bayes_rel.reliability.solution import Solution, Sufficiency


def method_of(settings: Settings) -> ModuleType:
    return importlib.import_module(f"bayes_rel.reliability.{METHODS[settings.method]}")


def probability(batch: LimitStateBatch, settings: Settings) -> Solution:
    solution: Solution = method_of(settings).probability(batch, settings)
    return solution


def sufficiency(batch: LimitStateBatch, settings: Settings, target: float) -> Sufficiency:
    factor: Sufficiency = method_of(settings).sufficiency(batch, settings, target)
    return factor
