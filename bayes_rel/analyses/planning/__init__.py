"""Test planning: `plan` and `calibrate`."""
