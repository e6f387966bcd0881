"""Fill the tables of the Benchmarks page from benchmarks/results. A test fails if the two differ.

python benchmarks/tables.py
"""

import json
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

HERE = Path(__file__).parent
PAGE = HERE.parent / "book" / "reference" / "benchmarks.md"
MARKED = re.compile(r"(<!-- results: (\w+) -->\n).*?(<!-- end -->)", re.DOTALL)
Record = dict[str, Any]


def table(caption: str, rows: Sequence[Record]) -> str:
    """Markdown that also reads well in a terminal."""
    lines = [list(rows[0]), *([str(cell) for cell in row.values()] for row in rows)]
    first, *widths = (max(3, *map(len, column)) for column in zip(*lines, strict=True))
    lines.insert(1, ["-" * first, *("-" * (width - 1) + ":" for width in widths)])
    padded = ([name.ljust(first), *map(str.rjust, cells, widths)] for name, *cells in lines)
    return f"{caption}\n\n" + "\n".join(f"| {' | '.join(cells)} |" for cells in padded)


def hardware(records: Iterable[Record]) -> str:
    sentences = (
        f"Measured on {host['processor']}, {host['cores']} cores, {host['memory_gb']} GB, {host['system']}, "
        f"with {host['threads']} thread{'s' * (host['threads'] > 1)}; "
        + ", ".join(f"{name} {number}" for name, number in host["versions"].items())
        + "."
        + " Other programs were running, so the times are too long." * (host["load"] > host["cores"])
        for host in (record["machine"] for record in records)
    )
    return " ".join(dict.fromkeys(sentences))


def plus_minus(value: Record, sign: str = "") -> str:
    return f"{value['mean']:{sign},.0f} ± {value['stderr']:,.0f}"


def span(values: Sequence[float], style: str) -> str:
    return " to ".join(dict.fromkeys(format(value, style) for value in (min(values), max(values))))


def digits(value: float) -> str:
    return f"{value:,.0f}" if value >= 10 else f"{value:.1f}"


def quality(results: Record) -> list[str]:
    against, seeds = [], []
    for name, site in results.items():
        label = name + (f" (effort {site['effort']:g})" if site["effort"] != 1 else "")
        peers = {peer: plus_minus(score["excess"], "+") for peer, score in site["peers"].items()}
        against.append(
            {"site": label, "no sensors": f"{site['no_sensors']:,.0f}", "`place`": plus_minus(site["imse"])}
            | peers
        )
        scores, best = [run["imse"]["mean"] for run in site["runs"]], site["best_known"]
        gaps = [100 * (score / best - 1) for score in scores] if best else []
        seeds.append(
            {
                "site": label,
                "sensors": site["sensors"],
                "seeds": len(scores),
                "IMSE": span(scores, ",.0f"),
                "best known": f"{best:,}" if best else "–",
                "gap, %": span(gaps, "+z.1f") + " (missed)" * (max(gaps) > 1) if best else "–",
                "seconds": span([run["seconds"] for run in site["runs"]], ".0f"),
            }
        )
    return [
        table("The IMSE of `place`, averaged over its seeds, and how much higher each peer's is:", against),
        table("From the best seed to the worst. The target is a gap of at most +1% for every seed:", seeds),
        hardware(results.values()),
    ]


def speed(results: Record) -> list[str]:
    blocks = []
    for job, title in (
        ("gradient", "Objective and gradient, batch of 100"),
        ("inversion", "Inversion, batch of 1,000"),
    ):
        rows = []
        for case in results["cases"]:
            row = {
                "sources, leaks": f"{case['sources']}, {case['leaks']}",
                "ours, ms": digits(1e3 * case[job]["seconds"]),
            }
            for name, peer in case[job]["peers"].items():
                row[name] = f"{digits(peer['ratio'])} ×"
                if not peer["agrees"]:
                    row[name] += f" ({digits(100 * peer['error'])}% off)" if peer["error"] else " (failed)"
                if target := results["targets"].get(name, {}).get(case["leaks"]):
                    row["target"] = f"{target:g} ×, {'met' if peer['ratio'] >= target else 'missed'}"
            rows.append(row)
        blocks.append(table(f"{title}. Each peer takes this many times as long:", rows))
    return [*blocks, hardware([results])]


def scale(results: Record) -> list[str]:
    blocks = []
    if run := results.get("place"):
        rows = [{"layout": name, "IMSE": plus_minus(score)} for name, score in run["scores"].items()]
        caption = (
            f"`place` at effort {run['effort']:g} put {run['sensors']} sensors among {run['sources']:,} "
            f"sources, each leaking with probability {run['leak_probability']:g}, "
            f"in {run['seconds'] / 60:.1f} minutes and {run['peak_gb']:.2f} GB:"
        )
        blocks.append(table(caption, [*rows, {"layout": "no sensors", "IMSE": f"{run['no_sensors']:,.0f}"}]))
    if run := results.get("steps"):
        rows = [
            {
                "sources": f"{size:,}",
                "ms": digits(1e3 * seconds),
                "ratio": f"{seconds / run['seconds'][0]:.1f}",
            }
            for size, seconds in zip(run["sources"], run["seconds"], strict=True)
        ]
        blocks.append(table(f"One step of SBA, with {run['sensors']} sensors and a batch of 100:", rows))
    if run := results.get("memory"):
        pairs = zip(run["scenarios"], run["peak_gb"], strict=True)
        rows = [{"scenarios": f"{count:,}", "peak memory, GB": f"{peak:.3f}"} for count, peak in pairs]
        blocks.append(table("`evaluate`, with 20 sensors and 100 sources:", rows))
    return [*blocks, hardware(results.values())]


def workflows(results: Record) -> list[str]:
    rows = [
        {"job": name, "seconds": digits(run["seconds"]), "peak memory, GB": f"{run['peak_gb']:.2f}"}
        for name, run in results.items()
    ]
    return [table("With 8 sensors and default settings:", rows), hardware(results.values())]


TABLES = {"quality": quality, "speed": speed, "scale": scale, "workflows": workflows}


def show(name: str, results: Record) -> None:
    print("", *TABLES[name](results), sep="\n\n")


def filled(page: str, folder: Path = HERE / "results") -> str:
    def block(match: re.Match[str]) -> str:
        file = folder / f"{match[2]}.json"
        parts = TABLES[match[2]](json.loads(file.read_text(encoding="utf-8"))) if file.exists() else []
        return "{}\n{}\n\n{}".format(match[1], "\n\n".join(parts) or "No result is recorded.", match[3])

    return MARKED.sub(block, page)


if __name__ == "__main__":
    PAGE.write_text(filled(PAGE.read_text(encoding="utf-8")), encoding="utf-8")
