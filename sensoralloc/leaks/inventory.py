"""Adding up a log's draws: the mass from each source, and the site's rate block by block.

A best estimate is the mean of the draws whose site total lies between its quartiles. Such means add up,
over sources and over time, and neither wild draws nor one stuck chain can move them far.
"""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from sensoralloc._checks import Array
from sensoralloc.field.emitters import NORMAL, OFF_SITE, UNLISTED
from sensoralloc.field.frame import Frame
from sensoralloc.field.rates import POSSIBLE, TAIL
from sensoralloc.leaks.estimating import Estimates

ROLLING_DAYS = (7, 90)
MOST_BLOCKS = 50_000
_SAME_PLACE, _SAME_BEARING = 25.0, 20.0  # m and degrees, within which draws are of one unlisted source
_LATEST = 24 * 3600.0  # s
_COLUMNS = ["source", "kind", "mass_kg", "lower_kg", "upper_kg", "x", "y", "rank", "leak_kg", "probability"]
_COLUMNS += ["hours_leaking", "latest_kg_h", "inferred_share", "r_hat", "position_error_m", "bearing_deg"]


class Ledger:
    """The draws of one estimate, and the hours that each window counts for. Overlaps are shared."""

    def __init__(self, found: Estimates) -> None:
        self.found, self.rate, self.kind = found, found.draws.rate, found.emitters.kind
        self.hours = self.hours_between(np.array([-np.inf, np.inf]))
        self.on_site = self.kind != OFF_SITE
        self.mass = np.einsum("dwe,w->de", self.rate, self.hours.astype(np.float32)).astype(float)
        recent = self.hours_between(found.spans.max() - np.array([_LATEST, 0]))
        self.latest = np.einsum("dwe,w->de", self.rate, (recent / recent.sum()).astype(np.float32))
        total = self.mass[:, self.on_site].sum(1)
        low, high = np.quantile(total, [0.25, 0.75])
        self.central = (low <= total) & (total <= high)
        # Gas is inferred in the minutes without a usable row, and if its rate is below its standard error.
        error = np.column_stack([found.draws.error, np.zeros(len(self.hours))])
        error = error[:, found.emitters.place_range[:, 0].clip(max=found.draws.error.shape[1])]
        watched = found.details["watched"][:, None]
        self.inferred, self.mean = np.zeros((2, *error.shape))
        for draw in np.flatnonzero(self.central):
            self.mean += self.rate[draw] / self.central.sum()
            self.inferred += self.rate[draw] * (1 - watched * (self.rate[draw] > error)) / self.central.sum()

    def add_up(self, member: np.ndarray) -> dict[str, float]:
        """A row of the inventory, for the emitters that are its `member` (D, E) in each draw."""
        own = np.flatnonzero(member.any(0))
        member, leaks = member[:, own], member[:, own] & (self.kind[own] != NORMAL)
        mass, leak = ((self.mass[:, own] * which).sum(1) for which in (member, leaks))
        leaking = ((self.rate[..., own] > 0) & leaks[:, None]).any(2) @ self.hours
        inferred, whole = (self.hours @ part[:, own] @ member.mean(0) for part in (self.inferred, self.mean))
        best, lower, upper = map(float, self.summary(mass))
        return {
            "mass_kg": best,
            "lower_kg": lower,
            "upper_kg": upper,
            "leak_kg": leak[self.central].mean(),
            "probability": (leak > 0).mean(),
            "hours_leaking": leaking.mean(),
            "latest_kg_h": (self.latest[:, own] * leaks).sum(1)[self.central].mean(),
            "inferred_share": inferred / max(whole, 1e-30),
            "r_hat": r_hat(mass, self.found.draws.chains),
        }

    def hours_between(self, period: Array) -> Array:
        """(W,): the hours that each window counts for within a `period` (2,) in seconds."""
        edges, first, last, count = self._pieces(np.empty(0))
        clock = np.append(0, np.cumsum(np.diff(edges.clip(*period)) / count.clip(1))) / 3600
        return np.asarray(clock[last] - clock[first])

    def accumulate(self, rates: Array, times: Array) -> Array:
        """(D, T): the kg given off by each of `times`, at `rates` (D, W) in kg/h."""
        edges, first, last, count = self._pieces(times)
        steps = np.zeros((len(edges), len(rates)))
        np.add.at(steps, first, rates.T)
        np.subtract.at(steps, last, rates.T)
        each = steps.cumsum(0)[:-1].clip(0) * (np.diff(edges) / 3600 * (count > 0) / count.clip(1))[:, None]
        return np.vstack([0 * each[:1], each.cumsum(0)])[np.searchsorted(edges, times)].T

    def summary(self, draws: Array) -> tuple[Array, Array, Array]:
        """The best estimate and the interval of `draws` (D, ...). The interval always holds the estimate."""
        best, (lower, upper) = draws[self.central].mean(0), np.quantile(draws, [TAIL, 1 - TAIL], axis=0)
        return best, np.minimum(lower, best), np.maximum(upper, best)

    def _pieces(self, times: Array) -> tuple[Array, np.ndarray, np.ndarray, np.ndarray]:
        """Time cut at `times` and at every window's ends: the cuts, those at which each window begins and
        ends, and the number of windows over each piece."""
        edges = np.unique(np.append(self.found.spans, times))
        first, last = np.searchsorted(edges, self.found.spans.T)
        opened = np.bincount(first, minlength=len(edges)) - np.bincount(last, minlength=len(edges))
        return edges, first, last, opened.cumsum()[:-1]


