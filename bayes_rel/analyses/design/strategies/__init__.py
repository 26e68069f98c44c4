"""Ways to couple the optimizer to the reliability analysis, one to a file.

Each has `WAY`, by which design points are found at a refresh, and `cycles(program)`, which yields
one design after another. The program is refreshed at each before the next is asked for.
"""
