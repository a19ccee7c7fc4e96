"""Weighs three explanations of a surprise: the reading is false, the truth leapt, it got livelier.

A *line* is one account of where the truth last leapt. It holds a calm and a lively estimate, mixed
as in an interacting multiple model filter. A reading moves each by the probability that it is good,
as in probabilistic data association. The estimates themselves are opaque here: dense Gaussians and
plain floats go through the same steps.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Protocol

CALM, LIVELY = 0, 1
MOST_LINES = 3
OUTLIER_WIDTH = 8.0
"""False readings spread over at least this many deviations of the prediction. Otherwise a filter
that knows little would find every reading false."""
ECHO = 0.25
"""The share of false readings that agree with a recent one, as echoes off one object do. So where
leaps are much rarer than false readings, two that agree are not yet a leap."""
TWIN = 0.1
"""Two estimates are as one when their squared distance is under this share of the variance."""
WEIGHTLESS = 1e-12
_RARE_RUN = 1e-5
_new = tuple.__new__


class Hypothesis(NamedTuple):
    weight: float
    manoeuvring: float
    """The probability of the lively mode."""
    calm: Any
    lively: Any
    """None without a lively mode."""
    age: int
    """Readings since it leapt."""
    parent: int
    """Its place among the lines of the moment before."""
    is_new: bool = False


Merge = Callable[[Any, Any, float], Any]
"""One estimate with the moments of two, given the weight of the second."""
Compared = tuple[float, float, Any, Any, Any]
"""The reading's log-density, its NIS, y, S, and whatever else `absorb` needs."""


class Sight(Protocol):
    """One reading, as it bears on any estimate."""

    def compare(self, estimate: Any, mode: int) -> Compared: ...

    def anywhere(self, compared: Compared) -> float:
        """The log-density of a reading that is false, or follows a leap."""
        ...

    def absorb(self, estimate: Any, compared: Compared, good: float) -> Any: ...

    def leap(self, estimate: Any, compared: Compared) -> Any: ...

    def is_twin(self, one: Any, other: Any) -> bool: ...


class Odds(NamedTuple):
    """Of one reading."""

    false: float
    leap: float
    settling: int
    """For this many readings after a leap, another is more likely."""


class Weighing(NamedTuple):
    lines: Sequence[Hypothesis]
    """The heaviest first."""
    log_likelihood: float
    doubt: float
    """The probability that the reading is false, if the heaviest line is right."""
    leapt: bool
    compared: Compared
    """With the heaviest line's likelier mode."""


def switching(share: float, duration: float, dt: float) -> tuple[float, float]:
    """The probabilities of entering and of leaving the lively mode within dt."""
    forgotten = -math.expm1(-dt / (duration * (1 - share)))
    return share * forgotten, (1 - share) * forgotten


def another_jump(false: float, leap: float) -> float:
    """Leaps come in clusters, or motion too wild for the model would be false for ever.

    At this probability, unexplained readings count as leaps once their run is longer than false
    ones would make it, even at three times their usual share.
    """
    if false <= leap:
        return leap
    patience = max(math.log(_RARE_RUN) / math.log(min(3 * false, 0.5)), 3.0)
    return min(false * math.pow(false / leap, 1 / (patience - 1)), 0.9)


def advanced(
    lines: Sequence[Hypothesis],
    merge: Merge,
    move: Callable[[Any, int], Any],
    enter: float,
    leave: float,
) -> list[Hypothesis]:
    result = []
    for place, (weight, manoeuvring, calm, lively, age, _, _) in enumerate(lines):
        if lively is not None:
            if enter:
                entering, leaving = (1 - manoeuvring) * enter, manoeuvring * leave
                calmness = (1 - manoeuvring) * (1 - enter) + leaving
                manoeuvring = manoeuvring * (1 - leave) + entering
                calm, lively = (
                    merge(calm, lively, leaving / calmness),
                    merge(lively, calm, entering / manoeuvring),
                )
            lively = move(lively, LIVELY)
        result.append(
            _new(Hypothesis, (weight, manoeuvring, move(calm, CALM), lively, age, place, False))
        )
    return result


