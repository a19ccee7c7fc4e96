"""Shows the progress and the warnings of long jobs."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

Progress = Callable[[float], None]
"""Called now and then with the fraction that is done."""
Warn = Callable[[str], None]

_QUIET_START = 2.0
_LOG_PERIOD = 5.0


class PrintedWarnings(list[str]):
    """A `Warn` that prints each text once, and keeps it."""

    def __call__(self, text: str) -> None:
        if text not in self:
            self.append(text)
            print(f"Warning: {text}", file=sys.stderr)


@contextmanager
def shown_progress(label: str) -> Iterator[Progress]:
    """Show a bar on a terminal, or else log a line now and then. A short job shows nothing."""
    if not sys.stderr.isatty():
        yield _logged_progress(label)
        return
    from tqdm import tqdm

    layout = "{desc} {percentage:3.0f}% {bar} {elapsed}<{remaining}"
    with tqdm(total=1.0, desc=label, delay=1, leave=False, bar_format=layout) as bar:

        def advance(share: float) -> None:
            bar.update(min(share, 1.0) - bar.n)

        yield advance


def _logged_progress(label: str) -> Progress:
    due = time.monotonic() + _QUIET_START

    def advance(share: float) -> None:
        nonlocal due
        if time.monotonic() > due:
            due = time.monotonic() + _LOG_PERIOD
            print(f"{label} {share:.0%}", file=sys.stderr, flush=True)

    return advance
