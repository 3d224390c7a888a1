"""The table and the performance profile."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.timing import Outcome

TOL = 1e-8
HEADER = (
    "| Work | Solver | Residual ≤ 1e-8 | Median residual | Mean time (ms) | Our time over theirs | Peak memory (MB) |\n"
    "|---|---|---|---|---|---|---|"
)


def _geometric_mean(values: np.ndarray) -> float:
    known = values[np.isfinite(values)]
    return float(np.exp(np.log(known).mean())) if len(known) else np.nan


def rows(title: str, races: list[dict[str, Outcome]], memory: dict[str, float]) -> Iterator[str]:
    """Times count whether or not the answer passed, so a peer that stops early is not penalised."""
    ours = np.array([race["resna"].seconds for race in races])
    for name in races[0]:
        seconds, residuals = np.array([race[name] for race in races]).T
        first, ratio = (title, "") if name == "resna" else ("", f"{_geometric_mean(ours / seconds):.2f}")
        peak = f"{memory[name]:.0f}" if np.isfinite(memory[name]) else ""
        yield (
            f"| {first} | {name} | {(residuals <= TOL).sum()}/{len(races)} | {np.median(residuals):.0e} "
            f"| {1e3 * _geometric_mean(seconds):.4g} | {ratio} | {peak} |"
        )


def draw_profile(races: list[dict[str, Outcome]], path: Path) -> None:
    """Draw Dolan and Moré's profile: the share of problems solved within a factor of the best solver's time."""
    from matplotlib.figure import Figure

    names = list(races[0])
    times = np.array([[o.seconds if o.residual <= TOL else np.inf for o in race.values()] for race in races])
    ratios = times / np.minimum(times.min(axis=1, keepdims=True), 1e9)
    factors = np.geomspace(1, 100, 400)
    figure = Figure(figsize=(6.4, 4), layout="constrained")
    axes = figure.subplots()
    for name, own in zip(names, ratios.T, strict=True):
        axes.plot(factors, (own[:, None] <= factors).mean(axis=0), label=name)
    axes.set(xscale="log", xlim=(1, 100), ylim=(-0.02, 1.02), title=f"{len(races)} QPs, to a residual of 1e-8")
    axes.set(xlabel="time over that of the fastest solver that passed", ylabel="share of problems solved")
    axes.grid(alpha=0.3)
    axes.legend()
    figure.savefig(path, dpi=90)
