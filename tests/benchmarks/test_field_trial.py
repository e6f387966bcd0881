"""The field benchmark's scoring, and its record against the data when a copy is at hand.

That is the folder ``metec`` in the one that SENSORALLOC_DATA names.
"""

import importlib
import json
import os
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import sensoralloc as sa
from sensoralloc.field.site_problem import MODEL_ERROR

ROOT = Path(__file__).parents[2]
RECORD = json.loads((ROOT / "benchmarks" / "results" / "field_trial.json").read_text())
DATA = Path(os.environ.get("SENSORALLOC_DATA", "data")) / "metec"


@pytest.fixture
def trial(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    return importlib.import_module("field_trial")


def test_a_release_is_scored_by_the_event_that_overlaps_it_most(trial):
    windows = np.array([[0.0, 10], [20, 30], [40, 50]])
    week = SimpleNamespace(windows=windows, metered=windows, truth=np.array([[2.0, 0], [0, 1], [1, 0]]))
    rate = np.array([[0, 9], [2.2, np.nan], [1.2, 0.6], [5, 5]])
    events = np.array([[0.0, 3], [3, 12], [19, 31], [60, 70]])
    result = trial.score(week, SimpleNamespace(windows=events, rate=rate, lower=0.8 * rate, upper=1.2 * rate))
    assert list(result["counts"].values()) == [1, 2, 1, 1]
    assert [r["squared_error"] for r in result["releases"]] == pytest.approx([0.04, 1.6, 1])
    assert result["windows_with_no_metered_release"] == 1


def test_rankings_agree_with_a_signal_and_not_with_noise(trial):
    plan = importlib.import_module("field_plan")
    predicted, noise = np.arange(30.0), np.random.default_rng(0).standard_normal((30, 16))
    assert plan.agreement(predicted, predicted[:, None] + noise)["interval"][0] > 0.95
    assert abs(plan.self_agreement(noise)) < 0.3


def test_the_planners_amplitude_error_is_the_recorded_one():
    recorded = RECORD["plan"]["all_sensors"]["fitted_amplitude"]["on_all_releases"]
    assert MODEL_ERROR.scenario_amplitude_std == pytest.approx(recorded, abs=0.01)


def test_a_missing_file_says_where_to_get_it(trial, tmp_path):
    with pytest.raises(FileNotFoundError, match=r"github\.com/wsdaniels/DLQ"):
        trial.read_week(tmp_path)


@pytest.mark.skipif(not DATA.is_dir(), reason="SENSORALLOC_DATA does not name a folder with metec")
def test_the_record_is_what_the_estimator_gives_today(trial):
    today = trial.run(trial.read_week(DATA))
    for mode in ("windows_given", "events_found"):
        assert today[mode]["counts"] == RECORD[mode]["counts"]
        assert today[mode]["median_ratio"] == pytest.approx(RECORD[mode]["median_ratio"], rel=0.01)


@pytest.mark.skipif(
    not (DATA / "releases.csv").is_file(), reason="SENSORALLOC_DATA has no metec/releases.csv"
)
def test_the_week_as_csv_files_gives_the_recorded_rates():
    files = (DATA / f"{name}.csv" for name in ("source_locations", "sensor_locations", "observations_1min"))
    rates = sa.estimate_leaks(*files, windows_file=DATA / "releases.csv").rates
    recorded = [release["estimated_total_kg_h"] for release in RECORD["windows_given"]["releases"]]
    np.testing.assert_allclose(rates.groupby("start").rate_kg_h.sum(), recorded, rtol=0.1)
