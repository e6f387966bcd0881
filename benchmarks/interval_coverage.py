"""How often the 90% intervals of the leak estimator hold the truth, on simulated logs.

    python benchmarks/interval_coverage.py [--logs 18] [--output FILE]

Each log has a random pad, a random stability class that the estimator is not told, and one to three
leaks at once in each window. The simulator's plume is not the estimator's.
"""

from __future__ import annotations

import argparse
import json
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from sensoralloc.field.estimating import Network, estimate_rates
from sensoralloc.field.simulated_log import simulate_log

WINDOWS = np.array([[2.0, 8], [10, 16], [18, 24]])  # hours
CASES: dict[str, dict[str, Any]] = {
    "plain Gaussian plume": {"roughness": 0},
    "wandering, puffing plume": {},
    "steady wind": {"swing": 8},
    "leaks all through the log": {"lasting": True},
    "steady wind, leaks all through": {"swing": 8, "lasting": True},
    "noisy, drifting sensors": {"noise": 0.3, "drift": 0.3},
    "gaps, calms, dead and stuck sensors": {"damaged": True},
    "a row every 5 s": {"step": 5},
    "a row every hour": {"step": 3600},
    "no leak": {"tight": True},
}


def trial(
    seed: int, *, lasting: bool = False, damaged: bool = False, tight: bool = False, **weather: Any
) -> np.ndarray:
    """(4, windows × sources): the truth, the estimate and its bounds, for one simulated log."""
    rng = np.random.default_rng([seed, 1])
    angle = np.radians(45 * np.arange(8) + rng.uniform(-15, 15, 8))
    fence = rng.uniform(55, 90, (8, 1)) * np.column_stack([np.sin(angle), np.cos(angle)])
    network = Network(rng.uniform(-30, 30, (5, 2)), rng.uniform(1, 3, 5), fence, np.full(8, 2.0))
    windows = np.array([[0.0, 24]]) if lasting else WINDOWS
    truth = np.zeros((len(windows), 5))
    for rates in [] if tight else truth:
        leaking = rng.choice(5, rng.integers(1, 4), replace=False)
        rates[leaking] = 2 * np.exp(0.7 * rng.standard_normal(len(leaking)))
    leaks = [(int(i), *windows[w], truth[w, i]) for w, i in np.argwhere(truth)]
    log = simulate_log(network, leaks, hours=24, stability=seed % 6, seed=seed, **weather)
    if damaged:
        ppm, speed = log.ppm.copy(), log.speed.copy()
        ppm[:, 0], ppm[300:, 3] = 0, ppm[300, 3]
        ppm[rng.random(ppm.shape) < 0.1] = ppm[700:800] = np.nan
        speed[200:260] = 0
        log = replace(log, ppm=ppm, speed=speed)
    found = estimate_rates(network, log, windows=3600 * windows)
    return np.array([truth, found.rate, found.lower, found.upper]).reshape(4, -1)


def summarise(truth: np.ndarray, rate: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> dict[str, Any]:
    """Shares among the leaks, and among the sources that did not leak, that were observed."""
    leak, tight = (truth > 0) & np.isfinite(rate), (truth == 0) & np.isfinite(rate)
    covered = (lower <= truth) & (truth <= upper)
    close = (truth / 2 <= rate) & (rate <= 2 * truth)
    return {
        "leaks": int((truth > 0).sum()),
        "leaks_observed": int(leak.sum()),
        "leaks_covered": round(float(covered[leak].mean()), 2) if leak.any() else None,
        "leaks_within_factor_2": round(float(close[leak].mean()), 2) if leak.any() else None,
        "zeros_covered": round(float(covered[tight].mean()), 2),
    }


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--logs", type=int, default=18, help="simulated logs for each case")
    parser.add_argument("--first-seed", type=int, default=1000)
    parser.add_argument("--output", type=Path, help="where to record the result as JSON")
    args = parser.parse_args()
    seeds = range(args.first_seed, args.first_seed + args.logs)
    cases = {}
    for name, case in CASES.items():
        cases[name] = summarise(*np.hstack([trial(seed, **case) for seed in seeds]))
        print(f"{name:38}", cases[name], flush=True)
    if args.output:
        record = {"logs_per_case": args.logs, "first_seed": args.first_seed, "cases": cases}
        args.output.write_text(json.dumps(record, indent=1) + "\n")


if __name__ == "__main__":
    main()