def inventory_table(ledger: Ledger, sources: Sequence[str], frame: Frame | None) -> pd.DataFrame:
    """The site, then its sources with the largest leak first, then its neighbours."""
    each, shape = ledger.found.emitters, ledger.mass.shape
    groups = [({"source": "Whole site", "kind": "site"}, np.broadcast_to(ledger.on_site, shape))]
    for j, (name, (x, y)) in enumerate(zip(sources, each.places.sources, strict=False)):
        row = {"source": name, "kind": "listed", "x": x, "y": y}
        groups.append((row, np.broadcast_to(each.place_range[:, 0] == j, shape)))
    groups += [*_strangers(ledger, UNLISTED), *_strangers(ledger, OFF_SITE)]
    table = pd.DataFrame([row | ledger.add_up(member) for row, member in groups]).reindex(columns=_COLUMNS)
    to_visit = table["kind"].isin(["listed", UNLISTED]) & table["x"].notna()
    table["rank"] = table["leak_kg"][to_visit].rank(method="first", ascending=False).astype("Int64")
    if frame is not None:
        table["lat"], table["lon"] = frame.to_latlon(table[["x", "y"]].to_numpy())
        table.loc[table["x"].isna(), ["lat", "lon"]] = np.nan
    return pd.concat([table[:1], table[1:].sort_values("rank", kind="stable")], ignore_index=True)


