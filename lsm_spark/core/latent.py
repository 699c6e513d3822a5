"""The latent source model: series are noisy, shifted copies of a few sources."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from lsm_spark.core.arrays import Floats, Ints, log_sum_exp
from lsm_spark.core.voting.queries import Queries
from lsm_spark.core.voting.reference_arrays import References
from lsm_spark.core.voting.votes import VoteParams

Noise = Literal["gaussian", "uniform"]


@dataclass(frozen=True)
class LatentSources:
    """Sources values[m,L] with labels[m] of +1 or -1, each drawn with its probability.

    A series is a source advanced by up to `max_shift` steps, plus noise that is Gaussian with
    standard deviation σ or uniform on [-σ, σ]. So it is L - `max_shift` long.
    """

    values: Floats
    labels: Ints
    probabilities: Floats
    max_shift: int
    sigma: float = 1.0
    noise: Noise = "gaussian"

    def sample(self, ids: Ints, seed: int) -> tuple[Ints, Floats]:
        """Make the series with these ids[n]: their sources[n] and values[n,length].

        A series depends on its id and the seed alone, so any partitioning gives the same data.
        """
        length = self.values.shape[1] - self.max_shift
        sources, series = np.empty(len(ids), np.int64), np.empty((len(ids), length))
        bounds = np.cumsum(self.probabilities)[:-1] / self.probabilities.sum()
        for row, number in enumerate(ids):
            random = np.random.default_rng([seed, number])
            sources[row] = np.searchsorted(bounds, random.random(), side="right")
            shift = random.integers(self.max_shift + 1)
            is_gaussian = self.noise == "gaussian"
            noise = random.normal(size=length) if is_gaussian else random.uniform(-1, 1, length)
            series[row] = self.values[sources[row], shift : shift + length] + self.sigma * noise
        return sources, series

    def oracle(self, queries: Floats, start: int = 0) -> Floats:
        """The MAP classifier's log Λ for queries[Q,T], which are series from step `start` on.

        It knows the sources, and takes the noise to be Gaussian: γ = 1/(2σ²).
        """
        count, window = len(self.values), queries.shape[1]
        reach = self.values[:, start : start + window + self.max_shift]
        each_alone = VoteParams(count, (1 / (2 * self.sigma**2),), "density")
        tally = each_alone.vote(
            Queries.of(list(queries), window), References.of(reach, range(count))
        )
        posterior = tally.log_votes[:, 0] + np.log(self.probabilities)
        trend, other = (log_sum_exp(posterior[:, self.labels == n], axis=1) for n in (1, -1))
        return trend - other


def smooth_noise(count: int, length: int, deviation: float, scale: float, seed: int) -> Floats:
    """Make sources[count,length] as the paper does: white noise under a Gaussian filter."""
    reach = int(4 * scale)
    kernel = np.exp(-0.5 * (np.arange(-reach, reach + 1) / scale) ** 2)
    # The spawn key keeps these numbers apart from those of every series with the same seed.
    random = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(0,)))
    noise = random.normal(0, deviation, (count, length + 2 * reach))
    return np.array([np.convolve(row, kernel / kernel.sum(), "valid") for row in noise])
