"""The Kalman filter's two steps, as pure functions on immutable records."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from kalman_ros.core.arrays import Matrix, Vector, factor, identity, root, symmetric

STIFF = 1e6
"""A reading this many times more precise than its prediction is fused in square-root form."""


class Gaussian(NamedTuple):
    """An estimate: x and P."""

    mean: Vector
    covariance: Matrix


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
    x, P = _checked(state)
    n = len(x)
    F = _shaped("transition", transition, (n, n))
    x = F.dot(x)
    if control_input is not None and control is not None:
        u = _shaped("control", control, (np.size(control),))
        x += _shaped("control_input", control_input, (n, len(u))).dot(u)
    elif control is not None:
        raise ValueError("control needs control_input, the matrix B")
    return Gaussian(x, spread(P, F, _shaped("process_noise", process_noise, (n, n))))


def update(
    state: Gaussian, reading: ArrayLike, observation: ArrayLike, noise: ArrayLike
) -> Correction:
    """Fuse the reading z = H x + v, where v has the covariance R."""
    state = _checked(state)
    z = _shaped("reading", reading, (np.size(reading),))
    H = _shaped("observation", observation, (len(z), len(state.mean)))
    return correct(state, z - H.dot(state.mean), H, _shaped("noise", noise, (len(z), len(z))))


def spread(P: Matrix, F: Matrix, Q: Matrix) -> Matrix:
    result = F.dot(P).dot(F.T)
    result += Q
    return symmetric(result)


def correct(state: Gaussian, y: Vector, H: Matrix, R: Matrix) -> Correction:
    """The update for a given innovation, in Joseph form. Checks nothing."""
    x, P = state
    PHt = P.dot(H.T)
    S = H.dot(PHt)
    S += R
    for s, r in zip(S.diagonal().tolist(), R.diagonal().tolist(), strict=True):
        if not r <= s < STIFF * r:
            return _correct_in_roots(state, y, H, R)
    S_inverse = np.linalg.inv(S) if len(y) > 1 else 1.0 / S
    K = PHt.dot(S_inverse)
    A = identity(len(x)) - K.dot(H)
    posterior = Gaussian(x + K.dot(y), spread(P, A, K.dot(R).dot(K.T)))
    return Correction(posterior, y, S, K, float(y.dot(S_inverse).dot(y)))


def _correct_in_roots(state: Gaussian, y: Vector, H: Matrix, R: Matrix) -> Correction:
    """The same on a root of P, one decorrelated row at a time: rounding cannot make P negative."""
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


def _checked(state: Gaussian) -> Gaussian:
    x = _shaped("mean", state.mean, (np.size(state.mean),))
    return Gaussian(x, _shaped("covariance", state.covariance, (len(x), len(x))))


def _shaped(name: str, value: ArrayLike, shape: tuple[int, ...]) -> Matrix:
    """Numbers and flat lists stand for matrices of one row or column; nothing is broadcast."""
    array = np.asarray(value, dtype=float)
    if array.shape == shape:
        return array
    if array.squeeze().shape != tuple(size for size in shape if size != 1):
        raise ValueError(f"{name} has the shape {array.shape}, expected {shape}")
    return array.reshape(shape)
