"""The Kalman filter of one kinematic axis, written out as straight-line Python for its shape.

On matrices this small NumPy's cost per call is about nine times that of the arithmetic. So the
matrix products are unrolled once, leaving out the zeros and ones, and compiled. An axis is a tuple
of its states and then the upper triangle of its covariance. Each number may be a float, or an array
that holds many filters, as in tuning.

In the generated code, x0 is the position, x1... are its derivatives and then the error blocks'
states, and p0_1 is their covariance. `source(shape)` shows it.
"""

import functools
import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

from kalman_ros.core.kalman import STIFF

Axis = tuple[Any, ...]


@dataclass(frozen=True)
class Shape:
    """The structure of an axis, as one sensor sees it."""

    order: int
    """The position and its derivatives: 1, 2 or 3."""
    errors: tuple[int, ...] = ()
    """The size of each error block."""
    observed: tuple[int, ...] = (0,)
    """The states whose sum the sensor reads."""

    @functools.cached_property
    def size(self) -> int:
        return self.order + sum(self.errors)

    @functools.cached_property
    def pairs(self) -> list[tuple[int, int]]:
        """The entries of the covariance, in the order in which an axis holds them."""
        return [(i, j) for i in range(self.size) for j in range(i, self.size)]

    @functools.cached_property
    def diagonal(self) -> list[int]:
        """Where the variances lie in an axis."""
        return [self.size + self.pairs.index((k, k)) for k in range(self.size)]


class Kernels(NamedTuple):
    """`moves` is what the error blocks' `propagate` gave, one after the other."""

    predict: Callable[..., Axis]
    """(axis, density, dt, moves=())"""
    expect: Callable[[Axis], tuple[Any, Any]]
    """(axis) gives H x and H P Hᵀ."""
    absorb: Callable[[Axis, Any, Any, Any, Any], Axis]
    """(axis, y, S, R, the probability that the reading is no outlier)"""
    merge: Callable[[Axis, Axis, Any], Axis]
    """(axis, other, the other's weight) matches the moments of the two."""
    jump: Callable[[Axis, Any, Any], Axis]
    """(axis, y, R) restarts the position at the reading. Its rates may go on, or have stopped."""


@functools.cache
def kernels(shape: Shape) -> Kernels:
    functions = _compiled(source(shape))
    return Kernels(*(functions[name] for name in Kernels._fields))


def source(shape: Shape) -> str:
    axis, other = _names(shape), _names(shape, "y", "o")
    bodies = {
        "predict(axis, q, dt, moves=())": [*_predict(shape), f"return {axis}"],
        "expect(axis)": [f"return {', '.join(_expected(shape))}"],
        "absorb(axis, y, s, r, good)": [*_ABSORB, *_update(shape), f"return {axis}"],
        "merge(axis, other, w)": [f"{other} = other", *_merge(shape)],
        "jump(axis, y, r)": _jump(shape),
    }
    return "\n".join(
        _function(signature, [f"{axis} = axis", *lines]) for signature, lines in bodies.items()
    )


@functools.lru_cache(maxsize=256)
def whole_step(
    shapes: tuple[Shape, ...], rows: tuple[int | None, ...], fields: int
) -> Callable[..., Any]:
    """Predict and update of all axes in one call. `rows` says which field reads each axis.

    It takes (axes, densities, dt, movers, values, variances), where `movers` are functions of dt
    that give each axis's `moves`. It returns the axes, y, the diagonal of S and the NIS. The NIS is
    NaN if one of those fields is, or if rounding has eaten a variance.
    """
    lines = ["nis = 0.0"]
    for k, (shape, row) in enumerate(zip(shapes, rows, strict=True)):
        lines += [f"{_names(shape)} = axes[{k}]", f"q = densities[{k}]"]
        lines += [f"moves = movers[{k}](dt)"] * bool(shape.errors) + _predict(shape)
        if row is not None:
            z, variance = _expected(shape)
            lines += [f"r = variances[{row}]", f"y{row} = y = values[{row}] - ({z})"]
            lines += [f"s{row} = s = {variance} + r", "shrink = 1.0 / s", "pull = y * shrink"]
            lines += ["kept = r * shrink", *_update(shape)]
            lines.append(f"nis += y * pull if {_is_sound(shape)} else nan")
        lines.append(f"axis{k} = {_names(shape)}")
    axes = "".join(f"axis{k}, " for k in range(len(rows)))
    y = ", ".join(f"y{row}" if row in rows else "nan" for row in range(fields))
    S = "".join(f"s{row}, " for row in range(fields) if row in rows)
    lines.append(f"return ({axes}), [{y}], ({S}), nis")
    signature = "step(axes, densities, dt, movers, values, variances)"
    step: Callable[..., Any] = _compiled(_function(signature, lines))["step"]
    return step


def _function(signature: str, lines: list[str]) -> str:
    return "\n    ".join([f"def {signature}:", *lines])


def _compiled(text: str) -> dict[str, Any]:
    """The text is made of sizes and indices alone, never of anything that a user wrote."""
    namespace: dict[str, Any] = {"nan": math.nan}
    exec(compile(text, "<axis kernels>", "exec"), namespace)
    return namespace


def _expected(shape: Shape) -> tuple[str, str]:
    """H x and H P Hᵀ."""
    observed = shape.observed
    return _sum(f"x{k}" for k in observed), _sum(_p(i, j) for i in observed for j in observed)


