"""Our programs as processes, with captured output and a time limit that ends in SIGKILL."""

import contextlib
import ctypes
import os
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import yaml

ROOT = Path(__file__).resolve().parents[2]
PATIENCE = 40.0  # seconds; only a failing test waits this long
TIME_LIMIT = 120.0

_PR_SET_PDEATHSIG = 1
_prctl = getattr(ctypes.CDLL(None), "prctl", None)


def _prepare_child():
    # A script's background job ignores SIGINT, and would hand that down.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    if _prctl:
        _prctl(_PR_SET_PDEATHSIG, int(signal.SIGKILL))  # die with pytest


def write_parameters(path, config):
    """Write a dict, or YAML text with or without its `ros__parameters` heading, as a ROS file."""
    text = config if isinstance(config, str) else yaml.safe_dump(config, sort_keys=False)
    if "ros__parameters" not in text:
        text = "/**:\n  ros__parameters:\n" + "".join(f"    {row}\n" for row in text.splitlines())
    path.write_text(text)
    return path


class Program:
    """One process. `stdout`, `stderr` and `output` (both) can be read while it runs."""

    def __init__(self, command, log_stem, environment, time_limit):
        self.command = [str(word) for word in command]
        self._logs = log_stem.with_suffix(".out"), log_stem.with_suffix(".err")
        self.timed_out = False
        with self._logs[0].open("wb") as stdout, self._logs[1].open("wb") as stderr:
            self.process = subprocess.Popen(
                self.command,
                cwd=log_stem.parent,
                env=environment,
                stdin=subprocess.DEVNULL,
                stdout=stdout,
                stderr=stderr,
                start_new_session=True,
                preexec_fn=_prepare_child,
            )
        self._watchdog = threading.Timer(time_limit, self._time_out)
        self._watchdog.daemon = True
        self._watchdog.start()

    @property
    def stdout(self):
        return self._logs[0].read_text(errors="replace")

    @property
    def stderr(self):
        return self._logs[1].read_text(errors="replace")

    @property
    def output(self):
        return self.stdout + self.stderr

    @property
    def running(self):
        return self.process.poll() is None

    def wait(self):
        """Return the exit status."""
        status = self.process.wait()
        assert not self.timed_out, f"killed at its time limit: {self}"
        return status

    def stop(self, signal_number=signal.SIGINT):
        """Send a signal and return the exit status."""
        self.process.send_signal(signal_number)
        return self.wait()

    def wait_for_output(self, text, timeout=PATIENCE):
        deadline = time.monotonic() + timeout
        while True:
            may_print_more = self.running and time.monotonic() < deadline
            if text in self.output:
                return
            assert may_print_more, f"never printed {text!r}: {self}"
            time.sleep(0.02)

    def close(self):
        self._watchdog.cancel()
        if self.running:
            # Asking first lets DDS remove its shared-memory files.
            self.process.terminate()
            with contextlib.suppress(subprocess.TimeoutExpired):
                self.process.wait(5)
            self._kill_with_children()
        self.process.wait()

    def _time_out(self):
        if self.running:
            self.timed_out = True
            self._kill_with_children()

    def _kill_with_children(self):
        with contextlib.suppress(ProcessLookupError):
            os.killpg(self.process.pid, signal.SIGKILL)

    def __str__(self):
        return f"{' '.join(self.command)} (status {self.process.poll()})\n{self.output}"


class Programs:
    """Starts programs in `folder`. On exit it ends them, and prints their output for pytest."""

    def __init__(self, folder):
        self.folder = Path(folder)
        self.started = []
        search_path = filter(None, [str(ROOT), os.environ.get("PYTHONPATH")])
        self.environment = {
            "PYTHONPATH": os.pathsep.join(search_path),
            "PYTHONUNBUFFERED": "1",
            "ROS_LOG_DIR": str(self.folder / "ros_log"),
        }

    def start(self, *command, env=None, time_limit=TIME_LIMIT):
        environment = {**os.environ, **self.environment, **(env or {})}
        log_stem = self.folder / f"program{len(self.started)}"
        self.started.append(Program(command, log_stem, environment, time_limit))
        return self.started[-1]

    def cli(self, *arguments, **options):
        """Start `kalman ARGUMENTS`."""
        return self.start(sys.executable, "-m", "kalman_ros.cli.main", *arguments, **options)

    def close(self):
        for program in self.started:
            program.close()
            print(program)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.close()
