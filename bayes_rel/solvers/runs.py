"""A solver as a function of many points: from the store where it can be, else run in parallel."""

import queue
import threading
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from bayes_rel.errors import Diagnostic, at
from bayes_rel.progress import announce
from bayes_rel.solvers import host
from bayes_rel.solvers.callables import Survey
from bayes_rel.solvers.fault import Fault, RunFailed, outputs_of
from bayes_rel.solvers.job import Outcome, tail
from bayes_rel.solvers.pool import Pool, Submit
from bayes_rel.solvers.preparation import identity, prepare
from bayes_rel.solvers.solver import Solver
from bayes_rel.solvers.store import Store
from bayes_rel.solvers.watch import Watch
from bayes_rel.solvers.workers import current_workers

Point = tuple[float, ...]

_FAULTS_SHOWN = 20


class Runs:
    """The runs of one solver in one analysis. Making it finds the solver's files and program.

    Called on points (rows × inputs) it gives their outputs (rows × outputs). A row is NaN where
    the run failed twice, whatever `on_failure` says, and where an input is not finite.
    """

    def __init__(self, solver: Solver) -> None:
        self.solver = solver
        self.fresh = 0  # runs made here, those that failed among them
        self.stored = 0  # runs found in the store
        self._known: dict[Point, Outcome] = {}
        self._numbers: dict[Point, int] = {}
        self._survey = Survey(solver.function) if callable(solver.function) else None
        with at(f"solvers.{solver.name}"):
            self._job = prepare(solver)
        fingerprint = self._survey.fingerprint if self._survey else None
        is_known = not self._survey or fingerprint or solver.version
        facts = identity(solver, self._job, fingerprint) if is_known else None
        self._store = Store(facts, solver.outputs)
        self._watch = Watch(self._job.kit)
        # Threads, JAX's among them, do not inherit the choice of workers.
        self._first_workers, self._turn = current_workers(), threading.Lock()

    def __call__(self, points: np.ndarray) -> np.ndarray:
        with self._turn:
            return self._outputs(points)

    def _outputs(self, points: np.ndarray) -> np.ndarray:
        # Adding 0 makes -0.0 and 0.0 one point.
        rows = np.asarray(points, float).reshape(-1, len(self.solver.inputs)) + 0.0
        asked = [tuple(row) for row in rows.tolist()]
        sound = [point for point, ok in zip(asked, np.isfinite(rows).all(1), strict=True) if ok]
        new = [point for point in dict.fromkeys(sound) if point not in self._known]
        for point in new:
            self._numbers.setdefault(point, len(self._numbers) + 1)
        if missing := [point for point in new if not self._recall(point)]:
            with at(f"solvers.{self.solver.name}"), self._store.claiming():
                self._run(missing)
        values = np.full((len(asked), len(self.solver.outputs)), np.nan)
        for row, point in enumerate(asked):
            if isinstance(outputs := self._known.get(point), list):
                values[row] = outputs
        return values

    @property
    def calls(self) -> int:
        """How many distinct points have been asked for."""
        return len(self._numbers)

    @property
    def faults(self) -> list[Fault]:
        outcomes = (self._known.get(point) for point in self._numbers)
        return [outcome for outcome in outcomes if isinstance(outcome, Fault)]

    @property
    def diagnostics(self) -> list[Diagnostic]:
        diagnostics, word = [], self.solver.on_failure
        if faults := self.faults:
            meaning = (
                f"They count as {'safe' if word == 'safe' else 'failures'}, as on_failure says."
                if word
                else "They count as neither safe nor failures. Mend the solver, or say which they "
                'are with on_failure = "failure" or "safe".'
            )
            message = f"{len(faults)} of {self.calls} runs failed twice. {meaning} {faults[0]}"
            # A solver that never works says nothing of the structure, whatever the user has said.
            diagnostics.append(
                Diagnostic("solver_failed", message, not word or len(faults) == self.calls)
            )
        if self._store.trouble:
            message = (
                f"runs could not be saved in {self._store.folder} ({self._store.trouble}), and "
                "will be made again next time. Set BAYES_REL_CACHE to a folder that can be written."
            )
            diagnostics.append(Diagnostic("runs_not_stored", message, False))
        elif self._store.key is None:
            message = (
                "the function uses something whose state cannot be read, so its runs are not "
                "stored. To store them give the solver a version, and change it with the code."
            )
            diagnostics.append(Diagnostic("runs_not_stored", message, False))
        return [diagnostic.about(f"solver {self.solver.name}") for diagnostic in diagnostics]

    def describe(self) -> dict[str, Any]:
        faults = self.faults
        return self.solver._describe() | {
            "sha256": self._store.key,
            "calls": self.calls,
            "fresh": self.fresh,
            "stored": self.stored,
            "failed": len(faults),
            "faults": [asdict(fault) for fault in faults[:_FAULTS_SHOWN]],
        }

    def _inputs(self, point: Point) -> dict[str, float]:
        return dict(zip(self.solver.inputs, point, strict=True))

    def _recall(self, point: Point) -> bool:
        if (outputs := self._store.recall(self._inputs(point), self._watch.files)) is not None:
            self._known[point] = outputs
            self.stored += 1
        return outputs is not None

    def _run(self, points: list[Point]) -> None:
        waiting, running = deque(points), dict[Future[Outcome], Point]()
        finished, submit = queue.SimpleQueue[Future[Outcome]](), None
        workers = current_workers()
        if workers.count is None and workers.are_here and not self._first_workers.is_closed:
            workers = self._first_workers
        with ExitStack() as stack:
            stack.callback(self._salvage, running)
            while waiting or running:
                done = 1 - (len(waiting) + len(running)) / len(points)
                announce(workers.delay or f"solver {self.solver.name}, {len(points)} runs", done)
                for _ in range(len(waiting)):
                    if len(running) >= workers.room or not finished.empty():
                        break
                    inputs = self._inputs(point := waiting.popleft())
                    if not self._store.claim(inputs):
                        waiting.append(point)
                    elif self._recall(point):
                        self._store.claim(inputs, release=True)
                    else:
                        submit = submit or stack.enter_context(self._running(workers))
                        running[future := submit(inputs, self._numbers[point])] = point
                        future.add_done_callback(finished.put)
                with suppress(queue.Empty):
                    future = finished.get(timeout=0.2 if waiting or running else 0)
                    self._keep(running[future], future.result())
                    del running[future]

    def _keep(self, point: Point, outcome: Outcome) -> None:
        self._watch.look()
        if isinstance(outcome, list):
            self._store.save(self._inputs(point), outcome, self._watch.files)
        self._store.claim(self._inputs(point), release=True)
        self._known[point] = outcome
        self.fresh += 1

    def _salvage(self, running: dict[Future[Outcome], Point]) -> None:
        """Keep what had finished when an error or an interrupt came."""
        for future, point in running.items():
            with suppress(Exception):
                if point not in self._known and isinstance(outputs := future.result(0), list):
                    self._keep(point, outputs)

    @contextmanager
    def _running(self, workers: Pool) -> Iterator[Submit]:
        solver = self.solver
        if self._survey and not self._job.source:
            is_apart = solver.timeout or solver.environment or workers.count or not workers.are_here
            if not is_apart:
                function = self._survey.function
                yield lambda inputs, _: self._call_here(function, inputs)
                return
            self._job = replace(self._job, source=self._survey.source())
        with workers.running(self._job) as submit:
            yield submit

    def _call_here(self, function: Callable[..., Any], inputs: dict[str, float]) -> Future[Outcome]:
        """A callable may hold a live session or not be safe in threads, so it is simply called."""
        outcome: Outcome
        for _ in range(2):
            reply = host.call(function, inputs)
            try:
                if "reason" in reply:
                    raise RunFailed(reply["reason"])
                outcome = outputs_of(reply["answer"], self.solver.outputs)
                break
            except RunFailed as failure:
                outcome = Fault(inputs, str(failure), tail(reply.get("trace", "")))
        future = Future[Outcome]()
        future.set_result(outcome)
        return future
