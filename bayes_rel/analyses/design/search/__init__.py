"""The search for one optimum, and its check and correction by the study's own method."""
