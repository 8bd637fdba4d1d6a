"""The optimum in the plane as an integer program, solved by HiGHS. It takes up to about 60 points.

It is the benchmark's peer for many balls, and the tests hold the solver against it.
"""

from itertools import combinations

import numpy as np
from numpy.typing import NDArray
from scipy import optimize, sparse

Floats = NDArray[np.float64]


def circles(points: Floats) -> tuple[NDArray[np.complex128], Floats]:
    """The centres and radii of the smallest circles around one, two and three points."""
    z = points[:, 0] + 1j * points[:, 1]
    a, b = z[np.array(list(combinations(range(len(z)), 2)), int).reshape(-1, 2).T]
    p, q, r = z[np.array(list(combinations(range(len(z)), 3)), int).reshape(-1, 3).T]
    squares = abs(np.array([p - q, q - r, r - p])) ** 2
    acute = 2 * squares.max(axis=0) < squares.sum(axis=0) * (1 - 1e-12)
    p, u, v = p[acute], (q - p)[acute], (r - p)[acute]
    offsets = u * v * (u - v).conj() / (u.conj() * v - u * v.conj())
    return np.r_[z, (a + b) / 2, p + offsets], np.r_[0 * z.real, abs(a - b) / 2, abs(offsets)]


def optimum(points: Floats, k: int, outliers: int = 0, ball_cost: float = 0) -> float:
    """The least objective. One variable chooses each circle, and one leaves out each row."""
    points, rows = points - points.mean(axis=0), len(points)
    centers, radii = circles(points)
    size = radii.max() or 1
    inside = abs(points @ [[1], [1j]] - centers) <= radii + 1e-11 * size
    costs, circle = np.r_[radii + ball_cost, np.zeros(rows)], np.r_[1 + 0 * radii, np.zeros(rows)]
    solution = optimize.milp(
        1e4 / size * costs,
        integrality=1,
        bounds=(0, 1),
        constraints=[
            (sparse.hstack([sparse.csr_array(inside * 1.0), sparse.eye_array(rows)]), 1, np.inf),
            (circle, 1, k),
            (1 - circle, 0, outliers),
        ],
        # Its presolve takes far longer than it saves.
        options={"mip_rel_gap": 0, "presolve": False},
    )
    return float(costs @ solution.x.round())
