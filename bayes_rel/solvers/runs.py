"""A solver as a function of many points: from the store where it can be, else run in parallel."""

import functools
import queue
import threading
from collections import deque
from collections.abc import Sequence
from concurrent.futures import Future
from contextlib import AbstractContextManager, ExitStack, nullcontext, suppress
from dataclasses import asdict
from typing import Any

import numpy as np

from bayes_rel.errors import Diagnostic, at
from bayes_rel.progress import announce
from bayes_rel.solvers.execution.function_job import FunctionJob
from bayes_rel.solvers.execution.preparation import identify, prepare_job
from bayes_rel.solvers.execution.worker_pool import Submit, WorkerPool
from bayes_rel.solvers.fault import Fault, RunOutcome
from bayes_rel.solvers.solver import Solver, describe_solver
from bayes_rel.solvers.store import RunStore
from bayes_rel.solvers.workers import current_workers

Point = tuple[float, ...]

_MAX_FAULTS_SHOWN = 20


class SolverRuns:
    """The runs of one solver in one analysis. Making it finds the solver's files and program.

    Called on points (n × inputs) it gives their outputs (n × outputs). A row is NaN where
    the run failed twice, whatever `on_failure` says, and where an input is not finite.
    """

    def __init__(self, solver: Solver) -> None:
        self.solver = solver
        self.fresh = 0  # runs made here, those that failed among them
        self.stored = 0  # runs found in the store
        self._known: dict[Point, RunOutcome] = {}
        self._numbers: dict[Point, int] = {}  # from 1, in the order of asking
        # Threads, JAX's among them, do not inherit the choice of workers.
        self._first_workers = current_workers()
        self._call_lock = threading.Lock()
        with at(f"solvers.{solver.name}"):
            self._job = prepare_job(solver, self._first_workers.is_local)
        self.store = RunStore(identify(solver, self._job), solver.outputs, self._job.files)

    def __call__(self, points: np.ndarray) -> np.ndarray:
        # Adding 0 makes -0.0 and 0.0 one point.
        x = np.asarray(points, float).reshape(-1, len(self.solver.inputs)) + 0.0
        finite = map(tuple, x[np.isfinite(x).all(axis=1)].tolist())
        with self._call_lock:
            new = [point for point in dict.fromkeys(finite) if point not in self._known]
            for point in new:
                self._numbers.setdefault(point, len(self._numbers) + 1)
            if missing := [point for point in new if not self._recall(point)]:
                with at(f"solvers.{self.solver.name}"), self.store.locking():
                    self._run(missing)
        values = np.full((len(x), len(self.solver.outputs)), np.nan)
        for row, point in enumerate(map(tuple, x.tolist())):
            outcome = self._known.get(point)
            if isinstance(outcome, list):
                values[row] = outcome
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
        diagnostics = []
        word = self.solver.on_failure
        if faults := self.faults:
            meaning = (
                f"They count as {'safe' if word == 'safe' else 'failures'}, as on_failure says."
                if word
                else "They count as neither safe nor failures. Mend the solver, or say which they "
                'are with on_failure = "failure" or "safe".'
            )
            message = f"{len(faults)} of {self.calls} runs failed twice. {meaning} {faults[0]}"
            # A solver that never works says nothing of the structure, whatever the user has said.
            serious = not word or len(faults) == self.calls
            diagnostics.append(Diagnostic("solver_failed", message, serious))
        if self.store.save_error:
            message = (
                f"runs could not be saved in {self.store.folder} ({self.store.save_error}), and "
                "will be made again next time. Set BAYES_REL_CACHE to a folder that can be written."
            )
            diagnostics.append(Diagnostic("runs_not_stored", message, serious=False))
        elif self.store.key is None:
            message = (
                "the function uses something whose state cannot be read, so its runs are not "
                "stored. To store them give the solver a version, and change it with the code."
            )
            diagnostics.append(Diagnostic("runs_not_stored", message, serious=False))
        return [diagnostic.about(f"solver {self.solver.name}") for diagnostic in diagnostics]

    def describe(self) -> dict[str, Any]:
        faults = self.faults
        return describe_solver(self.solver) | {
            "sha256": self.store.key,
            "calls": self.calls,
            "fresh": self.fresh,
            "stored": self.stored,
            "failed": len(faults),
            "faults": [asdict(fault) for fault in faults[:_MAX_FAULTS_SHOWN]],
        }

    def name_inputs(self, point: Sequence[float]) -> dict[str, float]:
        return dict(zip(self.solver.inputs, point, strict=True))

    def _recall(self, point: Point) -> bool:
        outputs = self.store.recall(self.name_inputs(point))
        if outputs is not None:
            self._known[point] = outputs
            self.stored += 1
        return outputs is not None

    def _run(self, points: list[Point]) -> None:
        """Keep the workers busy. A point that another process has locked goes to the back."""
        waiting = deque(points)
        running: dict[Future[RunOutcome], Point] = {}
        finished = queue.SimpleQueue[Future[RunOutcome]]()
        workers = current_workers()
        if workers.count is None and workers.is_local and not self._first_workers.is_closed:
            workers = self._first_workers
        with ExitStack() as stack:
            stack.callback(self._salvage, running)
            # The workers are not waited for until a run needs them.
            get_submit = functools.cache(lambda: stack.enter_context(self._running(workers)))
            while waiting or running:
                status = workers.wait_reason or f"solver {self.solver.name}, {len(points)} runs"
                announce(status, 1 - (len(waiting) + len(running)) / len(points))
                for _ in range(len(waiting)):
                    if len(running) >= workers.capacity or not finished.empty():
                        break
                    point = waiting.popleft()
                    inputs = self.name_inputs(point)
                    if not self.store.lock(inputs):
                        waiting.append(point)
                    elif self._recall(point):
                        self.store.lock(inputs, release=True)
                    else:
                        future = get_submit()(inputs, self._numbers[point])
                        running[future] = point
                        future.add_done_callback(finished.put)
                with suppress(queue.Empty):
                    future = finished.get(timeout=0.2 if waiting or running else 0)
                    self._keep(running[future], future.result())
                    del running[future]

    def _keep(self, point: Point, outcome: RunOutcome) -> None:
        self.store.monitor.check()
        if isinstance(outcome, list):
            self.store.save(self.name_inputs(point), outcome)
        self.store.lock(self.name_inputs(point), release=True)
        self._known[point] = outcome
        self.fresh += 1

    def _salvage(self, running: dict[Future[RunOutcome], Point]) -> None:
        """Keep what had finished when an error or an interrupt came."""
        for future, point in running.items():
            with suppress(Exception):
                if point not in self._known and isinstance(future.result(0), list):
                    self._keep(point, future.result())

    def _running(self, workers: WorkerPool) -> AbstractContextManager[Submit]:
        """A callable is simply called, unless something asks for a process of its own."""
        job, function = self._job, self.solver.function
        if isinstance(job, FunctionJob) and callable(function) and not job.source:
            if not (job.timeout or job.environment or workers.count) and workers.is_local:
                return nullcontext(lambda inputs, _: _as_future(job.call_here(function, inputs)))
            self._job = job.with_callable(function)
        return workers.running(self._job)


def _as_future(outcome: RunOutcome) -> Future[RunOutcome]:
    future = Future[RunOutcome]()
    future.set_result(outcome)
    return future
