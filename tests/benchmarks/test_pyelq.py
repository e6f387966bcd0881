"""pyELQ is handed our files in its own units and conventions, and the record names its best setting."""

import importlib
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pyproj
import pytest

FOLDER = Path(__file__).parents[2] / "benchmarks"


@pytest.fixture
def peer(monkeypatch):
    monkeypatch.syspath_prepend(FOLDER)
    return importlib.import_module("peer_pyelq")


def test_the_tuned_row_has_the_best_setting_of_the_whole_grid(peer):
    record = json.loads((FOLDER / "results" / "pyelq.json").read_text(encoding="utf-8"))
    assert [peer.Setting(**each["setting"]) for each in record["search"]] == peer.GRID
    documented, tuned = (peer.Setting(**each) for each in record["settings"].values())
    assert (documented, tuned) == (peer.Setting(), peer.best(record["search"]))
    assert list(record["rows"]) == ["sensoralloc", *record["settings"]]


@pytest.mark.parametrize("spike", [False, True])
def test_pyelq_recovers_a_textbook_plume(peer, spike):
    """3 kg/h from the last source. The first is never upwind, so pyELQ drops it."""
    pytest.importorskip("pyelq", reason="make bench installs the peers")
    sources = pd.DataFrame({"lat": [40, 40, 40.0002], "lon": [-104.995, -105, -105.0002], "height": 2.0})
    sensors = pd.DataFrame({"name": ["a", "b"], "lat": [40.0006, 40], "lon": [-105, -104.9995], "height": 3})
    # The wind veers slowly, and its wobble has a spread of 10° over any five minutes.
    from_deg = np.linspace(170, 330, 400) + 10 * np.sqrt(2) * np.sin(2 * np.pi * np.arange(400) / 5)
    times = pd.date_range("2024-01-01", periods=400, freq="min", tz="UTC")
    log = pd.DataFrame({"wind_speed_m_s": 3.0, "wind_from_deg": from_deg}, times)
    ppm_m3_s = 1e6 * 3 / 3600 / (16.04 * peer.KPA / 8.314 / peer.KELVIN)
    for sensor, ambient in zip(sensors.itertuples(), (1.8, 2.3), strict=True):
        bearing, _, distance = pyproj.Geod(ellps="WGS84").inv(-105.0002, 40.0002, sensor.lon, sensor.lat)
        angle = np.radians(bearing - np.linspace(170, 330, 400) - 180)
        deep = (distance * np.cos(angle)).clip(1e-3) * np.tan(np.radians(10))
        across = np.exp(-((distance * np.sin(angle) / (deep + 1)) ** 2) / 2) / (deep + 1)
        up = sum(np.exp(-((gap / deep) ** 2) / 2) for gap in (1, 5)) / deep
        log[f"ch4_ppm_{sensor.name}"] = ambient + ppm_m3_s * across * up / (2 * np.pi * 3)
    setting = peer.Setting(minutes=5, spike=spike)
    found = peer.rates(sources, peer.averaged(sensors, log, setting), setting, 60)
    assert found[:, 0] == pytest.approx([np.nan, 0, 3], abs=0.15, nan_ok=True)
