"""The actions behind the sliders and buttons. They run in a worker thread, one at a time."""

import threading
import traceback
from collections import deque
from collections.abc import Callable, Mapping
from pathlib import Path

from kalman_ros.config.writing import parameter_file, without_launch_parameters
from kalman_ros.errors import InputError
from kalman_ros.recordings.saving import atomic, check_ending, check_outputs
from kalman_ros.view.fitting import fit
from kalman_ros.view.noises import noises
from kalman_ros.view.subject import Status, Subject


class Session:
    """Queues the user's actions on a subject, and keeps the history for Undo."""

    def __init__(self, subject: Subject, inputs: list[Path]) -> None:
        self.subject, self._inputs = subject, inputs
        self.note = Status("unknown", "")
        """The result of the latest action."""
        self._undo_stack: deque[tuple[object, dict[str, object]]] = deque(maxlen=1000)
        self._queue: dict[object, Callable[[], str]] = {}
        self._job: threading.Thread | None = None
        self.is_fitting = False

    @property
    def is_busy(self) -> bool:
        return bool(self._queue or (self._job and self._job.is_alive()))

    @property
    def can_undo(self) -> bool:
        return bool(self._undo_stack)

    def slide(self, name: str, value: float, gesture: object) -> None:
        """Queue a slider's value. Values of one `gesture` (a drag) are a single step for Undo."""
        self._queue[name, gesture] = lambda: self._set(name, value, gesture)

    def fit(self) -> None:
        if not self.is_fitting:
            self.is_fitting = True
            self._queue[object()] = self._fit

    def undo(self) -> None:
        self._queue[object()] = self._undo

    def save(self, path: Path) -> None:
        """Queue a save. It overwrites the file, so the caller must have asked the user."""
        self._queue[object()] = lambda: self._save(path)

    def poll(self) -> None:
        """Start the next action if none is running. In order, so Save sees the latest slider."""
        if self._queue and not (self._job and self._job.is_alive()):
            self._start(self._queue.pop(next(iter(self._queue))))

    def _start(self, work: Callable[[], str]) -> None:
        def run() -> None:
            try:
                self.note = Status("good", work())
            except InputError as error:
                self.note = Status("bad", str(error))
            except Exception as error:  # Otherwise the window would say "Fitting" forever.
                traceback.print_exc()
                self.note = Status("bad", f"That failed: {error!r}")
            if work == self._fit:
                self.is_fitting = False

        self._job = threading.Thread(target=run, daemon=True)
        self._job.start()

    def _set(self, name: str, value: float, gesture: object) -> str:
        if not (noise := noises(self.subject.configuration).get(name)):
            raise InputError(f"{name} can no longer be set")
        self._apply(noise.changes(value), gesture)
        return f"Set {name} to {value:.3g}."

    def _fit(self) -> str:
        def progress(share: float) -> None:
            self.note = Status("unknown", f"Fitting, {share:.0%}")

        progress(0.0)
        events = self.subject.events()
        tuned = fit(self.subject.configuration, events, progress)
        print("\n".join(tuned.lines), flush=True)
        self._apply(tuned.changes, object())
        return f"Fitted to {len(events):,} readings. The terminal has the details."

    def _save(self, path: Path) -> str:
        values = self.subject.configuration.values
        check_outputs([path], self._inputs)
        check_ending(path, "YAML")
        with atomic(path) as file:
            file.write(parameter_file(without_launch_parameters(values)))
        return f"Wrote {path}."

    def _undo(self) -> str:
        if not self._undo_stack:
            return "There is nothing to undo."
        self.subject.apply(self._undo_stack[-1][1])
        return f"Restored {', '.join(self._undo_stack.pop()[1])}."

    def _apply(self, changes: Mapping[str, object], gesture: object) -> None:
        old = self.subject.configuration
        before = {n: old.values.get(n, old.declared[n].parameter.default) for n in changes}
        self.subject.apply(changes)
        if before and not (self._undo_stack and self._undo_stack[-1][0] is gesture):
            self._undo_stack.append((gesture, before))
