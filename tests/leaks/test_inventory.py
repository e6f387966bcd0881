"""A log's totals, from files: against the simulator's truth, and against sums done by hand."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from bs4 import BeautifulSoup

import sensoralloc as sa
from sensoralloc.field.network import LeakPrior
from sensoralloc.field.posterior import Posterior
from sensoralloc.field.simulated_log import (
    PAD_SENSORS,
    PAD_SOURCES,
    START,
    example_pad,
    simulate_log,
    write_log,
)
from sensoralloc.leaks.findings import amount
from sensoralloc.leaks.inventory import r_hat

PAD = example_pad()
UNLISTED, NEIGHBOUR = (-30, -22), (150, 150)
ALL = replace(
    PAD,
    sources=np.vstack([PAD.sources, UNLISTED, NEIGHBOUR]),
    source_heights=np.append(PAD.source_heights, [2, 2]),
)


def simulate(leaks, hours):
    return simulate_log(ALL, leaks, hours=hours, swing=120, seed=3)


def estimate(folder, log, *, hours=None, normal=0.0, names=PAD_SOURCES, **settings):
    prior = LeakPrior(np.full(4, 2.0), np.full(4, 0.2), normal)
    files = write_log(folder, PAD, log, names, PAD_SENSORS, prior=prior)
    if hours is not None:
        start, end = (START + pd.to_timedelta(edge, "h") for edge in np.transpose(hours))
        pd.DataFrame({"start": start, "end": end}).to_csv(folder / "windows.csv", index=False)
        settings["windows_file"] = folder / "windows.csv"
    return sa.estimate_leaks(*files, mast_height=2, **settings)


@pytest.fixture(scope="module")
def week(tmp_path_factory):
    """Eight days: the tank leaks from the third, beside both strangers, and one day's readings are lost."""
    folder, log = (
        tmp_path_factory.mktemp("week"),
        simulate([(2, 48, 192, 3.0), (4, 0, 192, 1.5), (5, 0, 192, 10.0)], 192),
    )
    log.ppm[96 * 60 : 120 * 60] = np.nan
    return estimate(folder, log, names=["A", "B", "<b>$C", "D"], output_dir=folder / "out"), folder / "out"


def test_the_total_holds_the_truth_and_the_crew_goes_to_the_leaks(week):
    table = week[0].inventory
    site = table.iloc[0]
    assert site.kind == "site" and site.lower_kg < 3 * 144 + 1.5 * 192 < site.upper_kg < 2.6 * site.lower_kg
    assert list(table.source[1:3]) == ["<b>$C", "Unlisted source 1"]
    assert table.mass_kg[3:][table.kind == "listed"].sum() < 0.1 * site.mass_kg
    assert table.latest_kg_h[1] == pytest.approx(3, rel=0.4)


def test_strangers_are_placed(week):
    rows = week[0].inventory.dropna(subset="x").set_index("kind")
    assert np.hypot(*(rows.loc["unlisted", ["x", "y"]].to_numpy() - UNLISTED)) < 10
    assert rows.loc["off site", "bearing_deg"] == pytest.approx(45, abs=10)


def test_sources_and_blocks_both_add_up_to_the_site(week):
    table, totals = week[0].inventory, week[0].totals
    assert table.mass_kg[table.kind.isin(["listed", "unlisted"])].sum() == pytest.approx(table.mass_kg[0])
    assert len(totals) == 16 and totals.hours @ totals.rate_kg_h == pytest.approx(table.mass_kg[0], rel=1e-4)
    np.testing.assert_allclose(totals.rate_7d_kg_h, totals.rate_kg_h.rolling(14).mean(), rtol=1e-4)
    assert totals.rate_90d_kg_h.isna().all()


def test_a_lasting_leak_is_carried_through_missing_hours_which_count_as_inferred(week):
    totals = week[0].totals
    assert totals.rate_kg_h[8:10].tolist() == pytest.approx([4.5, 4.5], rel=0.4)
    assert totals.inferred_share[8:10].min() > 0.9 and totals.inferred_share[12:].max() < 0.5
    assert 0.14 < week[0].inventory.inferred_share[0] < 0.5


