"""The settings of the estimator that a layout is designed for. `sensoralloc.inverse` does the solving."""

from dataclasses import KW_ONLY, dataclass

from torch import Tensor

from sensoralloc import _checks as check
from sensoralloc._checks import Numbers


@dataclass(frozen=True, eq=False)
class ElasticNet:
    """Rates θ ≥ 0 that minimise ‖(Fθ - y) / σ‖² / 2 + (ridge / 2) ‖θ - centre‖² + lasso Σθ.

    `ridge`, `lasso` and `centre` are each one number, or one for each source. The paper's estimator has
    `centre` 0. With a `relative_error` e, reading y is trusted to σ² = (noise std)² + (e y)², so that
    the misfit of one large reading is not blamed on other sources.
    """

    ridge: Numbers
    lasso: Numbers = 0.0
    _: KW_ONLY
    centre: Numbers = 0.0
    relative_error: float = 0.0

    def __post_init__(self) -> None:
        for name in ("ridge", "lasso", "centre"):
            value = check.array(name, getattr(self, name), at_least=0, max_dims=1)
            check.store(self, **{name: value if value.ndim else float(value)})
        check.store(self, relative_error=check.number("relative_error", self.relative_error, at_least=0))

    def reading_std(self, noise_std: float, readings: Tensor) -> Tensor | float:
        """The σ of each reading."""
        if self.relative_error == 0:
            return noise_std
        return (noise_std**2 + (self.relative_error * readings) ** 2).sqrt()