def _strangers(ledger: Ledger, kind: str) -> Iterator[tuple[dict[str, Any], np.ndarray]]:
    """Each unlisted source of a `kind`, and which emitter of each draw is it, (D, E).

    Emitters have no fixed identity, so they are grouped about the places with the most mass.
    """
    each = ledger.found.emitters
    place = ledger.found.draws.place
    east, north = (each.places.sources - each.centre).T
    spot, radius = east + 1j * north, _SAME_PLACE
    if kind == OFF_SITE:
        spot, radius = spot / np.abs(spot).clip(1e-9), np.radians(_SAME_BEARING)
    left, count = (ledger.kind == kind) & (ledger.mass > 0), 0
    while left.any(1).mean() >= POSSIBLE:
        used = np.unique(place[left])
        masses = np.bincount(place[left], ledger.mass[left])[used]
        near = np.abs(spot[used, None] - spot[used]) <= radius
        member = left & np.isin(place, used[near[(near @ masses).argmax()]])
        if member.any(1).mean() < POSSIBLE:
            break
        left, count = left & ~member, count + 1
        points, weights = each.places.sources[place[member]], ledger.mass[member]
        x, y = middle = np.average(points, 0, weights)
        grain = np.asarray(each.places.sizes)[place[member]] ** 2 / 6  # a place stands for a square
        error = np.sqrt(np.average(((points - middle) ** 2).sum(1) + grain, weights=weights))
        row = {"source": f"Unlisted source {count}", "kind": kind, "x": x, "y": y, "position_error_m": error}
        if kind == OFF_SITE:
            bearing = np.degrees(np.arctan2(*(middle - each.centre))).round() % 360
            row |= {"source": f"Neighbour at {bearing:.0f}°", "bearing_deg": bearing}
        yield row, member
    if kind == UNLISTED and (ledger.mass * left)[ledger.central].any():
        yield {"source": "Elsewhere on the site", "kind": kind}, left


def r_hat(draws: Array, chains: int) -> float:
    """Gelman and Rubin's ratio of the spread of all `draws` (D,) to that within a chain. 1 is agreement."""
    each = draws.clip(max=np.quantile(draws, 1 - TAIL)).reshape(chains, -1)
    between, within = each.mean(1).var(ddof=1), each.var(1, ddof=1).mean()
    return float(np.sqrt(1 + between / max(within, 1e-30)))


def block_edges(spans: Array, start: pd.Timestamp, block_hours: float) -> Array:
    """Seconds from `start` at which blocks begin and end. They count from midnight, and cover the `spans`."""
    midnight, block = (start.normalize() - start).total_seconds(), 3600 * block_hours
    first, last = np.floor((spans.min() - midnight) / block), np.ceil((spans.max() - midnight) / block)
    if last - first > MOST_BLOCKS:
        raise ValueError(
            f"block_hours={block_hours:g} makes {last - first:,.0f} blocks, and the most is {MOST_BLOCKS:,}. "
            "Raise block_hours, or check the dates in the log."
        )
    return (midnight + block * np.arange(first, last + 1)).clip(spans.min(), spans.max())


def totals_table(ledger: Ledger, start: pd.Timestamp, block_hours: float) -> pd.DataFrame:
    """The site's mean rate in each block, and over the days that end with it. Time outside every window
    counts for nothing, and a rolling mean is NaN until there are that many days."""
    edges = block_edges(ledger.found.spans, start, block_hours)
    site = np.einsum("dwe,e->dw", ledger.rate, ledger.on_site.astype(np.float32))
    others = [np.ones(site.shape[1]), *(part @ ledger.on_site for part in (ledger.inferred, ledger.mean))]
    rates, ends = np.vstack([site, *others]), edges[1:]
    by_end = ledger.accumulate(rates, ends)

    def since(starts: Array) -> tuple[Array, Array, tuple[Array, ...]]:
        *masses, hours, inferred, whole = by_end - ledger.accumulate(rates, starts)
        means = ledger.summary(np.array(masses) / hours.clip(1e-9))
        return hours, (inferred / whole.clip(1e-30)).clip(0, 1), means

    hours, inferred, means = since(edges[:-1])
    times = start + pd.to_timedelta(np.rint(1000 * edges).astype("int64"), unit="ms")
    table = pd.DataFrame({"start": times[:-1], "end": times[1:], "hours": hours})
    table[["rate_kg_h", "lower_kg_h", "upper_kg_h"]] = np.transpose(means)
    table["inferred_share"] = inferred
    for days in ROLLING_DAYS:
        starts = ends - days * 86400
        names = [f"{part}_{days}d_kg_h" for part in ("rate", "lower", "upper")]
        table[names] = np.where(starts >= edges[0], since(starts)[2], np.nan).T
    return table[hours > 1e-9].reset_index(drop=True)
