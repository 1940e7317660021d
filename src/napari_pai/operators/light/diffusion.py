"""The fluence in a body, by diffusion with a correction for transport.

Notes
-----
With μs' the reduced scattering, D = 1 / 3(μs' + μa), and a skin that reflects nothing::

    −∇·D∇U + (μa / S) U = q,    D ∂U/∂n = −U / 2,    Φ = U / S,    S = 1 + B * μa

U is the whole fluence, collimated and diffuse. The source q lies along the rays, and is chosen so
that a half space has the transport equation's fluence at its skin and far inside. Diffusion
underrates how much a vessel shades itself. B is what it lacks of the transport equation's Green's
function, for Henyey-Greenstein scattering. U is smooth, so it is solved for with linear finite
elements on a coarser mesh.
"""

import math
from typing import Any

import numpy as np
import scipy

from napari_pai.model.grid import Grid
from napari_pai.model.light import Light, scattering_at
from napari_pai.numerics.multigrid import Multigrid, linear_weights
from napari_pai.numerics.sinc import along_axes
from napari_pai.operators.light.skin import faces_of, is_inside, rays_of

# The mean cosine of scattering. Between 0.8 and 0.95, as in tissue, it matters little.
_ANISOTROPY = 0.8
# Under the skin the fluence builds up at this rate, in μs', as Monte Carlo transport shows.
_BUILD_UP = 2.8
# By the number of axes: the mesh's step in transport mean free paths.
_STEP = {2: 0.25, 3: 0.4}
_SOURCES_ALONG_A_RAY, _LEGENDRE_ORDERS = 8, 24


