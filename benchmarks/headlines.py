"""The README's table of results."""

from collections.abc import Callable

import pandas as pd
from blocks import Record, digits, span


def headlines(load: Callable[[str], Record]) -> str:
    """Markdown, from the records that `load` gives by name."""
    quality, scale, trial = load("quality").values(), load("scale")["pads"], load("field_trial")
    gap = max(site["imse"]["mean"] / site["best_known"] - 1 for site in quality if site["best_known"])
    wins = sum(all(peer["excess"]["mean"] > 0 for peer in site["peers"].values()) for site in quality)
    seconds = {name: digits(runs["now"]["seconds"]) for name, runs in load("placing")["sites"].items()}
    error, spread = (scale["scores"][name]["mean"] for name in ("place", "spread evenly"))
    qpth, daqp = (
        span([case[job]["peers"][peer]["ratio"] for case in load("speed")["cases"]], ".0f")
        for job, peer in (("gradient", "qpth"), ("inversion", "DAQP"))
    )
    loop = pd.DataFrame(load("closed_loop")["pads"]["rows"]).groupby("layout", sort=False)
    (promised, delivered), (_, fence) = loop[["promised", "delivered"]].mean().to_numpy()
    metec, stanford = (trial[name]["windows_given"] for name in ("METEC", "Stanford"))
    months = pd.DataFrame(load("months")["rows"]).query("true_kg > 0")
    covered = months["true_kg"].between(months["lower_kg"], months["upper_kg"])
    rows = {
        "a plan's promise": f"on simulated puffs, plans promise an RMS error of {promised:.2f} times that "
        f"with no sensors and deliver {delivered:.2f}, where an even fence delivers {fence:.2f}",
        "a month's total": f"on simulated puffs, in its 90% interval in {covered.sum()} of {len(covered)}",
        "small metered releases": "of {releases}, the source is right in {located}, the rate within a factor "
        "of 2 in {within_factor_2}, and the truth in our 90% interval in {covered}".format(**metec),
        "large ones, from a tall stack": "of {releases}, the rate is within a factor of 2 in "
        "{within_factor_2} and in the interval in {covered}, and the median estimate is {median_ratio:.0%} "
        "of the truth".format(**stanford),
        "layout quality": f"an IMSE at most {gap:.1%} above the best known on the reference sites, and below "
        f"that of Chama, PySensors and the paper's recipe on {wins} of {len(quality)} sites",
        "time to place": f"10 sensors among 20 sources in {seconds['twenty']} s, and 50 among 100 in "
        f"{seconds['hundred']} s",
        "a large site": f"{scale['sensors']} sensors among {scale['sources']:,} sources on pads in "
        f"{scale['seconds']:.0f} s, with an IMSE {1 - error / scale['no_sensors']:.0%} below that "
        f"with no sensors and {1 - error / spread:.0%} below that of an even spread",
        "time to plan": "8 sensors, 20 sources and a year of wind in "
        f"{digits(load('workflows')['`plan_site`, 20 sources']['seconds'])} s",
        "solver speed": f"{qpth} times as fast as tuned qpth for a gradient, and {daqp} times as fast as "
        "DAQP for an inversion",
    }
    return "\n".join(
        ["| | result |", "| --- | --- |", *(f"| {name} | {row} |" for name, row in rows.items())]
    )
