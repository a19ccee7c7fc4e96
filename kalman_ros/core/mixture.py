"""Weighs three explanations of a surprising reading: an outlier, a jump, or a manoeuvre.

Each hypothesis says when the truth last jumped, as in multiple hypothesis tracking (Reid 1979). It
holds a nominal and a manoeuvring estimate, mixed as in an interacting multiple model filter (Blom
and Bar-Shalom 1988). A reading moves each by the probability that it is no outlier, as in
probabilistic data association (Bar-Shalom and Tse 1975). The estimates are opaque here, so dense
Gaussians and plain floats go through the same steps.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Protocol

NOMINAL, MANOEUVRE = 0, 1
MOST_HYPOTHESES = 3
"""No jump, a jump at the latest reading, and an earlier jump that is not yet confirmed."""
OUTLIER_WIDTH = 8.0
"""Outliers spread over at least this many deviations of the prediction. Otherwise a filter that
knows little would take every reading for one."""
ECHO = 0.25
"""The share of outliers that agree with a recent one, as echoes off one object do. So where jumps
are much rarer than outliers, two readings that agree are not yet a jump."""
TWIN = 0.1
"""Two hypotheses are merged when their squared distance is under this share of the variance."""
WEIGHTLESS = 1e-12
"""Without jumps, a lighter hypothesis is dropped: it adds cost and nothing to the estimate."""
_RARE_RUN = 1e-5
"""A run of outliers that is less likely than this is taken for jumps."""
_new = tuple.__new__


class Hypothesis(NamedTuple):
    """One account of when the truth last jumped, with the estimate that follows from it."""

    weight: float
    manoeuvring: float
    """The probability of the manoeuvre mode."""
    nominal: Any
    manoeuvre: Any
    """None without a manoeuvre mode."""
    age: int
    """The number of readings since its jump."""
    parent: int
    """Its index among the hypotheses of the previous snapshot."""
    is_new: bool = False


Merge = Callable[[Any, Any, float], Any]
"""One estimate with the moments of two, given the weight of the second."""
Compared = tuple[float, float, Any, Any, Any]
"""The reading's log-density, its NIS, y, S, and whatever else `absorb` needs."""


class Evidence(Protocol):
    """One reading, as it bears on any estimate."""

    def compare(self, estimate: Any, mode: int) -> Compared: ...

    def anywhere(self, compared: Compared) -> float:
        """The log-density of a reading that is an outlier, or follows a jump."""
        ...

    def absorb(self, estimate: Any, compared: Compared, good: float) -> Any:
        """The updated estimate. `good` is the probability that the reading is no outlier."""
        ...

    def jump(self, estimate: Any, compared: Compared) -> Any:
        """The estimate with its measured states restarted at the reading."""
        ...

    def is_twin(self, first: Any, second: Any) -> bool:
        """Whether two estimates are close enough to be merged."""
        ...


class Priors(NamedTuple):
    """The probabilities, before a reading is seen, that it is an outlier or follows a jump."""

    outlier: float
    jump: float
    settling: int
    """For this many readings after a jump, another is more likely."""


class MixtureUpdate(NamedTuple):
    """What one reading did to a mixture."""

    hypotheses: Sequence[Hypothesis]
    """The heaviest first."""
    log_likelihood: float
    outlier_probability: float
    """The probability that the reading is an outlier, given the heaviest hypothesis."""
    has_jumped: bool
    compared: Compared
    """The innovation in the heaviest hypothesis's likelier mode."""


def switching(share: float, duration: float, dt: float) -> tuple[float, float]:
    """The probabilities of entering and of leaving the manoeuvre mode within dt."""
    forgotten = -math.expm1(-dt / (duration * (1 - share)))
    return share * forgotten, (1 - share) * forgotten


def another_jump(outlier: float, jump: float) -> float:
    """The probability of a jump just after another.

    It is raised, or motion too wild for the model would be rejected for ever. With this value,
    unexplained readings count as jumps once their run is longer than outliers would make it, even
    at three times their usual share.
    """
    if outlier <= jump:
        return jump
    patience = max(math.log(_RARE_RUN) / math.log(min(3 * outlier, 0.5)), 3.0)
    return min(outlier * math.pow(outlier / jump, 1 / (patience - 1)), 0.9)


def predicted(
    hypotheses: Sequence[Hypothesis],
    merge: Merge,
    move: Callable[[Any, int], Any],
    enter: float,
    leave: float,
) -> list[Hypothesis]:
    """Mixes the two modes of each hypothesis, and moves both over the interval."""
    result = []
    for place, (weight, manoeuvring, nominal, manoeuvre, age, _, _) in enumerate(hypotheses):
        if manoeuvre is not None:
            if enter:
                entering, leaving = (1 - manoeuvring) * enter, manoeuvring * leave
                nominal_weight = (1 - manoeuvring) * (1 - enter) + leaving
                manoeuvring = manoeuvring * (1 - leave) + entering
                nominal, manoeuvre = (
                    merge(nominal, manoeuvre, leaving / nominal_weight),
                    merge(manoeuvre, nominal, entering / manoeuvring),
                )
            manoeuvre = move(manoeuvre, MANOEUVRE)
        result.append(
            _new(
                Hypothesis,
                (weight, manoeuvring, move(nominal, NOMINAL), manoeuvre, age, place, False),
            )
        )
    return result


