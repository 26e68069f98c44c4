"""Costly limit states: a few runs, and a stand-in through which the methods give every draw."""
