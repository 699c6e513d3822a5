"""What the paper's theorems promise under the latent source model."""

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class Theory:
    """m `sources`, of which m₊ are `trend_sources`; noise σ; 2Δmax+1 `shifts`.

    `rarest` is π_min, the least probability of a source, or None if all are alike.
    """

    sources: int
    trend_sources: int
    sigma: float
    shifts: int
    rarest: float | None = None

    @property
    def suggested_gamma(self) -> float:
        """The γ that makes Theorem 1's bound least."""
        return 1 / (8 * self.sigma**2)

    def vote_bound(self, series: int, gap: float, gamma: float, theta: float) -> float:
        """Theorem 1: the chance that weighted voting errs, with n `series` that are G apart."""
        exponent = math.log(self._odds(theta) * self.shifts * series) - self._decay(gamma) * gap
        return math.exp(min(exponent, 700)) + self._unseen_source(series)

    def nearest_bound(self, series: int, gap: float) -> float:
        """Theorem 2: the chance that the nearest neighbour errs."""
        return self.vote_bound(series, gap, self.suggested_gamma, theta=1)

    def series_needed(self, delta: float) -> int:
        """The least n that holds every source with probability 1 - δ/2."""
        logarithm = math.log(2 * self.sources / delta)
        if self.rarest is None:
            return math.floor(self.sources * logarithm) + 1
        return math.ceil(8 / self.rarest * logarithm)

    def gap_needed(self, series: int, delta: float, gamma: float, theta: float) -> float:
        """The least G that brings the bound's first term to δ/2. None does for γ ≥ 1/(4σ²)."""
        if self._decay(gamma) <= 0:
            return math.inf
        return math.log(self._odds(theta) * self.shifts * series * 2 / delta) / self._decay(gamma)

    def gaussian_needs(self, delta: float) -> tuple[int, int, float]:
        """With Gaussian noise and no shifts: the n, the T, and the gap between the sources."""
        series = self.series_needed(delta / 2)
        logarithm = math.log(4 * series**2 / delta)
        window = math.ceil((12 + 8 * math.sqrt(2)) * logarithm)
        return series, window, 4 * self.sigma**2 * logarithm

    def _odds(self, theta: float) -> float:
        share = self.trend_sources / self.sources
        return theta * share + (1 - share) / theta

    def _decay(self, gamma: float) -> float:
        return gamma - 4 * self.sigma**2 * gamma**2

    def _unseen_source(self, series: int) -> float:
        """The paper's m^(1-β) at the largest β that n allows, or its appendix's form for π_min."""
        rate = 1 / self.sources if self.rarest is None else self.rarest / 8
        return self.sources * math.exp(-series * rate)