def updated(
    hypotheses: Sequence[Hypothesis],
    evidence: Evidence,
    priors: Priors,
    is_confirmed: bool,
    lightest: float = WEIGHTLESS,
) -> MixtureUpdate:
    """Updates and reweighs each hypothesis, adds one for a jump at this reading, and prunes.

    With `is_confirmed`, another sensor agrees with the heaviest hypothesis, so it stays first.
    """
    outlier, jump, settling = priors
    compare, absorb = evidence.compare, evidence.absorb
    comparisons, peak = [], -math.inf
    for hypothesis in hypotheses:
        nominal = compare(hypothesis[2], NOMINAL)
        manoeuvre = nominal if hypothesis[3] is None else compare(hypothesis[3], MANOEUVRE)
        comparisons.append((nominal, manoeuvre))
        peak = max(peak, nominal[0], manoeuvre[0])
    anywhere = 0.0
    if outlier or jump:
        anywhere = evidence.anywhere(comparisons[0][NOMINAL])
        peak = max(peak, anywhere)
        anywhere = math.exp(anywhere - peak)

    # Densities are relative to the highest, so that they cannot all round to zero.
    as_outlier, jumping, total = outlier * anywhere, 0.0, 0.0
    if outlier and len(hypotheses) > 1:
        echo = math.exp(max([nominal[0] for nominal, _ in comparisons[1:]]) - peak)
        as_outlier += outlier * ECHO * max(echo - anywhere, 0.0)
    # A candidate is its weight, the other fields of its Hypothesis, the probability that the
    # reading is an outlier, and the comparison in its likelier mode.
    candidates = []
    for (weight, manoeuvring, nominal_state, manoeuvre_state, age, parent, _), (
        nominal,
        manoeuvre,
    ) in zip(hypotheses, comparisons, strict=True):
        chance = another_jump(outlier, jump) if jump and age < settling else jump
        jumping += weight * chance * anywhere
        as_nominal = (1 - outlier) * math.exp(nominal[0] - peak) + 1e-300
        as_manoeuvre = (1 - outlier) * math.exp(manoeuvre[0] - peak) + 1e-300
        manoeuvre_mass = manoeuvring * (as_manoeuvre + as_outlier)
        mass = (1 - manoeuvring) * (as_nominal + as_outlier) + manoeuvre_mass
        nominal_state = absorb(nominal_state, nominal, as_nominal / (as_nominal + as_outlier))
        if manoeuvre_state is not None:
            manoeuvre_state = absorb(
                manoeuvre_state, manoeuvre, as_manoeuvre / (as_manoeuvre + as_outlier)
            )
        weight *= (1 - chance) * mass
        total += weight
        manoeuvring = manoeuvre_mass / mass
        fields = manoeuvring, nominal_state, manoeuvre_state, age + (jump > 0), parent, False
        candidates.append(
            (weight, fields, as_outlier / mass, manoeuvre if manoeuvring > 0.5 else nominal)
        )
        as_outlier = outlier * anywhere
    total += jumping

    # A hypothesis that is lighter than a fresh jump is not worth its cost.
    least = total * (jump or lightest)
    incumbent, challengers = candidates[0], []
    if jumping and jumping >= least:
        first, (nominal, manoeuvre) = hypotheses[0], comparisons[0]
        landed = (
            first.manoeuvre
            if first.manoeuvre is None
            else evidence.jump(first.manoeuvre, manoeuvre)
        )
        fields = (
            first.manoeuvring,
            evidence.jump(first.nominal, nominal),
            landed,
            0,
            first.parent,
            True,
        )
        challengers.append((jumping, fields, 0.0, nominal))
    if len(candidates) > 1 or challengers:
        if is_confirmed:
            heaviest = max(jumping, *(candidate[0] for candidate in candidates))
            candidates[0] = incumbent = (heaviest, *incumbent[1:])
        candidates = _survivors(
            candidates, least, max(MOST_HYPOTHESES, len(hypotheses)) - len(challengers), evidence
        )
        candidates = sorted(candidates + challengers, key=lambda candidate: -candidate[0])
    kept = sum([candidate[0] for candidate in candidates])
    _, fields, outlier_probability, compared = candidates[0]
    after = [_new(Hypothesis, (candidate[0] / kept, *candidate[1])) for candidate in candidates]
    has_jumped = fields is not incumbent[1] and not evidence.is_twin(incumbent[1][1], fields[1])
    return _new(
        MixtureUpdate, (after, peak + math.log(total), outlier_probability, has_jumped, compared)
    )


def _survivors(candidates: list[Any], least: float, room: int, evidence: Evidence) -> list[Any]:
    """Merges the twins of the heaviest candidate into it, and prunes the light ones."""
    first, *others = sorted(candidates, key=lambda candidate: -candidate[0])
    rivals = []
    for other in others:
        if evidence.is_twin(first[1][1], other[1][1]):
            first = (first[0] + other[0], *first[1:])
        elif other[0] >= least:
            rivals.append(other)
    return [first, *rivals][:room]


def of_both_modes(hypothesis: Hypothesis, merge: Merge) -> Any:
    return (
        hypothesis[2]
        if hypothesis[3] is None
        else merge(hypothesis[2], hypothesis[3], hypothesis[1])
    )


def of_all_hypotheses(hypotheses: Sequence[Hypothesis], merge: Merge) -> Any:
    total, weight = of_both_modes(hypotheses[0], merge), hypotheses[0].weight
    for hypothesis in hypotheses[1:]:
        weight += hypothesis.weight
        total = merge(total, of_both_modes(hypothesis, merge), hypothesis.weight / weight)
    return total
