"""The time and memory of one plan: 8 sensors for 20 sources, under a year of hourly wind.

python benchmarks/plan_speed.py [SOURCES_FILE] [--sensors N] [--effort E] [--output DIR]
"""

import argparse
import resource
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import sensoralloc as sa
from sensoralloc.field.export import write_csv


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sources_file", nargs="?", help="by default, 20 drawn on a pad of 100 m by 100 m")
    parser.add_argument("--sensors", type=int, default=8)
    parser.add_argument("--effort", type=float, default=1.0)
    parser.add_argument("--output")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        x, y = np.random.default_rng(0).uniform(-50, 50, (2, 20))
        sources = options.sources_file or write_csv(Path(folder, "sources.csv"), {"x": x, "y": y})
        start = time.process_time()
        plan = sa.plan_site(
            sources,
            n_sensors=options.sensors,
            effort=options.effort,
            output_dir=options.output or folder,
            progress=False,
        )
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    print(f"{plan}\n{time.process_time() - start:.0f} s of processor time; {peak / 1e9:.2f} GB at the peak")


if __name__ == "__main__":
    main()