class Diffusion:
    """The parts of the model that only the `body` and the `light` decide, for all `wavelengths`."""

    def __init__(self, body: np.ndarray, grid: Grid, light: Light, wavelengths: np.ndarray) -> None:
        self.body, self.grid, self.scattering = body, grid, scattering_at(light, wavelengths)
        wanted = _STEP[grid.ndim] / light.reduced_scattering
        self.steps = np.maximum(grid.spacing, wanted)
        # The first node lies on the grid's edge.
        places = [
            (np.arange(n) + 0.5) * d / h
            for n, d, h in zip(grid.shape, grid.spacing, self.steps, strict=True)
        ]
        self._hats = [linear_weights(one).astype(np.float32) for one in places]
        self._sums = [hats.T.tocsr() for hats in self._hats]
        self.volumes = self.on_nodes(body.astype(np.float32))
        self._active = self.volumes > 1e-3 * self.steps.prod()
        self._nearest = scipy.ndimage.distance_transform_edt(~self._active, self.steps, False, True)
        self._pairs, self._conductances = self._edges(places)
        # Each entry of the matrix holds its number from 1 among those of the edges and the nodes.
        nodes = np.arange(self._active.sum())
        entries = np.c_[self._pairs, self._pairs[::-1], [nodes, nodes]]
        self._pattern = scipy.sparse.csr_array((np.arange(entries.shape[1]) + 1, tuple(entries)))
        faces = faces_of(body, grid)
        rays = rays_of(light, faces, body, grid)
        # Where the grid cuts the body and no light enters, the body goes on: light flows into it
        # as into a uniform one, unless that is lit alike.
        enters = (
            np.bincount(rays.faces, rays.irradiances * rays.cosines > 1e-6, len(faces.areas)) > 0
        )
        alike = np.bincount(rays.faces, 1 - np.abs(rays.cosines), len(faces.areas))
        is_open = faces.is_cut & ~enters
        self.cut_share = float(faces.areas @ (faces.is_cut & enters) / faces.areas.sum())
        self._skin = self._gathered(faces.points, faces.areas * ~is_open)
        self._cut = self._gathered(faces.points, faces.areas * is_open * np.clip(1 - alike, 0, 1))
        lit = rays.cosines > 0
        points, powers = (
            faces.points[rays.faces[lit]],
            (faces.areas[rays.faces] * rays.irradiances * rays.cosines)[lit],
        )
        # In a half space that only scatters, U is 2 + 1/cos at the skin, and 2 + 3 cos far inside.
        cosines = rays.cosines[lit]
        total = powers * np.minimum(1 + 0.5 / cosines, 1 + 1.5 * cosines)
        inside = powers * _BUILD_UP * np.maximum(1 - 1 / (3 * cosines**2), 0)
        at_skin = self._gathered(points, total - inside)
        self._sources = [
            at_skin + self._along_rays(points, rays.directions[lit], inside, one)
            for one in self.scattering
        ]
        self._padded = [
            scipy.fft.next_fast_len(n + min(n, math.ceil(1.5 / self.scattering.min() / d)), True)
            for n, d in zip(grid.shape, grid.spacing, strict=True)
        ]
        self._ballistic = [self._ballistic_spectrum(one) for one in self.scattering]
        self._solvers: dict[int, Multigrid] = {}

    def on_nodes(self, values: np.ndarray) -> np.ndarray:
        """The integral of an image's `values` against each node's hat function."""
        return along_axes(values, self._sums) * math.prod(self.grid.spacing)

    def on_pixels(self, nodes: np.ndarray) -> np.ndarray:
        return along_axes(self.filled(nodes).astype(np.float32), self._hats)

    def filled(self, nodes: np.ndarray) -> np.ndarray:
        """Outside the body, the value of the nearest node in it."""
        return nodes[*self._nearest]

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_solvers": {}}  # A sparse LU cannot be pickled.

    def shading(self, number: int, absorption: np.ndarray) -> np.ndarray:
        """S, at the wavelength of that `number`."""
        spectrum = scipy.fft.rfftn(absorption, self._padded) * self._ballistic[number]
        return 1 + scipy.fft.irfftn(spectrum, self._padded)[tuple(map(slice, absorption.shape))]

    def solve(
        self, number: int, absorption: np.ndarray, start: np.ndarray | None, tolerance: float
    ) -> np.ndarray:
        """U on the nodes, for the `absorption` μa / S on them."""
        own, active = absorption[self._active].astype(float), self._active
        diffusion = 1 / (3 * (self.scattering[number] + own))
        edges = self._conductances * diffusion[self._pairs].mean(axis=0)
        losses = own * self.volumes[active] + self._skin / 2 + self._cut * np.sqrt(own * diffusion)
        diagonal = losses + np.bincount(self._pairs.ravel(), np.tile(edges, 2), len(own))
        matrix = self._pattern.copy()
        matrix.data = np.concatenate([-edges, -edges, diagonal])[matrix.data - 1]
        if number not in self._solvers:
            self._solvers[number] = Multigrid(matrix, active)
        first, result = None if start is None else start[active], np.zeros(active.shape)
        result[active] = self._solvers[number].solve(
            matrix, self._sources[number], first, tolerance
        )
        return np.maximum(result, 0)

    def per_volume(self, values: np.ndarray) -> np.ndarray:
        """The mean of an image's `values` in the body round each node."""
        return self.on_nodes(values) / np.where(self._active, self.volumes, np.inf)

    def fluence(self, number: int, absorption: np.ndarray) -> np.ndarray:
        absorption = np.where(self.body, absorption, 0).astype(np.float32)
        shading = self.shading(number, np.maximum(absorption, 0))
        felt = np.maximum(self.per_volume(absorption / shading), 0)
        return self.on_pixels(self.solve(number, felt, None, 1e-8)) / shading

    def _edges(self, places: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
        """The two active nodes of each edge, and its volume over its length squared."""
        numbers = np.where(
            self._active, np.cumsum(self._active).reshape(self._active.shape) - 1, -1
        )
        pairs, weights = [], []
        for axis, step in enumerate(self.steps):
            sums = list(self._sums)
            # The share of each pixel that lies between two nodes.
            half = self.grid.spacing[axis] / step / 2
            nodes = np.arange(numbers.shape[axis] - 1)[:, None]
            overlaps = np.minimum(places[axis] + half, nodes + 1) - np.maximum(
                places[axis] - half, nodes
            )
            sums[axis] = scipy.sparse.csr_array(
                np.maximum(overlaps, 0).astype(np.float32) / (2 * half)
            )
            volumes = along_axes(self.body.astype(np.float32), sums) * math.prod(self.grid.spacing)
            ends = np.stack([np.delete(numbers, end, axis) for end in (-1, 0)], axis=-1)
            is_used = (ends >= 0).all(axis=-1)
            pairs.append(ends[is_used])
            weights.append(np.maximum(volumes[is_used], 1e-4 * self.steps.prod()) / step**2)
        return np.concatenate(pairs).T, np.concatenate(weights)

    def _gathered(self, points: np.ndarray, amounts: np.ndarray) -> np.ndarray:
        """The `amounts` at `points`, shared out among the active nodes round each."""
        shape = self._active.shape
        places = np.clip(
            (points + np.divide(self.grid.spacing, 2)) / self.steps, 0, np.subtract(shape, 1 + 1e-6)
        )
        corners = np.indices((2,) * len(shape)).reshape(len(shape), -1).T[:, None]
        nodes = np.ravel_multi_index(tuple(np.moveaxis(places.astype(int) + corners, -1, 0)), shape)
        shares = np.abs(1 - corners - places % 1).prod(axis=-1) * self._active.ravel()[nodes]
        shares *= amounts / np.maximum(shares.sum(axis=0), 1e-9)
        return np.bincount(nodes.ravel(), shares.ravel(), self._active.size)[self._active.ravel()]

    def _along_rays(
        self, points: np.ndarray, directions: np.ndarray, powers: np.ndarray, scattering: float
    ) -> np.ndarray:
        """The part of q that fades with the path, as the fluence builds up."""
        ends = np.linspace(1, 0, _SOURCES_ALONG_A_RAY + 1) ** 2
        shares = -np.diff(ends)
        # The mean path of each share of an exponential.
        paths = -np.diff(ends - scipy.special.xlogy(ends, ends)) / shares / (_BUILD_UP * scattering)
        total = np.zeros(self._active.sum())
        for share, path in zip(shares, paths, strict=True):
            places = points + path * directions
            # Light that leaves a thin part of the body is lost.
            stays = is_inside(
                points + max(path, max(self.grid.spacing)) * directions, self.body, self.grid
            )
            total += self._gathered(places, share * powers * stays)
        return total

    def _ballistic_spectrum(self, scattering: float) -> np.ndarray:
        """B, as the continued fraction of the transport equation's Legendre moments."""
        axes = [
            scipy.fft.fftfreq(n, d) for n, d in zip(self._padded, self.grid.spacing, strict=True)
        ]
        axes[-1] = axes[-1][: len(axes[-1]) // 2 + 1]
        squares: np.ndarray = sum(
            (math.tau * axis).astype(np.float32) ** 2 for axis in np.ix_(*axes)
        )  # type: ignore[assignment]
        table = np.geomspace(1e-4 * scattering**2, max(squares.max(), scattering**2), 200)
        rest = (_LEGENDRE_ORDERS + 0.5) * np.sqrt(table)
        for order in range(_LEGENDRE_ORDERS, 1, -1):
            extinction = scattering * (1 - _ANISOTROPY**order) / (1 - _ANISOTROPY)
            rest = (2 * order + 1) * extinction + (order + 1) ** 2 * table / rest
        return np.interp(squares, table, 4 / rest).astype(np.float32)
