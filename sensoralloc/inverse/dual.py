"""The exact solver for fewer readings than sources: Newton's method on the dual, which has m unknowns.

At the optimum the residual v = b - Aθ minimises ‖v‖²/2 - bᵀv + Σ [Aᵀv - l]₊²/2r, and θ = [Aᵀv - l]₊/r.
That function is quadratic while the support S = {θ > 0} stays the same, so a Newton step solves
(I + A_S A_Sᵀ/r) v = b + A_S l/r, and a step that leaves S as it was has found the answer.
"""

import torch
from torch import Tensor

from sensoralloc.inverse.system import Solution, System, solve_factored, times

MAX_STEPS = 60
#: Plain Newton steps nearly always settle by then. Later ones are damped, so that none can cycle.
FULL_STEPS = 8


def solve(system: System) -> Solution:
    matrix, target, ridge, lasso = system
    size, m, p = matrix.shape
    result = Solution(
        matrix.new_zeros(size, p),
        matrix.new_zeros(size, p),
        matrix.new_empty(size, m, m).mT,
        matrix.new_zeros(size, dtype=torch.bool),
    )
    rows = torch.arange(size, device=matrix.device)
    tolerance = 1000 * torch.finfo(matrix.dtype).eps
    residual, pull = target, times(matrix.mT, target) - lasso  # v and Aᵀv - l
    for step in range(MAX_STEPS):
        support = pull.clamp(min=0).sign_()
        weighted = matrix * (support / ridge)[:, None]
        hessian = torch.bmm(weighted, matrix.mT)
        hessian.diagonal(dim1=1, dim2=2).add_(1)
        factor, failed = torch.linalg.cholesky_ex(hessian.mT)
        new_residual = solve_factored(factor, target + weighted @ lasso)
        new_pull = times(matrix.mT, new_residual) - lasso

        positive = new_pull.clamp(min=0)
        moved = (positive - new_pull * support).amax(1) > tolerance * positive.amax(1)
        for whole, part in zip(
            result, (positive / ridge, support, factor, ~moved & (failed == 0)), strict=True
        ):
            whole.index_copy_(0, rows, part)
        left = moved.nonzero()[:, 0]
        if len(left) == 0:
            break
        if step >= FULL_STEPS:
            length = _step_length(target, ridge, residual, pull, new_residual, new_pull)
            new_residual, new_pull = residual.lerp(new_residual, length), pull.lerp(new_pull, length)
        rows, matrix, target, residual, pull = (
            each.index_select(0, left) for each in (rows, matrix, target, new_residual, new_pull)
        )
    return result


def _step_length(
    target: Tensor, ridge: Tensor, residual: Tensor, pull: Tensor, new_residual: Tensor, new_pull: Tensor
) -> Tensor:
    """The best of the lengths 1, 1/2, 1/4, ... on the dual objective, (B, 1). It needs no matrix product."""
    lengths = 0.5 ** torch.arange(16, device=target.device, dtype=target.dtype)[:, None, None]
    residuals, pulls = residual.lerp(new_residual, lengths), pull.lerp(new_pull, lengths)
    values = (residuals - target).square_().sum(-1) + pulls.clamp_(min=0).square_().div_(ridge).sum(-1)
    return lengths[values.argmin(0), 0]


def sensitivity(system: System, solution: Solution, incoming: Tensor) -> tuple[Tensor, Tensor]:
    """q = C_SS⁻¹ g_S and Aq, by Woodbury's identity from the m × m factor."""
    weights = solution.support / system.ridge
    image = solve_factored(solution.factor, times(system.matrix, weights * incoming))
    return weights * (incoming - times(system.matrix.mT, image)), image
