"""The model of lives that end by whichever of several independent causes comes first."""
