"""A service call that outlives a lost answer."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

_ASK_AGAIN = 1.0


@contextmanager
def asking(client: Any, request: Any) -> Iterator[Callable[[], list[Any]]]:
    """Gives a condition to spin on: the answers so far. The request must be safe to repeat."""
    futures: list[Any] = []
    asked_at = -math.inf

    def answers() -> list[Any]:
        nonlocal asked_at
        found = [future.result() for future in futures if future.done()]
        # DDS drops an answer to a client that it has not yet discovered.
        if not found and time.monotonic() - asked_at > _ASK_AGAIN:
            asked_at = time.monotonic()
            futures.append(client.call_async(request))
        return found

    try:
        yield answers
    finally:
        for future in futures:
            client.remove_pending_request(future)
