"""Random streams whose state lives in arrays, so that single and batched envs draw alike.

A stream is a `uint64` array of length one, advanced by SplitMix64 (Steele, Lea and Flood, 2014).
Each env has three. `EPISODE` only hands out the starts of the other two, so nothing that an agent
does in one episode changes the next.
"""

import math

import numpy as np

from crowd_gym.core.arrays import Array
from crowd_gym.core.jit import JIT_DISABLED, rule

EPISODE, INSTANCE, NOISE = range(3)


def allocate_streams(num_envs: int) -> Array:
    return np.zeros((num_envs, 3, 1), np.uint64)


def seed_streams(streams: Array, seed: int | None) -> None:
    """Seeds one env's streams; `None` takes entropy from the system."""
    streams[EPISODE] = np.random.SeedSequence(seed).generate_state(1, np.uint64)


@rule
def bits(stream: Array) -> np.uint64:
    stream[0] += np.uint64(0x9E3779B97F4A7C15)
    z: np.uint64 = stream[0]
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))


if JIT_DISABLED:  # The wrap-around is the algorithm, but NumPy's scalars warn of it.
    bits = np.errstate(over="ignore")(bits)


@rule
def begin_episode(streams: Array) -> None:
    streams[INSTANCE, 0] = bits(streams[EPISODE])
    streams[NOISE, 0] = bits(streams[EPISODE])


@rule
def uniform(stream: Array) -> float:
    """A draw from [0, 1)."""
    return float(np.int64(bits(stream) >> np.uint64(11))) * 2.0**-53


@rule
def between(stream: Array, low: float, high: float) -> float:
    return low + (high - low) * uniform(stream)


@rule
def below(stream: Array, bound: int) -> int:
    """A whole number from 0 to `bound - 1`."""
    return int(uniform(stream) * bound)


@rule
def pick(stream: Array, cumulative: Array) -> int:
    """An index, given the running sums of the chances."""
    return first_reaching(cumulative, len(cumulative), uniform(stream))


@rule
def first_reaching(rising: Array, count: int, value: float) -> int:
    """The first of `count` places that holds `value` or more, or else the last.

    `np.searchsorted` takes over a second to compile.
    """
    first = 0
    while count > 1:
        half = count >> 1
        first += half * (rising[np.uint64(first + half - 1)] < value)
        count -= half
    return int(first)


@rule
def normal(stream: Array, mean: float, deviation: float) -> float:
    radius = math.sqrt(-2.0 * math.log(1.0 - uniform(stream)))
    return mean + deviation * radius * math.cos(2.0 * math.pi * uniform(stream))


@rule
def binomial(stream: Array, trials: int, chance: float) -> int:
    """Uses `trials` draws whatever the chance, which keeps two agents' noise in step."""
    successes = 0
    for _ in range(trials):
        successes += int(uniform(stream) < chance)
    return successes


@rule
def shuffle(stream: Array, values: Array) -> None:
    for last in range(len(values) - 1, 0, -1):
        other = below(stream, last + 1)
        values[last], values[other] = values[other], values[last]


@rule
def permutation(stream: Array, out: Array) -> None:
    """Fills `out` with its own indices in random order."""
    for index in range(len(out)):
        out[index] = index
    shuffle(stream, out)
