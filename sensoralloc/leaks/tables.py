"""An estimate's windows and sensors as tables."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from sensoralloc.field.constants import MODEL
from sensoralloc.field.log import Log
from sensoralloc.field.rates import Rates
from sensoralloc.field.rose import CALM
from sensoralloc.leaks.estimating import Estimates
from sensoralloc.model.pasquill import CLASSES


def rate_table(found: Estimates, log: Log, sources: Sequence[str]) -> pd.DataFrame:
    """A row for each window and source."""
    each = Rates(*(part[found.reported].ravel() for part in found.rates))
    kinds = {"not observed": np.isnan(each.rate), "detected": each.detected, "possible": each.rate > 0}
    return pd.DataFrame(
        {
            **{name: times.repeat(len(sources)) for name, times in _edges(found, log).items()},
            "source": list(sources) * len(found.windows),
            "rate_kg_h": each.rate,
            "lower_kg_h": each.lower,
            "upper_kg_h": each.upper,
            "status": np.select(list(kinds.values()), list(kinds), "not detected"),
            "probability": each.probability,
        }
    )


def window_table(found: Estimates, log: Log) -> pd.DataFrame:
    """A row for each window. A class that was not known is the one that the plume's depth suggests."""
    details = {name: values[found.reported] for name, values in found.details.items()}
    implied = (2.5 - np.log(details["depth"] / MODEL.depth) / MODEL.depth_per_class).clip(0, len(CLASSES) - 1)
    classes = [
        None if np.isnan(mean) else CLASSES[round(mean)]
        for mean in np.where(np.isnan(details["stability"]), implied, details["stability"])
    ]
    return pd.DataFrame({**_edges(found, log), **details, "stability": classes})


def health_table(found: Estimates, log: Log, sensors: Sequence[str]) -> pd.DataFrame:
    """A row for each sensor."""
    working = _working(found, log)
    return pd.DataFrame(
        {
            "sensor": sensors,
            "working": working,
            "missing": np.isnan(log.ppm).sum(axis=0),
            "faulty": found.instruments.faulty.sum(axis=0),
            "noise_ppm": np.where(working > 0, found.instruments.noise, np.nan),
            "background_ppm": np.where(working > 0, np.median(found.background, axis=0), np.nan),
        }
    )


def series(
    found: Estimates, log: Log, sensors: Sequence[str]
) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    """The measured, the background and the fitted ppm."""
    each = log.ppm, np.where(_working(found, log) > 0, found.background, np.nan), found.fitted
    measured, background, fitted = (pd.DataFrame(ppm, index=log.times, columns=list(sensors)) for ppm in each)
    return measured, background, fitted


def row_counts(found: Estimates, log: Log) -> dict[str, int]:
    rows, used, calm = len(found.usable), int(found.usable.sum()), int((log.speed < CALM).sum())
    return {"rows": rows, "used": used, "calm": calm, "missing_wind": rows - used - calm}


def _working(found: Estimates, log: Log) -> np.ndarray:
    return np.asarray((np.isfinite(log.ppm) & ~found.instruments.faulty).sum(axis=0))


def _edges(found: Estimates, log: Log) -> dict[str, pd.DatetimeIndex]:
    milliseconds = np.rint(1000 * found.windows.T).astype("int64")
    return {
        name: log.times[0] + pd.to_timedelta(edge, unit="ms")
        for name, edge in zip(("start", "end"), milliseconds, strict=True)
    }
