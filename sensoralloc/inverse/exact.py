"""`invert`: the exact non-negative elastic net, with Proposition 2 of the paper as its backward pass."""

from typing import Any

import torch
from torch import Tensor
from torch.autograd.function import once_differentiable

from sensoralloc._checks import Numbers
from sensoralloc.inverse import active_set, dual, fallback
from sensoralloc.inverse.system import Solution, System, standardise, times

#: Entries of F that are simulated or solved at once: few enough to stay in the processor's cache.
CHUNK = 2**18
#: The same on a GPU, which needs large batches instead.
DEVICE_CHUNK = 2**24


def invert(
    forward: Numbers,
    readings: Numbers,
    *,
    noise_std: Numbers,
    ridge: Numbers,
    lasso: Numbers = 0.0,
    centre: Numbers = 0.0,
) -> Tensor:
    """The rates θ ≥ 0 that minimise ‖(Fθ - y) / noise_std‖² / 2 + (ridge / 2) ‖θ - centre‖² + lasso Σθ.

    `forward` F (..., m, p) and `readings` y (..., m) give rates (..., p); leading dimensions broadcast.
    `noise_std` is one number or one for each reading; `ridge`, `lasso` and `centre` are one number or
    one for each source. The result is exact, lies on the device of the inputs, is float64 unless they are
    float32 tensors, and is differentiable by autograd with respect to every argument.

    >>> invert([[1.0, 0.0], [1.0, 1.0]], [2.0, 1.0], noise_std=1.0, ridge=0.0)
    tensor([1.5000, 0.0000], dtype=torch.float64)
    """
    system, shape = standardise(forward, readings, noise_std, ridge, lasso, centre)
    entries = CHUNK if system.matrix.device.type == "cpu" else DEVICE_CHUNK
    size = max(1, entries // (system.matrix.shape[1] * shape[-1]))
    if len(system.matrix) <= size:
        return _Exact.apply(*system).reshape(shape)
    chunks = zip(system.matrix.split(size), system.target.split(size), strict=True)
    return torch.cat([_Exact.apply(*chunk, system.ridge, system.lasso) for chunk in chunks]).reshape(shape)


def pull_back(
    system: System, rates: Tensor, q: Tensor, image: Tensor, needed: tuple[bool, ...]
) -> tuple[Tensor | None, ...]:
    """Gradients for (A, b, r, l), given q = C_SS⁻¹ g_S and its `image` Aq for an incoming gradient g.

    They follow from differentiating Cθ + d = 0 on the support. No Jacobian is ever formed.
    """
    by_matrix = None
    if needed[0]:
        residual = system.target - times(system.matrix, rates)
        by_matrix = (residual[:, :, None] * q[:, None]).addcmul_(image[:, :, None], rates[:, None], value=-1)
    return by_matrix, image, -(q * rates).sum(0) if needed[2] else None, -q.sum(0) if needed[3] else None


class _Exact(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, *parts: Tensor) -> Tensor:
        system = System(*parts)
        m, p = system.matrix.shape[1:]
        doubtful = fallback.ill_conditioned(system)
        ctx.solver = dual if m < p and system.ridge.min() > 0 else active_set
        rates, *ctx.rest = solution = ctx.solver.solve(system)
        ctx.hard = (doubtful | ~solution.converged).nonzero()[:, 0]
        if len(ctx.hard):
            ctx.rescued = fallback.solve(system.subset(ctx.hard))
            if not ctx.rescued.converged.all():
                raise RuntimeError("The inversion did not converge. Use a larger ridge, or rescale forward.")
            rates[ctx.hard] = ctx.rescued.rates
        ctx.save_for_backward(rates, *parts)
        return rates

    @staticmethod
    @once_differentiable
    def backward(ctx: Any, incoming: Tensor) -> tuple[Tensor | None, ...]:
        rates, *parts = ctx.saved_tensors
        system, hard = System(*parts), ctx.hard
        q, image = ctx.solver.sensitivity(system, Solution(rates, *ctx.rest), incoming)
        if len(hard):
            q[hard], image[hard] = active_set.sensitivity(system.subset(hard), ctx.rescued, incoming[hard])
        return pull_back(system, rates, q, image, ctx.needs_input_grad)
