"""Made-up recordings of the kinds that sensors really give: each is (readings, truth)."""

import numpy as np


def _swaying(random, count):
    phases = np.outer(np.arange(count), random.uniform(0.005, 0.02, 3)) + random.uniform(0, 6, 3)
    return np.sin(phases).sum(axis=1)


def _noisy(random, truth, deviation):
    return truth + deviation * random.normal(size=len(truth))


def smooth(random):
    truth = _swaying(random, 1500)
    return _noisy(random, truth, 0.1), truth


def walls_and_echoes(random):
    truth = np.repeat(random.uniform(0, 5, 15), 100)
    is_false = random.random(1500) < 0.08
    return np.where(is_false, random.uniform(0, 5, 1500), _noisy(random, truth, 0.02)), truth


def crossings(random):
    truth = np.where(np.arange(1500) % 150 > 141, 0.7, 4.0)
    return _noisy(random, truth, 0.03), truth


def lost_echoes(random):
    truth = 5 + _swaying(random, 1500)
    is_lost = np.repeat(random.random(150) < 0.1, 10)
    return np.where(is_lost, -1, _noisy(random, truth, 0.03)), truth


def one_burn(random):
    truth = np.interp(np.arange(1500), [900, 904, 925, 945], [1, 50, 42, 1])
    return _noisy(random, truth, 0.02), truth


def vibration(random):
    truth = _swaying(random, 1500)
    return _noisy(random, truth, np.where(np.arange(1500) // 250 % 2, 0.4, 0.03)), truth


def heavy_tails(random):
    truth = 5 * _swaying(random, 1500)
    return truth + random.standard_t(2.5, 1500), truth


SIGNALS = smooth, walls_and_echoes, crossings, lost_echoes, one_burn, vibration, heavy_tails


def write_recording(path, rate, **columns):
    table = np.column_stack(
        [np.arange(len(next(iter(columns.values())))) / rate, *columns.values()]
    )
    np.savetxt(path, table, "%.12g", ",", header=",".join(["time", *columns]), comments="")
    return path
