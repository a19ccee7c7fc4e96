"""Runs the tuner in a separate process, so that it does not hold the window's GIL."""

import multiprocessing
import os
import signal
from multiprocessing.connection import Connection

from kalman_ros.config.configuration import Configuration, configure
from kalman_ros.errors import InputError
from kalman_ros.recordings.progress import Progress
from kalman_ros.recordings.recording import Event
from kalman_ros.tuning import Tuned, tune


def fit(configuration: Configuration, events: list[Event], progress: Progress) -> Tuned:
    context = multiprocessing.get_context("spawn")  # A fork would inherit DDS's and Tk's locks.
    pipe, child_pipe = context.Pipe()
    process = context.Process(target=_serve, args=(child_pipe,), daemon=True)
    process.start()
    child_pipe.close()
    try:
        with pipe:
            pipe.send((dict(configuration.values), events))
            while isinstance(answer := pipe.recv(), float):
                progress(answer)
    except (EOFError, OSError):
        raise InputError("the fit ended early; the terminal may say why") from None
    process.join()
    if isinstance(answer, Tuned):
        return answer
    raise InputError(answer)


def _serve(pipe: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # The window's process ends this one.
    os.nice(5)
    values, events = pipe.recv()
    try:
        pipe.send(tune(configure(values), events, (), lambda share: pipe.send(float(share))))
    except InputError as error:
        pipe.send(str(error))
