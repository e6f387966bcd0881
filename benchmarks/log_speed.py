"""The CPU time of `estimate_leaks` on one-minute logs from 8 sensors, from reading the files to writing them.

    python benchmarks/log_speed.py [--days 30 365] [--output FILE]

The simulated pad leaks for 6 hours of every 12, and the events are not given.
"""

from __future__ import annotations

import argparse
import platform
import tempfile
import time
from pathlib import Path

import torch

from sensoralloc.field.export import write_json
from sensoralloc.field.simulated_log import PAD_SENSORS, PAD_SOURCES, example_pad, simulate_log, write_log
from sensoralloc.workflows.estimate import estimate_leaks


def measure(days: int) -> dict[str, float]:
    pad = example_pad()
    leaks = [(k % len(PAD_SOURCES), 12.0 * k + 3, 12.0 * k + 9, 2.0) for k in range(2 * days)]
    with tempfile.TemporaryDirectory() as folder:
        files = write_log(folder, pad, simulate_log(pad, leaks, hours=24 * days), PAD_SOURCES, PAD_SENSORS)
        start = time.process_time()
        report = estimate_leaks(*files, output_dir=folder)
        seconds = round(time.process_time() - start, 1)
    return {"days": days, "rows": len(report.measured), "events": len(report.windows), "cpu_seconds": seconds}


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--days", type=int, nargs="+", default=[30, 365])
    parser.add_argument("--output", type=Path, help="where to record the result as JSON")
    args = parser.parse_args()
    runs = []
    for days in args.days:
        runs.append(measure(days))
        print(runs[-1], flush=True)
    if args.output:
        write_json(
            args.output, {"machine": platform.machine(), "threads": torch.get_num_threads(), "runs": runs}
        )


if __name__ == "__main__":
    main()
