"""`estimate_leaks` against metered releases of methane, with its default settings.

    git clone https://github.com/wsdaniels/DLQ
    python benchmarks/field_trial.py DLQ

Or give a folder that holds metec, stanford, chilbolton and otm33a; see releases.py. Each release is scored
twice: over its metered window, and by the event that is found to overlap it most. The record holds
scores, and none of the data. The pictures are those of the chapter on metered releases.
"""

import tempfile
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
import pandas as pd
from field_pictures import map_figure, rates_figure, trace_figure
from harness import options, recorded, use_threads
from releases import CREDITS, campaigns, rounded

from sensoralloc.display import STYLE
from sensoralloc.files.export import write_json
from sensoralloc.workflows.leak_report import LeakReport

#: Counts from the estimates that Daniels et al. published, each release matched to an event as ours are.
PUBLISHED = {
    "METEC": {"located": 15, "within_factor_2": 10, "within_30_percent": 6, "covered": 4},
    "Stanford": {"within_factor_2": 1, "covered": 0},
}


def overlap(first: pd.DataFrame, second: pd.DataFrame) -> np.ndarray:
    """(A, B): the hours that each window of `first` shares with each of `second`."""
    a, b = (
        each[["start", "end"]].map(pd.Timestamp.timestamp).to_numpy(float) / 3600 for each in (first, second)
    )
    return (np.minimum(a[:, None, 1], b[:, 1]) - np.maximum(a[:, None, 0], b[:, 0])).clip(0)


def matched(truth: pd.DataFrame, report: LeakReport) -> np.ndarray:
    """(3, R, p): rates and limits in the window that overlaps each release most, or NaN if none does."""
    shared = overlap(truth.index.to_frame(), report.windows)
    numbers = (
        report.rates[["rate_kg_h", "lower_kg_h", "upper_kg_h"]].to_numpy().T.reshape(3, -1, truth.shape[1])
    )
    return np.stack(
        [numbers[:, row.argmax()] if row.any() else np.full((3, truth.shape[1]), np.nan) for row in shared], 1
    )


def score(truth: pd.DataFrame, report: LeakReport) -> dict[str, Any]:
    """A release is located if its sources get the largest rates. The other counts are of leaking sources."""
    true, (rate, lower, upper) = truth.to_numpy(), matched(truth, report)
    leaks, rate = true > 0, np.nan_to_num(rate)
    ratio, windows = rate[leaks] / true[leaks], report.windows
    located = np.where(leaks, rate, np.inf).min(1) > np.where(leaks, 0, rate).max(1)
    totals = rate.sum(1) / true.sum(1)
    return {
        "releases": len(true),
        "leaks": int(leaks.sum()),
        "located": int(located.sum()),
        "detected": int((lower[leaks] > 0).sum()),
        "within_factor_2": int(((ratio >= 0.5) & (ratio <= 2)).sum()),
        "total_within_factor_2": int(((totals >= 0.5) & (totals <= 2)).sum()),
        "within_30_percent": int((abs(ratio - 1) <= 0.3).sum()),
        "covered": int(((lower <= true) & (true <= upper))[leaks].sum()),
        "false_possible": int((rate[~leaks] > 0).sum()),
        "false_detected": int((lower[~leaks] > 0).sum()),
        "median_ratio": np.median(ratio),
        "median_upper_over_lower": np.nanmedian((upper / lower.clip(1e-9))[leaks]),
        "windows": len(windows),
        "hours_in_windows": overlap(windows, windows).trace(),
        "hours_released": overlap(*[truth.index.to_frame()] * 2).trace(),
        "metered_kg": overlap(*[truth.index.to_frame()] * 2).diagonal() @ true.sum(1),
        "over_metered": {
            name: (each / true.clip(1e-9))[leaks]
            for name, each in (("lower", lower), ("rate", rate), ("upper", upper))
        },
        "warned": report.notes[0].startswith("Do not trust"),
    }


def main() -> None:
    parser = options(__doc__, "field_trial", threads=1)
    parser.add_argument("data", type=Path)
    parser.add_argument("--pictures", type=Path, help="a folder for them; the book's are in book/_static")
    settings = parser.parse_args()
    use_threads(settings.threads)
    record, estimates, figures = recorded(settings.output), {}, {}
    with tempfile.TemporaryDirectory() as scratch, matplotlib.rc_context(STYLE):
        try:
            sites = campaigns(settings.data, Path(scratch))
        except FileNotFoundError as error:
            parser.error(str(error))
        for name, site in sites.items():
            truth, given = site.truth, site.estimate()
            reports = {"windows_given": given, "events_found": site.estimate(find_events=True)}
            if name == "Stanford":
                reports["told_large"] = site.estimate(leak_rate=100)
            scores = {mode: score(truth, report) for mode, report in reports.items()}
            for mode, report in reports.items():
                scores[mode]["site_kg"] = report.inventory.loc[
                    0, ["mass_kg", "lower_kg", "upper_kg"]
                ].tolist()
            record[name] = {
                "data": CREDITS[name.partition(",")[0]],
                "published": PUBLISHED.get(name, {}),
                **rounded(scores),
            }
            leaks = truth.to_numpy() > 0
            numbers = np.vstack([truth.to_numpy()[leaks], matched(truth, given)[:, leaks]])
            estimates.setdefault(name.partition(",")[0], []).append(numbers)
            print(name, pd.DataFrame(rounded(scores)).drop("over_metered"), sep="\n")
            if name == "METEC":
                figures = {"metec_map": map_figure(site), "metec_trace": trace_figure(truth, given)}
        write_json(settings.output, record)
        for name, figure in (
            (figures | {"metered": rates_figure(estimates)}).items() if settings.pictures else ()
        ):
            figure.savefig(settings.pictures / f"{name}.webp", pil_kwargs={"quality": 90})


if __name__ == "__main__":
    main()
