"""What the sliders and buttons do. Whatever may take long is done in another thread."""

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
    def __init__(self, subject: Subject, inputs: list[Path]) -> None:
        self.subject, self._inputs = subject, inputs
        self.note = Status("unknown", "")
        """What became of the latest action."""
        self._past: deque[tuple[object, dict[str, object]]] = deque(maxlen=1000)
        self._wanted: dict[object, Callable[[], str]] = {}
        self._job: threading.Thread | None = None
        self.is_fitting = False

    @property
    def is_busy(self) -> bool:
        return bool(self._wanted or (self._job and self._job.is_alive()))

    @property
    def can_undo(self) -> bool:
        return bool(self._past)

    def slide(self, name: str, value: float, gesture: object) -> None:
        """Only the latest value counts, and one gesture is one step for Undo."""
        self._wanted[name, gesture] = lambda: self._set(name, value, gesture)

    def fit(self) -> None:
        if not self.is_fitting:
            self.is_fitting = True
            self._wanted[object()] = self._fit

    def undo(self) -> None:
        self._wanted[object()] = self._undo

    def save(self, path: Path) -> None:
        """The caller has asked before naming a file that exists."""
        self._wanted[object()] = lambda: self._save(path)

    def poll(self) -> None:
        """One action at a time, in order, so that Save has the slider that was just moved."""
        if self._wanted and not (self._job and self._job.is_alive()):
            self._start(self._wanted.pop(next(iter(self._wanted))))

    def _start(self, work: Callable[[], str]) -> None:
        def run() -> None:
            try:
                self.note = Status("good", work())
            except InputError as error:
                self.note = Status("bad", str(error))
            except Exception as error:  # the window must not go on saying "Fitting"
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
        if not self._past:
            return "There is nothing to take back."
        self.subject.apply(self._past[-1][1])
        return f"Took back {', '.join(self._past.pop()[1])}."

    def _apply(self, changes: Mapping[str, object], gesture: object) -> None:
        old = self.subject.configuration
        before = {n: old.values.get(n, old.declared[n].parameter.default) for n in changes}
        self.subject.apply(changes)
        if before and not (self._past and self._past[-1][0] is gesture):
            self._past.append((gesture, before))
