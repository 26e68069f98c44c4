"""Simulated test campaigns: how often a bound holds, and what further tests would buy."""
