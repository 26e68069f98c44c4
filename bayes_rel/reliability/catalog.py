"""The methods that a study can name. A new method is one more line here."""

from bayes_rel.reliability.auto.methods import Auto
from bayes_rel.reliability.form.methods import Amv, AmvPlus, Form, MeanValue, Sorm
from bayes_rel.reliability.method import Method
from bayes_rel.reliability.sampling.methods import ImportanceSampling, MonteCarlo, SubsetSimulation
from bayes_rel.reliability.surrogate_methods import (
    ActiveKriging,
    Arsm,
    LinearSurface,
    QuadraticSurface,
)

METHODS: dict[str, Method] = {
    method.name: method
    for method in (
        Auto(),
        MeanValue(),
        Amv(),
        AmvPlus(),
        Form(),
        Sorm(),
        MonteCarlo(),
        ImportanceSampling(),
        SubsetSimulation(),
        Arsm(),
        ActiveKriging(),
        LinearSurface(),
        QuadraticSurface(),
    )
}
