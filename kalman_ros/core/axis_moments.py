"""What a mixture does to one kinematic axis. Each number may be a float, or an array of many.

An axis is laid out as in `axes.py`: its states, then the upper triangle of its covariance.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

Moments = tuple[Any, ...]


class Arithmetic(NamedTuple):
    predict: Callable[[Moments, Any, Any], Moments]
    """Given the density of the process noise, and dt."""
    absorb: Callable[[Moments, Any, Any, Any, Any], Moments]
    """Given y, S, R, and the probability that the reading is good."""
    merge: Callable[[Moments, Moments, Any], Moments]
    """Given the weight of the second."""
    leap: Callable[[Moments, Any, Any], Moments]
    """Given y and R. The rates may have gone on, or stopped."""


def _predict_1(axis: Moments, q: Any, dt: Any) -> Moments:
    return axis[0], axis[1] + q * dt


def _predict_2(axis: Moments, q: Any, dt: Any) -> Moments:
    x, v, xx, xv, vv = axis
    q = q * dt
    xx = xx + dt * (2.0 * xv + dt * (vv + q / 3.0))
    return x + v * dt, v, xx, xv + dt * (vv + q / 2.0), vv + q


def _predict_3(axis: Moments, q: Any, dt: Any) -> Moments:
    x, v, a, xx, xv, xa, vv, va, aa = axis
    q = q * dt
    return (
        x + dt * (v + dt * a / 2.0),
        v + dt * a,
        a,
        xx + dt * (2.0 * xv + dt * (xa + vv + dt * (va + dt * (aa / 4.0 + q / 20.0)))),
        xv + dt * (xa + vv + dt * (1.5 * va + dt * (aa / 2.0 + q / 8.0))),
        xa + dt * (va + dt * (aa / 2.0 + q / 6.0)),
        vv + dt * (2.0 * va + dt * (aa + q / 3.0)),
        va + dt * (aa + q / 2.0),
        aa + q,
    )


def _gains(xx: Any, y: Any, s: Any, r: Any, good: Any) -> tuple[Any, Any, Any]:
    """With c the position's column of P: x gains pull c, P loses shrink c cᵀ, and c is kept times
    itself, in a form that cannot cancel."""
    weight, bad = good / s, 1.0 - good
    pull = weight * y
    spread = pull * bad * y / s
    return pull, weight - spread, bad + weight * r + spread * xx


def _absorb_1(axis: Moments, y: Any, s: Any, r: Any, good: Any) -> Moments:
    x, xx = axis
    pull, _, kept = _gains(xx, y, s, r, good)
    return x + pull * xx, kept * xx


def _absorb_2(axis: Moments, y: Any, s: Any, r: Any, good: Any) -> Moments:
    x, v, xx, xv, vv = axis
    pull, shrink, kept = _gains(xx, y, s, r, good)
    return x + pull * xx, v + pull * xv, kept * xx, kept * xv, vv - shrink * xv * xv


def _absorb_3(axis: Moments, y: Any, s: Any, r: Any, good: Any) -> Moments:
    x, v, a, xx, xv, xa, vv, va, aa = axis
    pull, shrink, kept = _gains(xx, y, s, r, good)
    kv = shrink * xv
    states = x + pull * xx, v + pull * xv, a + pull * xa
    rates = vv - kv * xv, va - kv * xa, aa - shrink * xa * xa
    return (*states, kept * xx, kept * xv, kept * xa, *rates)


def _merge_1(one: Moments, other: Moments, w: Any) -> Moments:
    dx = other[0] - one[0]
    wx = w * dx
    return one[0] + wx, (1.0 - w) * (one[1] + wx * dx) + w * other[1]


def _merge_2(one: Moments, other: Moments, w: Any) -> Moments:
    x, v, xx, xv, vv = one
    dx, dv, rest = other[0] - x, other[1] - v, 1.0 - w
    wx, wv = w * dx, w * dv
    return (
        x + wx,
        v + wv,
        rest * (xx + wx * dx) + w * other[2],
        rest * (xv + wx * dv) + w * other[3],
        rest * (vv + wv * dv) + w * other[4],
    )


def _merge_3(one: Moments, other: Moments, w: Any) -> Moments:
    x, v, a, xx, xv, xa, vv, va, aa = one
    dx, dv, da, rest = other[0] - x, other[1] - v, other[2] - a, 1.0 - w
    wx, wv, wa = w * dx, w * dv, w * da
    return (
        x + wx,
        v + wv,
        a + wa,
        rest * (xx + wx * dx) + w * other[3],
        rest * (xv + wx * dv) + w * other[4],
        rest * (xa + wx * da) + w * other[5],
        rest * (vv + wv * dv) + w * other[6],
        rest * (va + wv * da) + w * other[7],
        rest * (aa + wa * da) + w * other[8],
    )


def _leap_1(axis: Moments, y: Any, r: Any) -> Moments:
    return axis[0] + y, r


def _leap_2(axis: Moments, y: Any, r: Any) -> Moments:
    x, v, _, _, vv = axis
    return x + y, v, r, 0.0, vv + v * v


def _leap_3(axis: Moments, y: Any, r: Any) -> Moments:
    x, v, a, _, _, _, vv, va, aa = axis
    return x + y, v, a, r, 0.0, 0.0, vv + v * v, va, aa + a * a


ARITHMETIC = {
    1: Arithmetic(_predict_1, _absorb_1, _merge_1, _leap_1),
    2: Arithmetic(_predict_2, _absorb_2, _merge_2, _leap_2),
    3: Arithmetic(_predict_3, _absorb_3, _merge_3, _leap_3),
}
"""By the number of states in an axis."""