def _p(i: int, j: int, letter: str = "p") -> str:
    return f"{letter}{min(i, j)}_{max(i, j)}"


def _names(shape: Shape, state: str = "x", covariance: str = "p") -> str:
    states = [f"{state}{k}" for k in range(shape.size)]
    return ", ".join(states + [_p(i, j, covariance) for i, j in shape.pairs])


def _sum(terms: Iterable[str]) -> str:
    return " + ".join(term.removeprefix("1 * ") for term in terms)


def _assigned(values: dict[str, str]) -> list[str]:
    """One simultaneous assignment, without the names that keep their value."""
    changed = {name: value for name, value in values.items() if name != value}
    return [f"{', '.join(changed)} = {', '.join(changed.values())}"] if changed else []


def _predict(shape: Shape) -> list[str]:
    """x ← F x and P ← F P Fᵀ + Q, with white noise on the highest derivative (Bar-Shalom, Li and
    Kirubarajan 2001, section 6.2)."""
    order = shape.order
    lines = ["half = dt * dt * 0.5"] * (order == 3) + ["q1 = q * dt"]
    lines += [f"q{power} = q{power - 1} * dt" for power in range(2, 2 * order)]
    F = [{j: ("1", "dt", "half")[j - i] for j in range(i, order)} for i in range(order)]
    Q = {}
    for i, j in Shape(order).pairs:
        power = 2 * order - 1 - i - j
        divisor = power * math.factorial(order - 1 - i) * math.factorial(order - 1 - j)
        Q[i, j] = f"q{power}" + f" / {divisor}.0" * (divisor > 1)
    moves = []
    for size in shape.errors:
        block = range(len(F), len(F) + size)
        moves += [f"{letter}{i}_{j}" for letter in "fn" for i in block for j in block]
        F += [{j: f"f{i}_{j}" for j in block} for i in block]
        Q |= {(i, j): f"n{i}_{j}" for i in block for j in block}
    lines += [f"{', '.join(moves)} = moves"] * bool(moves)
    FP = {}
    for i, k in sorted({(i, k) for i, j in shape.pairs for k in F[j]}):
        FP[i, k] = _sum(f"{entry} * {_p(m, k)}" for m, entry in F[i].items())
        if " " in FP[i, k]:
            lines.append(f"m{i}_{k} = {FP[i, k]}")
            FP[i, k] = f"m{i}_{k}"
    after = {f"x{i}": _sum(f"{f} * x{j}" for j, f in row.items()) for i, row in enumerate(F)}
    for i, j in shape.pairs:
        terms = [f"{entry} * {FP[i, k]}" for k, entry in F[j].items()]
        after[_p(i, j)] = _sum(terms + ([Q[i, j]] if (i, j) in Q else []))
    return lines + _assigned(after)


# The update of probabilistic data association (Bar-Shalom and Tse 1975), with c = P Hᵀ:
# x ← x + pull c and P ← P - shrink c cᵀ. `kept` is 1 - shrink p0_0, in a form that cannot cancel.
_ABSORB = [
    "weight, bad = good / s, 1.0 - good",
    "pull = weight * y",
    "spread = pull * bad * y / s",
    "shrink, kept = weight - spread, bad + weight * r + spread * p0_0",
]


def _update(shape: Shape) -> list[str]:
    states, is_direct = range(shape.size), shape.observed == (0,)
    lines = [f"c{i} = {_sum(_p(i, k) for k in shape.observed)}" for i in states]
    lines += [f"k{i} = shrink * c{i}" for i in states if i or not is_direct]
    lines += [f"x{i} = x{i} + pull * c{i}" for i in states]
    for i, j in shape.pairs:
        after = f"kept * c{j}" if is_direct and not i else f"{_p(i, j)} - k{i} * c{j}"
        lines.append(f"{_p(i, j)} = {after}")
    return lines


def _is_sound(shape: Shape) -> str:
    """A reading far more precise than its prediction can leave only rounding error in P."""
    is_mild = f"s < {STIFF} * r"
    if shape.errors:
        return is_mild
    return {
        1: "s < 1e150",
        2: f"{is_mild} or p1_1 * {STIFF} > k1 * c1",
        3: f"{is_mild} or (p1_1 * p2_2 - p1_2 * p1_2) * {STIFF} > k1 * c1 * k2 * c2",
    }[shape.order]


def _merge(shape: Shape) -> list[str]:
    states = range(shape.size)
    lines = ["rest = 1.0 - w", *(f"d{i} = y{i} - x{i}; w{i} = w * d{i}" for i in states)]
    P = [f"rest * ({_p(i, j)} + w{i} * d{j}) + w * {_p(i, j, 'o')}" for i, j in shape.pairs]
    return [*lines, "return " + ", ".join([f"x{i} + w{i}" for i in states] + P)]


def _jump(shape: Shape) -> list[str]:
    """The position's new error is the reading's: its noise, less the errors of its blocks."""
    errors = shape.observed[1:]
    after = {"x0": "x0 + y", "p0_0": _sum(["r", *(_p(i, j) for i in errors for j in errors)])}
    for k in range(1, shape.size):
        after[_p(0, k)] = " - ".join(["0.0", *(_p(i, k) for i in errors)])
    after |= {_p(k, k): f"{_p(k, k)} + x{k} * x{k}" for k in range(1, shape.order)}
    return [*_assigned(after), f"return {_names(shape)}"]
