"""What was worked around, in words, for diagnostics and for the end of a run."""

from collections import Counter


class Notices:
    def __init__(self) -> None:
        self.texts: dict[str, str] = {}
        """The latest of each kind."""
        self.counts: Counter[str] = Counter()
        """A kind whose count still rises is a fault that lasts."""

    def say(self, kind: str, text: str) -> None:
        self.texts[kind] = text
        self.counts[kind] += 1
