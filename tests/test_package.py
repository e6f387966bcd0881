"""What the package promises as a whole: its public names, a light import, and examples that run."""

import ast
import dataclasses
import doctest
import inspect
import re
import subprocess
import sys
import typing
from pathlib import Path

import nbformat
import pytest

import sensoralloc as sa
from sensoralloc.studio import Studio

ROOT = Path(__file__).parents[1]


def describe(name, thing):
    """One line for each argument, field and method. A result's class is described with its function."""
    yield name
    if inspect.ismodule(thing):
        for member in thing.__all__:
            yield from describe(f"{name}.{member}", getattr(thing, member))
        return
    for place, argument in enumerate(inspect.signature(thing).parameters.values()):
        where = "keyword" if argument.kind is argument.KEYWORD_ONLY else place
        yield f"{name}({argument.name}) {where}{' required' * (argument.default is argument.empty)}"
    kind = thing if inspect.isclass(thing) else typing.get_type_hints(thing).get("return")
    if dataclasses.is_dataclass(kind) and (kind is thing or kind.__name__ not in sa.__all__):
        members = {*vars(kind), *(field.name for field in dataclasses.fields(kind))}
        yield from (f"{name} -> .{member}" for member in members if not member.startswith("_"))


def public_api():
    lines = {line for name in sa.__all__ for line in describe(name, getattr(sa, name))}
    lines |= set(describe("studio.Studio", Studio))
    for path in ROOT.glob("book/*.ipynb"):
        cells = nbformat.read(path, as_version=4).cells
        (source,) = (cell.source for cell in cells if "parameters" in cell.metadata.get("tags", []))
        lines |= {f"book/{path.name} -p {line.targets[0].id}" for line in ast.parse(source).body}
    return lines


def test_public_names_are_pinned():
    pinned, present = set((ROOT / "tests/public_api.txt").read_text().splitlines()), public_api()
    assert sorted(pinned - present) == [], "This breaks users' programs."
    assert sorted(present - pinned) == [], "Add these lines to tests/public_api.txt."


def test_every_public_name_is_documented():
    page = (ROOT / "book/reference/api.md").read_text(encoding="utf-8")
    listed = set(re.findall(r"^\.\. auto\w+:: (?:\w+\.)*(\w+)", page, re.MULTILINE))
    assert set(sa.__all__) <= listed
    assert all(getattr(sa, name).__doc__ for name in sa.__all__)


def test_importing_loads_neither_jupyter_nor_matplotlib():
    code = "import sys, sensoralloc; print(*{name.split('.')[0] for name in sys.modules})"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert "torch" in loaded.split()
    assert not {"matplotlib", "IPython", "ipywidgets", "papermill", "pandas"} & set(loaded.split())


@pytest.mark.parametrize("page", ["README.md", "book/reference/contributing.md"])
def test_python_snippets_run_as_written(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    snippets = re.findall(r"```python\n(.*?)```", (ROOT / page).read_text(encoding="utf-8"), re.DOTALL)
    assert snippets
    for snippet in snippets:
        exec(snippet, {})


def test_the_example_in_a_docstring_is_right():
    assert doctest.testmod(inspect.getmodule(sa.invert)) == (0, 1)
