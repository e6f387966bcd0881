"""A month of monitoring: does `estimate_leaks` get the total, the leak, and the sources that nobody listed?

    python benchmarks/months.py [--wind FILE] [--months 6]

Each month is simulated as simulated_months.py says, written to files, and read with the default settings.
Every other working site states its venting as normal emissions.
"""

import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from harness import options, use_threads
from releases import rounded
from simulated_months import CASES, Month, simulate_month
from tables import show

import sensoralloc as sa
from sensoralloc.field.pad import greensboro_wind
from sensoralloc.field.simulated_log import MAST
from sensoralloc.files.export import write_json


def score(month: Month, inventory: pd.DataFrame) -> dict[str, Any]:
    """The site's total, the rank of the lasting leak, and how far the strangers are misplaced."""
    site, placed = inventory.iloc[0], inventory.dropna(subset="x")
    unlisted, off_site = (placed[placed["kind"] == kind] for kind in ("unlisted", "off site"))
    bearing = np.degrees(np.arctan2(*month.strangers[1]))
    return {
        "true_kg": month.mass[:-1].sum(),
        **site[["mass_kg", "lower_kg", "upper_kg", "inferred_share"]].astype(float),
        "leak_rank": int(inventory.set_index("source")["rank"]["E0"]) if month.mass[0] else None,
        "unlisted_found": len(unlisted),
        "unlisted_miss_m": float(np.hypot(*(unlisted[["x", "y"]].to_numpy()[0] - month.strangers[0])))
        if len(unlisted) and month.mass[-2]
        else None,
        "bearing_miss_deg": float(abs((off_site["bearing_deg"].iloc[0] - bearing + 180) % 360 - 180))
        if len(off_site) and month.mass[-1]
        else None,
    }


def main() -> None:
    parser = options(__doc__, "months", threads=1)
    parser.add_argument("--wind", type=Path, default=greensboro_wind())
    parser.add_argument("--months", type=int, default=6, help="of each case")
    parser.add_argument("--first-seed", type=int, default=500)
    settings = parser.parse_args()
    use_threads(settings.threads)
    rows = []
    for seed, case in enumerate(list(CASES) * settings.months, settings.first_seed):
        month = simulate_month(case, seed, settings.wind)
        with tempfile.TemporaryDirectory() as folder:
            files = month.write(Path(folder), tell_venting=bool(len(rows) // len(CASES) % 2))
            report = sa.estimate_leaks(*files, mast_height=MAST)
        torn = any(note.startswith("The chains disagree") for note in report.notes)
        rows.append(rounded({"case": case, "seed": seed, **score(month, report.inventory), "disagree": torn}))
        print(rows[-1], flush=True)
    write_json(settings.output, {"rows": rows})
    show("months", {"rows": rows})


if __name__ == "__main__":
    main()
