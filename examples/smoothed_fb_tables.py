"""Recompute Tables 1 to 6 of Narushima, Sagara and Ogasawara, and print them beside the published figures.

Each figure is the mean number of Newton steps over 20 random problems and starts, until ‖H_FB‖ < 1e-8.
"""

import argparse
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from tqdm import tqdm

from resna import Problem, problems, solve


class Row(NamedTuple):
    table: int
    n: int
    label: str
    published: float
    build: Callable[..., problems.Example]


def rows() -> list[Row]:
    listed = []
    for n, steps in {13: 17.75, 15: 18.90, 17: 23.05}.items():
        listed.append(Row(1, n, f"n = {n}", steps, partial(problems.pascal, n, [4, n - 8, 1, 1, 1, 1])))
    for n, steps in {13: 13.85, 15: 8.75, 17: 10.10}.items():
        listed.append(Row(2, n, f"n = {n}", steps, partial(problems.pascal, n)))
    for n, steps in {100: 9.3, 200: 9.2, 500: 9.5, 800: 9.7, 1000: 9.6}.items():
        listed.append(Row(3, n, f"n = {n}", steps, partial(problems.low_rank, n, K=[n - 4, 1, 1, 1, 1])))
    for n, steps in {100: 9.4, 200: 9.3, 500: 9.4, 800: 9.7, 1000: 10.0}.items():
        listed.append(Row(4, n, f"n = {n}", steps, partial(problems.low_rank, n, K=[n // 2 - 2] * 2 + [1] * 4)))
    for rank, steps in {200: 10.0, 150: 14.5}.items():
        listed.append(Row(5, 300, f"rank {rank}", steps, partial(problems.low_rank, 300, rank, [1, 1, 296, 1, 1])))
    return [*listed, Row(6, 5, "n = 5", 13.2, lambda seed: problems.nonlinear_cone())]


def steps_to_solve(problem: Problem, seed: int) -> int | None:
    """The method's defaults, and its random start, are the paper's. The stopping test is made here."""
    result = solve(problem, method="smoothed-fb", tol=0, seed=seed, callback=lambda state: state.unsmoothed < 1e-8)
    return result.nit if result.status in ("stopped", "solved") else None


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="three runs a row, and n up to 300")
    quick = parser.parse_args().quick
    runs, chosen = 3 if quick else 20, [row for row in rows() if row.n <= 300 or not quick]
    print("| Table | Size | Solved | Steps | Published | Ratio |\n|---|---|---|---|---|---|")
    for row in tqdm(chosen, unit="row", leave=False):
        outcomes = [steps_to_solve(row.build(seed=seed).problem, 1000 + seed) for seed in range(runs)]
        steps = [outcome for outcome in outcomes if outcome is not None]
        mean = np.mean(steps) if steps else np.nan
        figures = f"{len(steps)}/{runs} | {mean:.1f} | {row.published:g} | {mean / row.published:.2f}"
        tqdm.write(f"| {row.table} | {row.label} | {figures} |")


if __name__ == "__main__":
    main()
