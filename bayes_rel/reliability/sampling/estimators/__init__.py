"""The sampling estimators themselves, which know nothing of bounds or warnings.

In shapes, `sets` counts a batch's parameter sets. A batch called `single` has only one.
"""
