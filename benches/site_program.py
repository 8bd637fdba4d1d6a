"""Zones at sites as an integer program, solved by HiGHS.

It is the benchmark's peer, and the tests hold the solver against it.
"""

import numpy as np
from numpy.typing import NDArray
from scipy import optimize, sparse

Floats = NDArray[np.float64]
Booleans = NDArray[np.bool_]


def optimum(
    distances: Floats,
    is_fixed: Booleans,
    weights: Floats,
    max_radius: float,
    k: int | None = None,
    min_points: float = 0,
    outliers: float = 0,
    ball_cost: float | None = None,
) -> float:
    """The least objective. `distances` has a row for each site, and a column for each point.

    One variable chooses a ball, and one leaves out a point. With a ball cost, a site has a ball for
    each of its distances.
    """
    is_near = (distances <= max_radius * (1 + 1e-10)) & (weights > 0)
    is_reached = is_near.any(axis=0)
    sites, radii, held = np.arange(len(distances)), np.zeros(len(distances)), is_near
    if ball_cost is not None:
        rings = [np.unique([0, *own[near]]) for own, near in zip(distances, is_near, strict=True)]
        sites, radii = np.repeat(sites, list(map(len, rings))), np.concatenate([[], *rings])
        held = distances[sites] <= radii[:, None]
    points = int(is_reached.sum())
    chosen = np.r_[np.ones(len(sites)), np.zeros(points)]
    left_out = np.r_[np.zeros(len(sites)), weights[is_reached]]
    covering = sparse.hstack([sparse.csr_array(held[:, is_reached].T), sparse.eye_array(points)])
    at_fixed = np.flatnonzero(is_fixed)[:, None] == np.r_[sites, np.full(points, -1)]
    limits = [(covering, 1, np.inf), (sparse.csr_array(at_fixed * 1.0), 1, 1)]
    if k or min_points:
        costs, lost = left_out + min_points * chosen, weights[~is_reached].sum()
        limits.append((chosen, 0, k or np.inf))
    else:
        costs = chosen if ball_cost is None else np.r_[radii + ball_cost, np.zeros(points)]
        # Without a fixed site, one row at least is covered.
        most = outliers if is_fixed.any() else min(outliers, left_out.sum() - 0.5)
        limits.append((left_out, 0, max(most, 0)))
        lost = 0
    if not len(costs):
        return float(lost)
    solution = optimize.milp(
        costs,
        # Under a penalty a point is left out whole anyway.
        integrality=chosen if k or min_points else 1,
        bounds=(0, 1),
        constraints=limits,
        options={"mip_rel_gap": 0},
    )
    return float(costs @ solution.x.round() + lost)
