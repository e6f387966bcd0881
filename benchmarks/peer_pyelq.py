"""`estimate_leaks` against Shell's pyELQ on METEC's releases, over their metered windows.

    make .venv/.peers
    python benchmarks/peer_pyelq.py DLQ

The data are those of field_trial.py. pyELQ runs twice: as its documentation suggests, and with the setting
of GRID that does best on these same releases, which favours it. The grid's scores are kept in the record,
and are computed again only with --search, or if the record has none.
"""

import contextlib
import io
import itertools
import tempfile
from dataclasses import asdict, dataclass
from importlib.metadata import version
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd
from field_trial import score
from harness import machine, options, recorded, timed, use_threads
from releases import CREDITS, Campaign, campaigns, rounded

from sensoralloc.files.export import write_json

COUNTS = "releases", "located", "within_factor_2", "within_30_percent", "covered"
SCORES = *COUNTS, "median_ratio", "median_upper_over_lower"
KELVIN, KPA = 288.15, 82.2  # the air that `estimate_leaks` assumes at METEC's altitude
LEAK_STD = 2.5  # kg/h. A normal prior of this width, cut off at zero, has our mean of 2 kg/h.
SEARCH_ITERATIONS = 150


@dataclass(frozen=True)
class Setting:
    """The defaults follow pyELQ's basic example, with the wind's spread taken from the log.

    Attributes:
        minutes: over which readings and wind are averaged, and the wind's spread is measured.
        vertical_share: the plume's vertical angle over its horizontal one. The log has no vertical wind.
        drift: of the background, in ppm per root second.
        spike: whether a source leaks with a chance of 0.2, in place of the plain normal prior.
    """

    minutes: int = 10
    vertical_share: float = 1.0
    drift: float = 3e-4
    spike: bool = False


GRID = [Setting(*each) for each in itertools.product((10, 5), (1.0, 0.5), (3e-4, 3e-3), (False, True))]


def averaged(sensors: pd.DataFrame, log: pd.DataFrame, setting: Setting) -> Any:
    """One window's readings and wind, as pyELQ's preprocessor leaves them.

    It takes means, its default. The example's medians drop the short peaks that hold most of the gas.
    """
    from pyelq.coordinate_system import LLA
    from pyelq.meteorology.meteorology import Meteorology
    from pyelq.preprocessing import Preprocessor
    from pyelq.sensor.sensor import Sensor, SensorGroup

    times, step = log.index.tz_localize(None).as_unit("ns"), pd.Timedelta(minutes=setting.minutes)
    air = Meteorology()
    air.time = times.array
    air.wind_speed, air.wind_direction = log[["wind_speed_m_s", "wind_from_deg"]].to_numpy().T
    air.temperature, air.pressure = np.full(len(log), KELVIN), np.full(len(log), KPA)
    air.calculate_wind_turbulence_horizontal(f"{setting.minutes}min")
    # pyELQ takes the tangent of these angles, and in a calm the spread can pass 90°.
    air.wind_turbulence_horizontal = air.wind_turbulence_horizontal.clip(max=60)
    air.wind_turbulence_vertical = setting.vertical_share * air.wind_turbulence_horizontal
    group = SensorGroup()
    for name, place in sensors.groupby("name", sort=False):
        sensor = Sensor(log[f"ch4_ppm_{name}"].to_numpy())
        sensor.label, sensor.time = name, air.time
        sensor.location = LLA(*place[["lat", "lon", "height"]].to_numpy().T)
        group.add_sensor(sensor)
    # A bin leaves out its left edge.
    edges = pd.date_range(times[0] - pd.Timedelta(seconds=30), times[-1] + step, freq=step, unit="ns")
    data = Preprocessor(edges.array, group, air)
    data.filter_on_met(["wind_speed"], lower_limit=[0.05])
    return data