def weighed(
    lines: Sequence[Hypothesis],
    sight: Sight,
    odds: Odds,
    is_backed: bool,
    lightest: float = WEIGHTLESS,
) -> Weighing:
    """`is_backed`: another sensor vouches for the heaviest line, so this one cannot unseat it."""
    false, leap, settling = odds
    compare, absorb = sight.compare, sight.absorb
    comparisons, top = [], -math.inf
    for line in lines:
        calm = compare(line[2], CALM)
        lively = calm if line[3] is None else compare(line[3], LIVELY)
        comparisons.append((calm, lively))
        top = max(top, calm[0], lively[0])
    anywhere = 0.0
    if false or leap:
        anywhere = sight.anywhere(comparisons[0][CALM])
        top = max(top, anywhere)
        anywhere = math.exp(anywhere - top)

    # Densities are relative to the highest, so that they cannot all round to zero.
    stray, leaping, total = false * anywhere, 0.0, 0.0
    if false and len(lines) > 1:
        echo = math.exp(max([calm[0] for calm, _ in comparisons[1:]]) - top)
        stray += false * ECHO * max(echo - anywhere, 0.0)
    candidates = []
    for (weight, manoeuvring, calm_state, lively_state, age, parent, _), (calm, lively) in zip(
        lines, comparisons, strict=True
    ):
        chance = another_jump(false, leap) if leap and age < settling else leap
        leaping += weight * chance * anywhere
        as_calm = (1 - false) * math.exp(calm[0] - top) + 1e-300
        as_lively = (1 - false) * math.exp(lively[0] - top) + 1e-300
        lively_mass = manoeuvring * (as_lively + stray)
        mass = (1 - manoeuvring) * (as_calm + stray) + lively_mass
        calm_state = absorb(calm_state, calm, as_calm / (as_calm + stray))
        if lively_state is not None:
            lively_state = absorb(lively_state, lively, as_lively / (as_lively + stray))
        weight *= (1 - chance) * mass
        total += weight
        manoeuvring = lively_mass / mass
        rest = manoeuvring, calm_state, lively_state, age + (leap > 0), parent, False
        candidates.append((weight, rest, stray / mass, lively if manoeuvring > 0.5 else calm))
        stray = false * anywhere
    total += leaping

    # A line that is lighter than a fresh leap is not worth its cost.
    least = total * (leap or lightest)
    incumbent, challengers = candidates[0], []
    if leaping and leaping >= least:
        first, (calm, lively) = lines[0], comparisons[0]
        landed = first.lively if first.lively is None else sight.leap(first.lively, lively)
        rest = first.manoeuvring, sight.leap(first.calm, calm), landed, 0, first.parent, True
        challengers.append((leaping, rest, 0.0, calm))
    if len(candidates) > 1 or challengers:
        if is_backed:
            heaviest = max(leaping, *(candidate[0] for candidate in candidates))
            candidates[0] = incumbent = (heaviest, *incumbent[1:])
        candidates = _survivors(
            candidates, least, max(MOST_LINES, len(lines)) - len(challengers), sight
        )
        candidates = sorted(candidates + challengers, key=lambda candidate: -candidate[0])
    kept = sum([candidate[0] for candidate in candidates])
    _, rest, doubt, compared = candidates[0]
    after = [_new(Hypothesis, (candidate[0] / kept, *candidate[1])) for candidate in candidates]
    leapt = rest is not incumbent[1] and not sight.is_twin(incumbent[1][1], rest[1])
    return _new(Weighing, (after, top + math.log(total), doubt, leapt, compared))


def _survivors(candidates: list[Any], least: float, room: int, sight: Sight) -> list[Any]:
    first, *others = sorted(candidates, key=lambda candidate: -candidate[0])
    rivals = []
    for other in others:
        if sight.is_twin(first[1][1], other[1][1]):
            first = (first[0] + other[0], *first[1:])
        elif other[0] >= least:
            rivals.append(other)
    return [first, *rivals][:room]


def of_both_modes(line: Hypothesis, merge: Merge) -> Any:
    return line[2] if line[3] is None else merge(line[2], line[3], line[1])


def of_all_lines(lines: Sequence[Hypothesis], merge: Merge) -> Any:
    total, weight = of_both_modes(lines[0], merge), lines[0].weight
    for line in lines[1:]:
        weight += line.weight
        total = merge(total, of_both_modes(line, merge), line.weight / weight)
    return total
