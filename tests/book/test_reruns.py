"""Chapters run under papermill with the small parameters in their metadata, ``sensoralloc.rerun``."""

import nbformat
import papermill
import pytest


def test_chapter_runs_with_other_parameters(chapter, tmp_path, monkeypatch):
    monkeypatch.setenv("SENSORALLOC_EXPLORER", "live")  # one frame of each explorer is enough
    parameters = nbformat.read(chapter, as_version=4).metadata["sensoralloc"]["rerun"]
    assert parameters
    result = papermill.execute_notebook(
        chapter, tmp_path / chapter.name, parameters, cwd=chapter.parent, progress_bar=False
    )
    assert all(cell.metadata.papermill["status"] == "completed" for cell in result.cells)


def test_papermill_fails_on_a_misspelt_parameter(root, tmp_path):
    with pytest.raises(papermill.PapermillExecutionError, match="Did you mean 'seed'"):
        papermill.execute_notebook(
            root / "book" / "index.ipynb", tmp_path / "index.ipynb", {"sead": 1}, progress_bar=False
        )
