"""A region of any shape: areas with holes, stretches of fence, or separate points."""

import numpy as np
import shapely
from numpy.typing import NDArray

from sensoralloc._checks import Array

_TOUCHING = 1e-6  # m


class ShapeRegion:
    """The engine's `Region` for a shapely geometry in metres, made of polygons, or of lines, or of points."""

    def __init__(self, shape: shapely.Geometry) -> None:
        self.shape = shape
        self.lower, self.upper = np.reshape(shape.bounds, (2, 2))
        self._dimensions = int(shapely.get_dimensions(shape))
        corners, line = shapely.get_coordinates(
            shapely.get_parts(shape.boundary if self._dimensions == 2 else shape), return_index=True
        )
        # The edge as straight pieces in a search tree. A point is a piece of no length.
        if self._dimensions == 0:
            self._start, self._along = corners, np.zeros_like(corners)
            pieces = shapely.points(corners)
        else:
            joined = line[1:] == line[:-1]
            self._start, self._along = corners[:-1][joined], np.diff(corners, axis=0)[joined]
            pieces = shapely.linestrings(np.stack([self._start, self._start + self._along], axis=1))
        self._tree = shapely.STRtree(pieces)
        shapely.prepare(shape)

    def project(self, points: Array) -> Array:
        flat = np.array(points, dtype=float).reshape(-1, 2)
        outside = ~shapely.intersects_xy(self.shape, *flat.T)
        if outside.any():
            nearest = self._tree.nearest(shapely.points(flat[outside]))
            start, along = self._start[nearest], self._along[nearest]
            share = ((flat[outside] - start) * along).sum(1) / np.maximum((along**2).sum(1), 1e-300)
            flat[outside] = start + share.clip(0, 1)[:, None] * along
        return flat.reshape(np.shape(points))

    def contains(self, points: Array) -> NDArray[np.bool_]:
        return np.asarray(np.linalg.norm(self.project(points) - points, axis=-1) <= _TOUCHING)

    def sample(self, n: int, rng: np.random.Generator) -> Array:
        if self._dimensions < 2:
            lengths = np.linalg.norm(self._along, axis=1) if self._dimensions else np.ones(len(self._start))
            piece = rng.choice(len(lengths), n, p=lengths / lengths.sum())
            return self._start[piece] + rng.random((n, 1)) * self._along[piece]
        # Draw in each polygon's own box, so that small areas far apart cost no more than one.
        parts = shapely.get_parts(self.shape)
        low, high = np.moveaxis(shapely.bounds(parts).reshape(-1, 2, 2), 1, 0)
        sizes, found = (high - low).prod(1), np.empty((0, 2))
        shapely.prepare(parts)
        for _ in range(50):
            box = rng.choice(len(parts), 2 * n + 64, p=sizes / sizes.sum())
            drawn = rng.uniform(low[box], high[box])
            found = np.concatenate([found, drawn[shapely.intersects_xy(parts[box], *drawn.T)]])
            if len(found) >= n:
                break
        # A sliver is hardly ever hit; its edge will do.
        return np.concatenate([found, self.project(drawn[: max(0, n - len(found))])])[:n]
