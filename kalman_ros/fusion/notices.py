"""Warnings about faults that the filter works around."""

from collections import Counter


class Notices:
    """Collects warnings by kind, for diagnostics and for the summary of a run."""

    def __init__(self) -> None:
        self.texts: dict[str, str] = {}
        """The latest text of each kind."""
        self.counts: Counter[str] = Counter()
        """How often each kind was said. While a count rises, its fault persists."""

    def say(self, kind: str, text: str) -> None:
        self.texts[kind] = text
        self.counts[kind] += 1
