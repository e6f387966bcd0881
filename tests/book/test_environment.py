"""The three descriptions of the environment agree."""

import re
import tomllib

import pytest
import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name


@pytest.fixture
def project(root):
    return tomllib.loads((root / "pyproject.toml").read_text(encoding="utf-8"))["project"]


def test_conda_installs_what_make_does(root, project):
    python, _, pip = yaml.safe_load((root / "environment.yml").read_text(encoding="utf-8"))["dependencies"]
    assert python.removeprefix("python=") == project["requires-python"].removeprefix(">=")
    (extras,) = re.findall(
        r'-c constraints.txt -e "\.\[(.*)\]"', (root / "Makefile").read_text(encoding="utf-8")
    )
    assert pip["pip"] == ["--constraint constraints.txt", f"--editable .[{extras}]"]
    assert set(extras.split(",")) <= set(project["optional-dependencies"])


def test_every_installed_dependency_has_a_pin_within_its_range(root, project):
    lines = (root / "constraints.txt").read_text(encoding="utf-8").splitlines()
    pins = {canonicalize_name(name): pin for name, _, pin in (line.partition("==") for line in lines) if pin}
    extras = (
        line for extra in ("book", "cluster", "test") for line in project["optional-dependencies"][extra]
    )
    for requirement in map(Requirement, [*project["dependencies"], *extras]):
        name = canonicalize_name(requirement.name)
        assert name in pins, f"Pin {name} in constraints.txt."
        assert pins[name] in requirement.specifier
