"""A service call that is repeated until it is answered."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

_ASK_AGAIN = 1.0


@contextmanager
def asking(client: Any, request: Any) -> Iterator[Callable[[], list[Any]]]:
    """Yields a function to spin on, which returns the responses. The request must be idempotent."""
    futures: list[Any] = []
    asked_at = -math.inf

    def answers() -> list[Any]:
        nonlocal asked_at
        responses = [future.result() for future in futures if future.done()]
        # DDS drops an answer to a client that it has not yet discovered.
        if not responses and time.monotonic() - asked_at > _ASK_AGAIN:
            asked_at = time.monotonic()
            futures.append(client.call_async(request))
        return responses

    try:
        yield answers
    finally:
        for future in futures:
            client.remove_pending_request(future)
