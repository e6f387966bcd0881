"""What a plan and an estimate write, and the checks that keep them from replacing anything else."""

import hashlib
import os
import tempfile
from collections.abc import Mapping
from pathlib import Path

from sensoralloc.files import FilePath

PLAN_FILES = (
    "sensors.csv",
    "sensors.geojson",
    "sensors.kml",
    "source_scores.csv",
    "map.png",
    "report.html",
    "summary.json",
)
ESTIMATE_FILES = (
    "rates.csv",
    "inventory.csv",
    "totals.csv",
    "rates.png",
    "readings.png",
    "report.html",
    "summary.json",
)
#: For each file argument, the path and SHA-256 of what was read.
Inputs = Mapping[str, dict[str, str] | None]


def fingerprint(path: FilePath) -> dict[str, str]:
    """The path and SHA-256 of a file."""
    with Path(path).expanduser().open("rb") as stream:
        return {"path": os.fspath(path), "sha256": hashlib.file_digest(stream, "sha256").hexdigest()}


def check_folder(folder: FilePath, results: tuple[str, ...], inputs: Inputs) -> None:
    """Refuse a folder that cannot be written, or where the `results` would replace other work."""
    if not isinstance(folder, str | os.PathLike):
        raise ValueError(f"output_dir must be the path of a folder, such as './{folder}'; got {folder!r}.")
    target = Path(folder).expanduser()
    try:
        nearest = next(path for path in (target, *target.absolute().parents) if path.exists())
        tempfile.TemporaryFile(dir=nearest).close()
    except OSError as error:
        raise ValueError(
            f"output_dir {os.fspath(folder)!r} cannot be written ({error.strerror}). Name another folder."
        ) from None
    for result in (target / name for name in results if (target / name).exists()):
        if result.is_dir():
            raise ValueError(f"{result} is a folder, where a result belongs. Name another output_dir.")
        for name, read in inputs.items():
            if read and (path := Path(read["path"]).expanduser()).exists() and result.samefile(path):
                raise ValueError(
                    f"The run would overwrite its own {name}, {result}. Name another output_dir."
                )
    for kind, sign in (("a plan", "source_scores.csv"), ("an estimate", "rates.png")):
        if sign not in results and (target / sign).exists() and (target / "summary.json").exists():
            raise ValueError(
                f"output_dir {os.fspath(folder)!r} holds {kind}, whose summary.json would be lost. "
                f"Name another folder, such as {os.fspath(Path(folder, 'new'))!r}."
            )