def rates(sources: pd.DataFrame, data: Any, setting: Setting, iterations: int) -> np.ndarray:
    """(p, 3): each source's median and 90% interval in kg/h, or NaN if pyELQ finds it out of sight."""
    from pyelq.component.background import SpatioTemporalBackground
    from pyelq.component.error_model import BySensor
    from pyelq.component.offset import PerSensor
    from pyelq.component.source_model import Normal, NormalSlabAndSpike
    from pyelq.coordinate_system import LLA
    from pyelq.dispersion_model.gaussian_plume import GaussianPlume
    from pyelq.gas_species import CH4
    from pyelq.model import ELQModel
    from pyelq.source_map import SourceMap

    places = SourceMap()
    places.location = LLA(*sources[["lat", "lon", "height"]].to_numpy().T)
    leaks = Normal(initial_precision=LEAK_STD**-2)
    if setting.spike:
        leaks = NormalSlabAndSpike(slab_probability=0.2)
        leaks.initial_precision[0] = LEAK_STD**-2
    leaks.dispersion_model = GaussianPlume(places)
    # Keep a source that is ever seen. The default, a quantile, drops the true source of one release.
    leaks.threshold_function = lambda couplings: couplings.max(0)
    couplings = leaks.dispersion_model.compute_coupling(data.sensor_object, data.met_object, CH4(), True)
    background = SpatioTemporalBackground(mean_bg=2.0, initial_precision=setting.drift**-2)
    background.spatial_dependence, background.spatial_correlation_param = True, 25.0
    background.precision_time_0 = 0.1**-2
    errors = BySensor(prior_precision_shape=0.01, prior_precision_rate=0.01, initial_precision=0.1**-2)
    # The default offsets, of about 1 ppm. The example allows 0.001, and these sensors differ by 0.5.
    model = ELQModel(data.sensor_object, data.met_object, CH4(), background, leaks, errors, PerSensor())
    model.n_iter = iterations
    model.initialise()
    model.to_mcmc()
    model.mcmc.state["alloc_s"][:] = 0  # start in the slab: a chain seldom leaves the spike
    np.random.seed(0)  # noqa: NPY002  pyELQ draws from the global generator
    with contextlib.redirect_stderr(io.StringIO()):  # its progress bar
        model.run_mcmc()
    model.from_mcmc()
    result, draws = np.full((len(sources), 3), np.nan), leaks.emission_rate[:, iterations // 4 :]
    result[leaks.compute_coverage(couplings)] = np.quantile(draws, [0.5, 0.05, 0.95], axis=1).T
    return result


def estimate(site: Campaign, setting: Setting, iterations: int) -> SimpleNamespace:
    """pyELQ on each metered window, as the parts of a `LeakReport` that `score` reads."""
    sources, sensors = pd.read_csv(site.sources_file), pd.read_csv(site.sensors_file)
    log, windows = pd.read_csv(site.readings_file, index_col="time", parse_dates=True), site.truth.index
    found = [rates(sources, averaged(sensors, log[a:b], setting), setting, iterations) for a, b in windows]
    table = pd.DataFrame(np.concatenate(found), columns=["rate_kg_h", "lower_kg_h", "upper_kg_h"])
    return SimpleNamespace(rates=table, windows=windows.to_frame(index=False), notes=[""])


def row(site: Campaign, setting: Setting | None = None, iterations: int = 0) -> dict[str, Any]:
    """pyELQ's scores with a setting, or else ours. The seconds include reading the files."""
    report, seconds = timed(lambda: estimate(site, setting, iterations) if setting else site.estimate())
    scores = score(site.truth, report)
    result = rounded({name: scores[name] for name in SCORES} | {"seconds": seconds})
    print(setting or "sensoralloc", result, flush=True)
    return result


def best(search: list[dict[str, Any]]) -> Setting:
    """The most releases within a factor of 2. Ties go by the other counts together."""
    ranked = max(search, key=lambda each: (each["within_factor_2"], sum(each[name] for name in COUNTS)))
    return Setting(**ranked["setting"])


def main() -> None:
    parser = options(__doc__, "pyelq", threads=1)
    parser.add_argument("data", type=Path)
    parser.add_argument("--iterations", type=int, default=400, help="of each pyELQ chain (%(default)s)")
    part = parser.add_mutually_exclusive_group()
    part.add_argument("--only-ours", action="store_true", help="keep pyELQ's recorded rows")
    part.add_argument("--search", action="store_true", help="score the grid again: about 12 minutes more")
    settings = parser.parse_args()
    use_threads(settings.threads)
    record = {"machine": machine(settings.threads), "rows": {}} | recorded(settings.output)
    if not settings.only_ours:
        record["machine"] = machine(settings.threads, "pyelq", "openmcmc")
        record |= {"pyelq_version": version("pyelq"), "data": CREDITS["METEC"]}
    with tempfile.TemporaryDirectory() as scratch:
        try:
            site = campaigns(settings.data, Path(scratch))["METEC"]
        except FileNotFoundError as error:
            parser.error(str(error))
        record["rows"]["sensoralloc"] = row(site)
        if not settings.only_ours:
            if settings.search or "search" not in record:
                record["search"] = [
                    {"setting": asdict(each)} | row(site, each, SEARCH_ITERATIONS) for each in GRID
                ]
            peers = {
                "pyELQ, as documented": Setting(),
                "pyELQ, tuned on these releases": best(record["search"]),
            }
            record["rows"] |= {name: row(site, each, settings.iterations) for name, each in peers.items()}
            record["settings"] = {name: asdict(each) for name, each in peers.items()}
            record["iterations"] = {"rows": settings.iterations, "search": SEARCH_ITERATIONS}
    write_json(settings.output, record)


if __name__ == "__main__":
    main()
