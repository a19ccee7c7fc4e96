"""Classes as users would write them."""

import math

import numpy as np

from kalman_ros import Model, Observation


class Coasting(Model):
    states = ("x", "x_rate")

    def predict(self, state, dt, control):
        state[0] += state[1] * dt
        return state


class Spinning(Coasting):
    angles = ("x",)

    def predict(self, state, dt, control):
        return math.remainder(state[0] + state[1] * dt, math.tau), state[1]


class Pendulum(Model):
    states = ("angle", "rate")

    def __init__(self, length):
        self.length = length

    def predict(self, state, dt, control):
        rate = state[1] - 9.81 / self.length * math.sin(state[0]) * dt
        return state[0] + rate * dt, rate


class Sine(Observation):
    def observe(self, state):
        if abs(state[0]) > 100:
            raise ValueError("out of my depth")
        return math.sin(state[0])


class SineWithJacobian(Sine):
    def jacobian(self, state):
        return [math.cos(state[0]), 0]


class WrongShape(Coasting):
    def predict(self, state, dt, control):
        return np.zeros(3)


class Pushed(Coasting):
    def predict(self, state, dt, control):
        return state[0] + state[1] * dt + control[0] * dt**2 / 2, state[1] + control[0] * dt


class Squaring(Model):
    states = ("x",)

    def predict(self, state, dt, control):
        return state**2


class First(Observation):
    def observe(self, state):
        return state[0]


class Heading(Observation):
    angles = (0,)

    def observe(self, state):
        return math.remainder(state[0], math.tau)
