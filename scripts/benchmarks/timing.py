"""What the benchmarks share: fair timing, and a table of ratios."""

import time
from collections.abc import Callable, Mapping


def best_seconds(work: Mapping[str, Callable[[], object]], repeats: int = 5) -> dict[str, float]:
    """Run each once to warm it, then all in turn, so that a busy moment hurts them alike."""
    seconds: dict[str, list[float]] = {name: [] for name in work}
    for _ in range(repeats + 1):
        for name, run in work.items():
            started = time.perf_counter()
            run()
            seconds[name].append(time.perf_counter() - started)
    return {name: min(times[1:]) for name, times in seconds.items()}


def show_rates(title: str, rates: Mapping[str, float]) -> None:
    """Print cells a second, and each as a multiple of the first."""
    print(f"\n{title}")
    base = next(iter(rates.values()))
    for name, rate in rates.items():
        print(f"  {name:<36}{rate / 1e6:>9,.1f} M cells/s{rate / base:>8.2f} ×", flush=True)
