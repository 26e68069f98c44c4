"""How far into a tail float64 reaches."""

REACH = 37.5  # beyond this many standard deviations a probability underflows float64
