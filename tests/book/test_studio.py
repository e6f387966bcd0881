"""Studio in a real JupyterLab, as a user would work it."""

import io
import json
import zipfile

import pytest
from playwright.sync_api import expect

from sensoralloc.studio import Studio

WAIT = {"timeout": 180_000}


def test_upload_fail_run_watch_stop_and_download(root, run_in_lab):
    tab = run_in_lab(root / "book" / "studio.ipynb")
    panel = tab.locator(".sa-studio")
    run, stop = (panel.get_by_role("button", name=name, exact=True) for name in ("Run", "Stop"))

    def upload(name, text):
        row = panel.locator(f".sa-{name}_file")
        with tab.expect_file_chooser() as chooser:
            row.get_by_role("button").click()
        chooser.value.set_files({"name": f"{name}.csv", "mimeType": "text/csv", "buffer": text.encode()})
        tab.wait_for_function(
            "([field, name]) => field.value.endsWith(name)",
            arg=[row.get_by_role("textbox").element_handle(), f"{name}.csv"],
        )

    panel.get_by_label("Site", exact=True).select_option("My own files")
    upload("sources", "name,x,y\n<b>A</b>,0,0\n$x_1$,30,10\n")
    upload("wind", "speed (m/s),direction\n" + "".join(f"3,{200 + 7 * k % 120}\n" for k in range(100)))
    panel.get_by_label("n_sensors").fill("two")
    run.click()
    expect(panel.get_by_role("alert")).to_contain_text("n_sensors must be a whole number", **WAIT)

    panel.get_by_label("n_sensors").fill("2")
    panel.get_by_label("effort").fill("2")
    run.click()
    # Three different maps: the empty site, and the sensors in two places.
    tab.wait_for_function(
        """() => {
            const image = document.querySelector('.sa-studio img');
            if (!image.complete || !image.naturalWidth) return false;
            const canvas = document.createElement('canvas');
            canvas.getContext('2d').drawImage(image, 0, 0, canvas.width, canvas.height);
            return (window.maps ??= new Set()).add(canvas.toDataURL()).size >= 3;
        }""",
        polling=200,
    )
    stop.click()
    expect(panel.get_by_role("status")).to_have_text("Stopped.", **WAIT)
    expect(panel).to_contain_text("With 2 new sensors")
    expect(run).to_be_enabled()

    with tab.expect_download() as download:
        panel.get_by_role("link", name="plan.zip").click()
    assert download.value.suggested_filename == "plan.zip"
    archive = zipfile.ZipFile(io.BytesIO(download.value.path().read_bytes()))
    summary = json.loads(archive.read("summary.json"))
    assert summary["status"] == "interrupted"
    assert [row["source"] for row in summary["sources"]] == ["<b>A</b>", "$x_1$"]
    assert len(archive.read("sensors.csv").splitlines()) == 3


def test_an_example_runs_to_the_end():
    studio = Studio(n_sensors=1, max_sensors=1, window_hours=1, effort=0.01)
    studio._site.value = "Example pad, on mounting points"
    studio._run.click()
    studio._thread.join()
    assert "Finished." in studio._message.value
    assert studio.plan.sensors["name"][0].startswith("Post")


def test_a_misspelt_setting_is_refused():
    with pytest.raises(ValueError, match="no setting 'sensors'"):
        Studio(sensors=3)
