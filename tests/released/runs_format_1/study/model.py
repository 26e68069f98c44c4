from pathlib import Path

from law import OFFSET


def response(a):
    if a < -100:
        raise ValueError("no equilibrium")
    return float(Path(__file__).with_name("factor.txt").read_text()) * a + OFFSET