def test_the_files_hold_the_tables_and_the_report_leads_with_the_total(week):
    report, folder = week
    for name in ("inventory", "totals"):
        written, table = pd.read_csv(folder / f"{name}.csv"), getattr(report, name)
        assert list(written) == list(table)
        np.testing.assert_allclose(
            written[table.select_dtypes(float).columns], table.select_dtypes(float), rtol=1e-3
        )
    page = BeautifulSoup((folder / "report.html").read_text(encoding="utf-8"), "html.parser")
    assert f"about {amount(report.inventory.mass_kg[0])} kg" in page.ul.text
    assert page.select_one("tbody td").text == "1. <b>$C" and len(page.select("img")) == 3


def test_a_site_with_no_leak_is_not_blamed_for_its_neighbour(tmp_path):
    report = estimate(tmp_path, simulate([(5, 0, 120, 10.0)], 120))
    assert report.inventory.mass_kg[0] < 8 and "detected" not in set(report.rates.status)
    assert "No leak was seen." in report.findings


def test_normal_emissions_count_in_the_total_and_only_their_excess_is_a_leak(tmp_path):
    log = simulate([(0, 0, 48, 2.0), (1, 0, 48, 0.5), (1, 24, 48, 3.0)], 48)
    hours = [(0, 12), (12, 24), (24, 36), (36, 48)]
    told, untold = (
        estimate(tmp_path, log, hours=hours, normal=np.array(each)) for each in ([2, 0.5, 0, 0], 0)
    )
    detected = [each.rates.query("status == 'detected'").source.tolist() for each in (told, untold)]
    assert detected[0] == ["Separator"] * 2 and detected[1].count("Wellhead") >= 3
    assert told.inventory.source[1] == "Separator"
    assert told.inventory.mass_kg[0] == pytest.approx(192, rel=0.3)
    assert told.inventory.leak_kg[0] == pytest.approx(72, rel=0.4)


def test_given_windows_are_counted_once_where_they_overlap_and_not_between(tmp_path):
    log = simulate([(1, 0, 30, 3.0)], 30)
    report = estimate(tmp_path, log, hours=[(26, 30), (0, 6), (3, 9)], block_hours=6)
    assert report.totals.hours.tolist() == pytest.approx([6, 3, 4])
    assert report.inventory.mass_kg[0] == pytest.approx(3 * 13, rel=0.35)
    assert report.windows.start.tolist() == [START + pd.Timedelta(hours=hour) for hour in (26, 0, 3)]


@pytest.mark.parametrize(("name", "value"), [("block_hours", 0), ("block_hours", 1e-5), ("device", "abacus")])
def test_a_bad_setting_is_named(tmp_path, name, value):
    with pytest.raises(ValueError, match=name):
        estimate(tmp_path, simulate([], 2), **{name: value})


@pytest.mark.parametrize("stated", [0.002, 500])
def test_a_wrong_leak_rate_is_overruled_and_noted(tmp_path, stated):
    files = write_log(tmp_path, PAD, simulate([(1, 0, 24, 3.0)], 24), PAD_SOURCES, PAD_SENSORS)
    report = sa.estimate_leaks(*files, leak_rate=stated)
    assert 0.5 < report.inventory.mass_kg[0] / 72 < 2
    assert any("the size that was expected" in note for note in report.notes)


def test_r_hat_is_one_for_chains_that_agree():
    draws = np.random.default_rng(0).standard_normal((4, 2000))
    assert r_hat(draws.ravel(), 4) == pytest.approx(1, abs=0.01)
    assert r_hat((draws + np.array([[0], [0], [2], [2]])).ravel(), 4) == pytest.approx(
        np.sqrt(1 + 4 / 3), rel=0.05
    )


def test_chains_that_disagree_are_reported_first(tmp_path, monkeypatch):
    def torn(self, *given, sample=Posterior.sample, **settings):
        draws = sample(self, *given, **settings)
        half = draws.rate[: len(draws.rate) // 2]
        half[..., :2] = half[..., 1::-1]
        return draws

    log = simulate([(1, 0, 6, 3.0)], 6)
    assert "disagree" not in repr(estimate(tmp_path, log))
    monkeypatch.setattr(Posterior, "sample", torn)
    first = estimate(tmp_path, log).findings[0]
    assert first.startswith("The chains disagree on") and "Wellhead" in first and "Separator" in first
