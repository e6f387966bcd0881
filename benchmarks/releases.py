"""Four sets of metered releases, as the files that a user would hand to `estimate_leaks`.

METEC is read from the four files that its publishers give. Each of the others is a folder, or two, with
``sources.csv``, ``sensors.csv`` or ``beams.csv``, ``readings.csv.gz``, and ``releases.csv``, with the columns
``start, end, source, rate_kg_h``. `CREDITS` says whose measurements they are, and where they are published.
"""

import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import sensoralloc as sa
from sensoralloc.workflows.leak_report import LeakReport

CREDITS = {
    "METEC": {
        "credit": "METEC, Colorado State University; Daniels, Jia and Hammerling (2024)",
        "url": "https://github.com/wsdaniels/DLQ",
        "commit": "9024cc1",
    },
    "Stanford": {
        "credit": "Stanford University; Daniels, Jia and Hammerling (2024)",
        "url": "https://github.com/wsdaniels/CMS-durations",
        "commit": "d53c35a",
    },
    "Chilbolton": {
        "credit": "D. Weidmann, STFC; as processed by Newman et al. (2024)",
        "url": "https://github.com/NewmanTHP/Probabilistic-Inversion-Modeling-of-Gas-Emissions",
        "commit": "947d874",
    },
    "OTM 33A": {
        "credit": "US EPA, trials of Other Test Method 33A",
        "url": "https://github.com/bvenner/OTM33A",
        "commit": "65dd6d6",
    },
}
_GROUPS = {
    "4T": "Tank",
    "5S": "Separator.East",
    "5W": "Wellhead.East",
    "4W": "Wellhead.West",
    "4S": "Separator.West",
}


@dataclass(frozen=True)
class Campaign:
    """A site's files. `truth` has a row for each release's start and end, and kg/h for each source."""

    sources_file: Path
    sensors_file: Path
    readings_file: Path
    windows_file: Path

    @property
    def truth(self) -> pd.DataFrame:
        releases = pd.read_csv(self.windows_file, parse_dates=["start", "end"])
        rates = releases.pivot_table("rate_kg_h", ["start", "end"], "source", aggfunc="sum")
        return rates.reindex(columns=list(sa.read_sources(self.sources_file).names)).fillna(0)

    def estimate(self, *, find_events: bool = False, **changes: Any) -> LeakReport:
        """`estimate_leaks` with its defaults, over the metered windows or over those that it finds."""
        return sa.estimate_leaks(**vars(self) | ({"windows_file": None} if find_events else {}) | changes)


def campaigns(data: Path, scratch: Path) -> dict[str, Campaign]:
    """Those that `data` holds: METEC's files, or folders named metec, stanford, chilbolton and otm33a."""
    found = {"METEC": _metec(data / "metec" if (data / "metec").is_dir() else data, scratch)}
    for name, sensors in (("Stanford", "sensors.csv"), ("Chilbolton", "beams.csv")):
        if (folder := data / name.lower()).is_dir():
            files = "sources.csv", sensors, "readings.csv.gz", "releases.csv"
            found[name] = Campaign(*(folder / file for file in files))
    for state in ("nc", "wy"):
        if (folder := data / "otm33a" / state).is_dir():
            log = _by_minute(folder / "readings.csv.gz", scratch / f"otm_{state}.csv")
            files = folder / "sources.csv", folder / "sensors.csv", log, folder / "releases.csv"
            found[f"OTM 33A, {state.upper()}"] = Campaign(*files)
    return found


def _by_minute(file: Path, target: Path) -> Path:
    """A log of seconds as the means of minutes, which most monitors report."""
    log = pd.read_csv(file, parse_dates=["time"])
    wind = log["wind_speed_m_s"] * np.exp(1j * np.radians(log["wind_from_deg"]))
    minute = log.pop("time").dt.floor("min")
    means = log.groupby(minute).mean()
    means["wind_from_deg"] = np.angle(wind.groupby(minute).sum(), deg=True) % 360
    means.to_csv(target)
    return target


def _metec(folder: Path, scratch: Path) -> Campaign:
    """Only the measurements are taken from the R file. Its other entries are its authors' simulations."""
    import rdata

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Missing constructor for R class")  # times come as plain seconds
        data = rdata.read_rds(_find(folder, "simulation_output_SAMPLE.RData"))
    times = pd.to_datetime(np.asarray(data["times"], float), unit="s", utc=True)
    # WD is where the wind blows to, in radians anticlockwise from east.
    from_deg = (270 - np.degrees(np.asarray(data["WD"], float))) % 360
    log = {"time": times, "wind_speed_m_s": np.asarray(data["WS"], float), "wind_from_deg": from_deg}
    log |= {f"ch4_ppm_{name}": ppm.to_numpy(float) for name, ppm in data["obs"].items()}
    pd.DataFrame(log).to_csv(scratch / "metec_log.csv", index=False)

    leaks = pd.read_csv(_find(folder, "leak_data.csv"))
    releases = pd.DataFrame(
        {
            "start": pd.to_datetime(leaks["tc_ExpStartDatetime"], utc=True),
            "end": pd.to_datetime(leaks["tc_ExpEndDatetime"], utc=True),
            "source": leaks["tc_EquipmentGroupID"].map(_GROUPS),
            "rate_kg_h": leaks["tc_C1MassFlow"] / 1000,
        }
    )
    inside = releases[(releases["start"] >= times[0]) & (releases["end"] <= times[-1])]
    inside.sort_values("start").to_csv(scratch / "metec_releases.csv", index=False)
    places = (_find(folder, f"{kind}_locations.csv") for kind in ("source", "sensor"))
    return Campaign(*places, scratch / "metec_log.csv", scratch / "metec_releases.csv")


def _find(folder: Path, name: str) -> Path:
    for path in (folder / name, folder / "input_data" / name, folder / "output_data" / name):
        if path.is_file():
            return path
    raise FileNotFoundError(
        f"{name} is not in {folder}, nor in its input_data or output_data. "
        f"Get it from {CREDITS['METEC']['url']}."
    )


def rounded(value: Any) -> Any:
    """Nested results, with every float to three decimals."""
    if isinstance(value, dict):
        return {key: rounded(item) for key, item in value.items()}
    if isinstance(value, list | np.ndarray):
        return [rounded(item) for item in value]
    return round(float(value), 3) if isinstance(value, float) else value
