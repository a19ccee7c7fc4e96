"""The Kalman filter's two steps, as pure functions on immutable records."""

import math
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike

from kalman_ros.core.arrays import Matrix, Vector, factor, root, symmetric

# The routine behind np.linalg.inv, whose checks of its argument take a fifth of a whole step.
_invert = getattr(getattr(np.linalg, "_umath_linalg", None), "inv", np.linalg.inv)
# Likewise a NamedTuple's own constructor, which is written in Python.
_record = tuple.__new__

STIFF = 1e6
"""A reading this many times more precise than its prediction is fused in square-root form."""


class Estimate(Protocol):
    """Anything with a mean and a covariance: a `Gaussian`, or a cheaper record such as `Axes`."""

    @property
    def mean(self) -> Vector: ...

    @property
    def covariance(self) -> Matrix: ...


class Gaussian(NamedTuple):
    """An estimate: x and P."""

    mean: Vector
    covariance: Matrix

    def is_finite(self) -> bool:
        """Whether even the squares are finite, so that the next step does not overflow at once."""
        P = self.covariance.ravel()
        return math.isfinite(self.mean.dot(self.mean) + P.dot(P))


class Correction(NamedTuple):
    """What one reading did to an estimate."""

    state: Gaussian
    innovation: Vector
    innovation_covariance: Matrix
    gain: Matrix
    nis: float
    """The normalised innovation squared, yᵀ S⁻¹ y."""

    @property
    def log_likelihood(self) -> float:
        log_determinant = float(np.linalg.slogdet(self.innovation_covariance)[1])
        return -0.5 * (self.nis + log_determinant + len(self.innovation) * math.log(math.tau))


def predict(
    state: Gaussian,
    transition: ArrayLike,
    process_noise: ArrayLike,
    control_input: ArrayLike | None = None,
    control: ArrayLike | None = None,
) -> Gaussian:
    """x ← F x + B u and P ← F P Fᵀ + Q."""
    x = _vector("mean", state[0])
    square = len(x), len(x)
    P, F = _shaped("covariance", state[1], square), _shaped("transition", transition, square)
    x = F.dot(x)
    if control_input is not None and control is not None:
        u = _vector("control", control)
        x += _shaped("control_input", control_input, (len(x), len(u))).dot(u)
    elif control is not None:
        raise ValueError("control needs control_input, the matrix B")
    return _record(
        Gaussian, (x, propagated_covariance(P, F, _shaped("process_noise", process_noise, square)))
    )


def update(
    state: Gaussian, reading: ArrayLike, observation: ArrayLike, noise: ArrayLike
) -> Correction:
    """Fuse the reading z = H x + v, where v has the covariance R."""
    x, z = _vector("mean", state[0]), _vector("reading", reading)
    n, m = len(x), len(z)
    P, H = _shaped("covariance", state[1], (n, n)), _shaped("observation", observation, (m, n))
    return correct((x, P), z - H.dot(x), H, _shaped("noise", noise, (m, m)))


def propagated_covariance(P: Matrix, F: Matrix, Q: Matrix) -> Matrix:
    """F P Fᵀ + Q."""
    return symmetric(F.dot(P).dot(F.T) + Q)


def correct(state: tuple[Vector, Matrix], y: Vector, H: Matrix, R: Matrix) -> Correction:
    """The update for a given innovation, in Joseph form. It does not check its arguments."""
    x, P = state
    PHt = P.dot(H.T)
    if len(y) == 1:
        # One value needs no inverse, and unless it is stiff, P cannot turn negative.
        r, innovation = R.item(), y.item()
        if r <= (s := H.dot(PHt).item() + r) < STIFF * r:
            K, scaled, nis = PHt / s, PHt * s**-0.5, innovation * innovation / s
            posterior = _record(Gaussian, (x + K.dot(y), P - scaled.dot(scaled.T)))
            return _record(Correction, (posterior, y, np.array(((s,),)), K, nis))
    S = H.dot(PHt) + R
    for s, r in zip(S.diagonal().tolist(), R.diagonal().tolist()):  # noqa: B905
        if not r <= s < STIFF * r:
            return _square_root_update(Gaussian(x, P), y, H, R)
    S_inverse = _invert(S)
    nis = float(y.dot(S_inverse).dot(y))
    if not nis >= 0:
        return _square_root_update(Gaussian(x, P), y, H, R)
    K = PHt.dot(S_inverse)
    # (I - K H) P (I - K H)ᵀ + K R Kᵀ, grouped so that no product is larger than it must be.
    AP = P - K.dot(PHt.T)
    P = symmetric(AP + (K.dot(R) - AP.dot(H.T)).dot(K.T))
    return _record(Correction, (_record(Gaussian, (x + K.dot(y), P)), y, S, K, nis))


def _square_root_update(state: Gaussian, y: Vector, H: Matrix, R: Matrix) -> Correction:
    """The update on a square root of P, one decorrelated row at a time, so that rounding cannot
    make a variance negative."""
    C = root(state.covariance)
    HC = H.dot(C)
    lower, variances = factor(R)
    K = np.zeros((len(C), len(y)))
    nis = 0.0
    for mix, r in zip(np.linalg.inv(lower), variances, strict=True):
        h = mix.dot(H)
        f = h.dot(C)
        s = f.dot(f) + r
        if s == 0:
            continue
        k = C.dot(f) / s
        unexplained = mix - h.dot(K)
        K += np.outer(k, unexplained)
        nis += float(unexplained.dot(y) ** 2 / s)
        C = np.column_stack([C - np.outer(k, f), k * math.sqrt(r)])
    posterior = Gaussian(state.mean + K.dot(y), symmetric(C.dot(C.T)))
    return Correction(posterior, y, HC.dot(HC.T) + R, K, nis)


def _vector(name: str, value: ArrayLike) -> Vector:
    array = np.asarray(value, float)
    return array if array.ndim == 1 else _shaped(name, array, (array.size,))


def _shaped(name: str, value: ArrayLike, shape: tuple[int, ...]) -> Matrix:
    """Numbers and flat lists stand for matrices of one row or column; nothing is broadcast."""
    array = np.asarray(value, float)
    if array.shape == shape:
        return array
    if array.squeeze().shape != tuple(size for size in shape if size != 1):
        raise ValueError(f"{name} has the shape {array.shape}, expected {shape}")
    return array.reshape(shape)
