"""A plan put to the test: its sensors log simulated puffs, and `estimate_leaks` reads that log from files."""

from collections.abc import Mapping
from dataclasses import replace
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

from sensoralloc import _checks as check
from sensoralloc._checks import Array
from sensoralloc.field.rates import Rates
from sensoralloc.field.simulated_log import MAST, START, Readings, simulate_log, write_log
from sensoralloc.field.wind.weather import Weather
from sensoralloc.files.export import write_csv
from sensoralloc.planning.scenarios import SiteModel
from sensoralloc.planning.scoring import compare
from sensoralloc.planning.tables import as_paths
from sensoralloc.workflows.estimate import estimate_leaks
from sensoralloc.workflows.site_plan import SitePlan

_QUIET = 2  # hours without a leak before each window


def judge_plan(
    plan: SitePlan, *, windows: int = 100, others: Mapping[str, pd.DataFrame] | None = None, seed: int = 0
) -> pd.DataFrame:
    """What a plan's layouts deliver on a log from a puff model that neither plan nor estimator knows.

    Args:
        plan: from `plan_site`. Its leaks, noise, and the winds that its search did not see are used.
        windows: how many to simulate. Every layout meets the same ones.
        others: more layouts for the same site, by name, as tables like `SitePlan.sensors`.
        seed: fixes the log.

    Returns:
        A row for each ``layout``: the ``promised`` and the ``delivered`` error as shares of that with no
        sensor, the ``stderr`` of the latter, the share of leaks ``covered`` by their intervals, the
        largest rate that was given to a source with no leak, ``idle_kg_h``, and the share of leaks that were
        ``detected``, beside the ``promised_detection`` of a lone one.
    """
    return verdict(plan, *estimates_on_puffs(plan, windows, others or {}, seed))


def estimates_on_puffs(
    plan: SitePlan, windows: int, others: Mapping[str, pd.DataFrame], seed: int
) -> tuple[Array, dict[str, Rates]]:
    """The true rates (W, p) in a simulated log, and each layout's estimates of them."""
    windows, seed = check.count("windows", windows, at_least=2), check.count("seed", seed, at_least=0)
    model, rng = plan._model, np.random.default_rng(seed)
    layouts = plan._layouts | {name: as_paths(table) for name, table in others.items()}
    truth, period = model.leaks(windows, rng), _QUIET + int(np.ceil(model.hours))
    spans = period * np.arange(windows)[:, None] + [_QUIET, _QUIET + model.hours]
    weather = _spliced(model, windows, period, rng)
    log = simulate_log(
        model.network.watched_by(np.concatenate(list(layouts.values()))),
        [(int(source), spans[w, 0], spans[w, 1], truth[w, source]) for w, source in np.argwhere(truth)],
        hours=period * windows,
        noise=model.noise_ppm,
        weather=weather,
        seed=seed,
    )
    if model.class_known and weather.stability is not None:
        log = replace(log, stability=weather.stability[(log.seconds // 3600).astype(int)])
    edges = np.cumsum([len(paths) for paths in layouts.values()])[:-1]
    return truth, {
        name: _estimate(model, paths, replace(log, ppm=ppm), spans)
        for (name, paths), ppm in zip(layouts.items(), np.split(log.ppm, edges, axis=1), strict=True)
    }


def verdict(plan: SitePlan, truth: Array, estimates: Mapping[str, Rates]) -> pd.DataFrame:
    """The table of `judge_plan`."""
    promises, prior = plan.layouts.set_index("layout").reindex(list(estimates)), plan._model.prior
    rows = []
    for name, found in estimates.items():
        scores, seen = compare(truth, found.rate, prior.rate * prior.probability), np.isfinite(found.rate)
        covered = (found.lower <= truth) & (truth <= found.upper)
        rows.append(
            {
                "layout": name,
                "promised": promises["error_left"][name],
                "delivered": scores.error_left,
                "stderr": scores.error_left_stderr,
                "covered": pd.Series(covered[seen & (truth > 0)]).mean(),
                "idle_kg_h": found.rate[seen & (truth == 0)].max(initial=0),
                "promised_detection": promises["detection_probability"][name],
                "detected": pd.Series(found.detected[truth > 0]).mean(),
            }
        )
    return pd.DataFrame(rows)


def _spliced(model: SiteModel, windows: int, period: int, rng: np.random.Generator) -> Weather:
    """Stretches of the site's wind from all over its record, one after another, a row an hour."""
    weather, stretches = model.weather, model.stretches(windows, rng)
    share = (np.arange(period) - _QUIET + 0.5).clip(0) / (period - _QUIET)
    rows = stretches[:, (share * stretches.shape[1]).astype(int)].ravel()
    assert weather.stability is not None
    return Weather(
        model.speeds[rows], weather.from_deg[rows], stability=weather.stability[rows], height=weather.height
    )


def _estimate(model: SiteModel, paths: Array, log: Readings, spans: Array) -> Rates:
    """The rates in the windows `spans` (W, 2), in hours."""
    network, prior = model.network.watched_by(paths), model.prior
    sources, sensors = (
        [f"{kind}{k}" for k in range(len(each))] for kind, each in (("E", prior.rate), ("S", paths))
    )
    with TemporaryDirectory() as folder:
        files = write_log(folder, network, log, sources, sensors, prior=prior)
        start, end = (START + pd.to_timedelta(edge, unit="h") for edge in spans.T)
        windows = write_csv(files[0].with_name("windows.csv"), {"start": start, "end": end})
        rates = estimate_leaks(*files, windows_file=windows, mast_height=MAST).rates
    numbers = rates[["rate_kg_h", "lower_kg_h", "upper_kg_h", "probability"]].to_numpy()
    return Rates(*numbers.T.reshape(4, len(spans), -1))
