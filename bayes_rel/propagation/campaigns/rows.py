"""A marginal's parameter sets at some positions."""

from bayes_rel.problem.batch import take_sets

picked = take_sets
