"""The field benchmark's scoring, and its record against the data when a copy is at hand.

That is the folders ``metec``, ``stanford``, ``chilbolton`` and ``otm33a`` in SENSORALLOC_DATA.
"""

import importlib
import json
import os
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import sensoralloc as sa
from sensoralloc.field.constants import MODEL

ROOT = Path(__file__).parents[2]
RECORD = json.loads((ROOT / "benchmarks" / "results" / "field_trial.json").read_text())
DATA = Path(os.environ.get("SENSORALLOC_DATA", "data"))
NUMBERS = ["rate_kg_h", "lower_kg_h", "upper_kg_h"]


@pytest.fixture(scope="module")
def trial():
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(ROOT / "benchmarks")
        yield importlib.import_module("field_trial")


@pytest.fixture(scope="module")
def campaign(trial, tmp_path_factory):
    sites = trial.campaigns(DATA, tmp_path_factory.mktemp("releases")) if (DATA / "metec").is_dir() else {}
    return lambda name: (
        sites.get(name) or pytest.skip(f"SENSORALLOC_DATA names no folder with {name.lower()}")
    )


def spans(*hours):
    start, end = (pd.Timestamp("2024-01-01") + pd.to_timedelta(edge, "h") for edge in np.transpose(hours))
    return pd.DataFrame({"start": start, "end": end})


def test_a_release_is_scored_by_the_event_that_overlaps_it_most(trial):
    truth = pd.DataFrame(
        [[2.0, 0], [0, 1], [1, 0]], pd.MultiIndex.from_frame(spans((0, 10), (20, 30), (40, 50)))
    )
    rate = np.array([[0, 9], [2.2, np.nan], [1.2, 0.6], [5, 5]]).ravel()
    report = SimpleNamespace(
        windows=spans((0, 3), (3, 12), (19, 31), (60, 70)),
        rates=pd.DataFrame(np.outer(rate, [1, 0.8, 1.2]), columns=NUMBERS),
        notes=[""],
    )
    result = trial.score(truth, report)
    counts = "located", "within_factor_2", "within_30_percent", "covered", "false_detected"
    assert [result[name] for name in counts] == [1, 2, 1, 1, 1]
    assert result["over_metered"]["rate"] == pytest.approx([1.1, 0.6, 0])
    assert (result["hours_in_windows"], result["hours_released"]) == pytest.approx((34, 30))


def test_rankings_agree_with_a_signal_and_not_with_noise(trial):
    plan = importlib.import_module("field_plan")
    predicted, noise = np.arange(30.0), np.random.default_rng(0).standard_normal((30, 16))
    assert plan.agreement(predicted, predicted[:, None] + noise)["interval"][0] > 0.95
    assert abs(plan.self_agreement(noise)) < 0.3


def test_a_missing_file_says_where_to_get_it(trial, tmp_path):
    with pytest.raises(FileNotFoundError, match=r"github\.com/wsdaniels/DLQ"):
        trial.campaigns(tmp_path, tmp_path)


@pytest.mark.parametrize("name", ["METEC", "Stanford", "Chilbolton", "OTM 33A, NC", "OTM 33A, WY"])
@pytest.mark.parametrize("mode", ["windows_given", "events_found"])
def test_the_record_is_what_the_estimator_gives_today(trial, campaign, name, mode):
    site, recorded = campaign(name), dict(RECORD[name][mode])
    report = site.estimate(find_events=mode == "events_found")
    today = trial.score(site.truth, report)
    assert report.inventory.mass_kg[0] == pytest.approx(recorded.pop("site_kg")[0], rel=0.01)
    ratios, expected = today.pop("over_metered"), recorded.pop("over_metered")
    for part in ratios:
        np.testing.assert_allclose(ratios[part], np.array(expected[part], float), rtol=0.01, atol=1e-3)
    assert today == pytest.approx(recorded, rel=0.01)


def test_no_large_release_at_stanford_is_ruled_out(campaign):
    site = campaign("Stanford")
    large = site.truth.to_numpy().ravel() > 100
    rates = site.estimate().rates[large]
    assert len(rates) and "not detected" not in set(rates["status"])


def test_the_week_as_csv_files_gives_the_rates_of_the_published_files(campaign):
    published = campaign("METEC").estimate().rates
    names = "source_locations", "sensor_locations", "observations_1min", "releases"
    *files, windows = (DATA / "metec" / f"{name}.csv" for name in names)
    if not windows.is_file():
        pytest.skip("SENSORALLOC_DATA has no metec/releases.csv")
    ours = sa.estimate_leaks(*files, windows_file=windows).rates
    np.testing.assert_allclose(
        *(each.groupby("start").rate_kg_h.sum() for each in (ours, published)), rtol=0.1
    )


def test_the_plumes_constants_are_those_that_prairie_grass_gives(trial):
    if not (arcs := DATA / "prairie_grass" / "arcs.csv").is_file():
        pytest.skip("SENSORALLOC_DATA has no prairie_grass/arcs.csv")
    script = importlib.import_module("plume_fit")
    for name, value in script.fit(script.read_arcs(arcs)).items():
        assert getattr(MODEL, name) == pytest.approx(value, rel=0.02, abs=0.002), name
    assert all(0.5 < row["across"] < 2 for row in script.compare(script.read_arcs(arcs)))
