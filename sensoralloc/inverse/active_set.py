"""The exact solver for at least as many readings as sources: block principal pivoting on the p × p system.

Guess the support S, solve C_SS θ_S = -d_S, and move every source that breaks the KKT conditions
(θ < 0 on S, or a multiplier η = Cθ + d < 0 off S) to the other side, until none does.
"""

import torch
from torch import Tensor

from sensoralloc.inverse.system import Solution, System, solve_factored, times

MAX_STEPS = 60
#: Moving whole blocks can cycle. After this many steps only the last offender moves, which cannot.
BLOCK_STEPS = 15


def factorise(curvature: Tensor, support: Tensor) -> tuple[Tensor, Tensor]:
    """The Cholesky factor of C on the support, padded with the identity, and where it failed."""
    padded = curvature * support[:, None] * support[:, :, None]
    padded.diagonal(dim1=1, dim2=2).add_(1 - support)
    factor, failed = torch.linalg.cholesky_ex(padded.mT)
    return factor, failed != 0


def solve(system: System) -> Solution:
    curvature, linear = system.quadratic()
    converged = linear.new_zeros(len(linear), dtype=torch.bool)
    result = Solution(
        torch.zeros_like(linear), torch.zeros_like(linear), torch.empty_like(curvature).mT, converged
    )
    rows = torch.arange(len(linear), device=linear.device)
    support = (linear < 0).to(linear.dtype)
    for step in range(MAX_STEPS):
        factor, failed = factorise(curvature, support)
        rates = solve_factored(factor, -linear * support)
        rounding = 10 * torch.finfo(linear.dtype).eps * linear.abs()
        wrong = torch.where(support > 0, rates < 0, times(curvature, rates) + linear < -rounding)
        moved = wrong.any(1)
        for whole, part in zip(result, (rates, support, factor, ~moved & ~failed), strict=True):
            whole.index_copy_(0, rows, part)
        left = (moved & ~failed).nonzero()[:, 0]
        if len(left) == 0:
            break
        if step >= BLOCK_STEPS:
            wrong &= wrong.cumsum(1) == wrong.sum(1, keepdim=True)
        support = torch.where(wrong, 1 - support, support)
        rows, curvature, linear, support = (
            each.index_select(0, left) for each in (rows, curvature, linear, support)
        )
    return result


def sensitivity(system: System, solution: Solution, incoming: Tensor) -> tuple[Tensor, Tensor]:
    """q = C_SS⁻¹ g_S and Aq, from the p × p factor."""
    q = solve_factored(solution.factor, incoming * solution.support)
    return q, times(system.matrix, q)
