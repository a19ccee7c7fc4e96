"""Counts of what became of a source's readings, and what its NIS says of the tuning."""

from collections import Counter, deque

from kalman_ros.fusion.records import USED, Outcome

WINDOW = 200
_ENOUGH = 50


class Health:
    def __init__(self) -> None:
        self.counts: Counter[Outcome] = Counter()
        self.recent_nis: deque[float | None] = deque(maxlen=WINDOW)
        """Of the latest readings, for each value in them; None for an outlier."""

    @property
    def used(self) -> int:
        return sum(self.counts[outcome] for outcome in USED)

    @property
    def dropped(self) -> dict[Outcome, int]:
        return {reason: n for reason, n in self.counts.items() if n and reason not in USED}

    def nis_ratio(self) -> float | None:
        """The mean NIS over its expected value: 1 when the noise is set right."""
        accepted = [nis for nis in self.recent_nis if nis is not None]
        return sum(accepted) / len(accepted) if accepted else None

    def advice(self, name: str, gate: float) -> str | None:
        ratio = self.nis_ratio()
        if len(self.recent_nis) < _ENOUGH or ratio is None:
            return None
        rejected = self.recent_nis.count(None) / len(self.recent_nis)
        knobs = f"sensors.{name}.noise or model.process_noise"
        if ratio > 2 or (ratio > 1.4 and rejected > 0.1 + 1 - gate):
            return f"noise is set too low (NIS is {ratio:.2g} times its due): raise {knobs}"
        if ratio < 0.4 * (gate or 1) ** 2:
            return f"noise is set too high (NIS is {ratio:.2g} of its due): lower {knobs}"
        return None
