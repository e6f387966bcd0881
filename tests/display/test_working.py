import pandas as pd
import pytest
from bs4 import BeautifulSoup

from sensoralloc.display.working import arguments, how_read_html, show_how_read


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("(1.5, 6)", (1.5, 6)),
        ("1.5,6", (1.5, 6)),
        ("['may.csv', 'june.csv']", ["may.csv", "june.csv"]),
        ('{"rate": "Q 2024", "height": None}', {"rate": "Q 2024", "height": None}),
        ("true", True),
        ("false", False),
        *((text, text) for text in ("logs/*.data", "[ab].csv", "(1)", "007", "EPSG:2277", "{[]}", "")),
        (2.0, 2.0),
    ],
)
def test_text_from_the_command_line_becomes_what_it_spells(typed, meant):
    def function(value, progress=True): ...

    assert arguments(function, {"value": typed, "page": 1}) == {"value": meant}


def test_files_that_were_read_alike_share_a_heading_and_text_stays_text():
    rows = [(f"day{k}.csv", "CH4", "methane", "ppm", "its name") for k in range(5)]
    rows += [("<i>a</i>.csv", "<b>h</b>", "height", "ft", "its unit"), ("late.csv", *rows[0][1:3], "ppb", "")]
    rows += [("late.csv", "T, RH", "left out", "", "not needed")]
    html = how_read_html(pd.DataFrame(rows, columns=["file", "column", "read_as", "unit", "because"]))
    shown = [[cell.text for cell in row] for row in BeautifulSoup(html, "html.parser").select("tbody tr")]
    assert shown == [
        ["day0.csv, day1.csv, day2.csv and 2 more"],
        ["CH4", "methane", "ppm", "its name"],
        ["<i>a</i>.csv"],
        ["<b>h</b>", "height", "ft", "its unit"],
        ["late.csv"],
        ["CH4", "methane", "ppb", ""],
        ["Left out (not needed): T, RH"],
    ]


@pytest.mark.parametrize(("because", "unfolded"), [("its name", False), ("its name; unit assumed", True)])
def test_the_table_is_folded_unless_it_holds_a_doubt(monkeypatch, because, unfolded):
    shown = []
    monkeypatch.setattr("IPython.display.display", lambda output, **options: shown.append(output))
    show_how_read(
        pd.DataFrame([{"file": "a", "column": "h", "read_as": "height", "unit": "m", "because": because}])
    )
    assert BeautifulSoup(shown[0]["text/html"], "html.parser").details.has_attr("open") == unfolded
