"""A study's `[solvers.NAME]` table."""

from pathlib import Path
from typing import Any

from bayes_rel import checks
from bayes_rel.errors import InputError, at
from bayes_rel.solvers.solver import KEYS, Solver


def read_solvers(tables: Any, folder: Path, allow_code: bool) -> dict[str, Solver]:
    with at("solvers"):
        tables = checks.table(tables)
        if loose := [key for key in KEYS if not isinstance(tables.get(key, {}), dict)]:
            raise InputError(f"{loose[0]} belongs to a named solver. Write [solvers.NAME].")
    solvers = {}
    for name, table in tables.items():
        with at(f"solvers.{name}"):
            solvers[name] = _read_solver(name, table, folder, allow_code)
    return solvers


def _read_solver(name: str, table: Any, folder: Path, allow_code: bool) -> Solver:
    """The solver of a study in `folder`. Nothing of the user's is read, imported or run here."""
    for key in ("inputs", "outputs"):
        if key not in checks.table(table, KEYS):
            raise InputError(f'it has no {key}. List their names, as in {key} = ["a", "b"].')
    solver = Solver(name=name, folder=folder, **table)
    if allow_code is not True:
        what = solver.function or " ".join(map(str, solver.command or ()))
        raise InputError(
            f"this would run {checks.shown(what)} on your machine. If you trust the study, add "
            "--allow-code (in Python, allow_code=True)."
        )
    return solver
