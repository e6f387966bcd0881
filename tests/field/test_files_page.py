"""The page Files and units tells the truth about its examples and limits."""

import re
from pathlib import Path

import numpy as np

from sensoralloc.field import boundary, headers, sites, text
from sensoralloc.field.logs import read_log
from sensoralloc.field.wind import read_wind

PAGE = (Path(__file__).parents[2] / "book" / "reference" / "files.md").read_text(encoding="utf-8")


def test_the_examples_read_as_described(file):
    sources, outline, wind, log = re.findall(r"```text\n(.*?)```", PAGE, re.S)
    np.testing.assert_allclose(sites.read_sources(file(sources)).heights, [4.572, 1.8288])
    assert boundary.read_boundary(file(outline)).area == 120 * 80 - 200
    assert list(read_wind(file(wind)).from_deg) == [250, 247.5]
    np.testing.assert_allclose(read_log(file(log), ["NE"]).ppm[:, 0], [5.72, np.nan])


def test_the_limits_are_those_of_the_readers():
    assert f"| {text.MAX_BYTES / 1e6:g} MB, and {headers.MAX_COLUMNS:,} columns |" in PAGE
    assert f"| sources | {sites.MAX_SOURCES:,} |" in PAGE
    assert f"mounts | {sites.MAX_SENSORS:,} |" in PAGE
    assert f"outlines | {boundary.MAX_VERTICES:,} |" in PAGE
