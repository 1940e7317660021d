"""Ordinary arrays, and where objects lie in front of them."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from exact import MM
from scans import directions

import napari_pai as pai


@dataclass(frozen=True)
class Array:
    """`told` is what a user would type, and `right` also has what only an expert would add.

    `spot(share)` draws a place that lies `share` of the way from the field's middle to its edge.
    `scale` is the field's half width, and `reach` the furthest that sound has to go.
    """

    name: str
    told: object
    right: object
    shape: tuple
    spot: Callable
    scale: float
    reach: float

    @property
    def positions(self):
        return self.right.locate(self.shape)


def between(random, low, high):
    """Even on a logarithmic scale."""
    return math.exp(random.uniform(math.log(low), math.log(high)))


def _unit(random, ndim):
    vector = random.standard_normal(ndim)
    return vector / np.linalg.norm(vector)


def _round(name, random, geometry, shape, radius, used=0.6):
    def spot(share):
        return share * used * radius * _unit(random, geometry.ndim)

    return Array(name, geometry, geometry, shape, spot, used * radius, 2 * radius)


def ring(random):
    radius, count = between(random, 5, 60) * MM, int(between(random, 32, 1024))
    geometry = pai.Ring(radius, random.uniform(-3, 3))
    return _round("ring", random, geometry, (count,), radius)


def arc(random):
    radius, count = between(random, 15, 60) * MM, int(between(random, 64, 512))
    span = math.radians(random.uniform(90, 350)) * random.choice([-1, 1])
    geometry = pai.Ring(radius, random.uniform(-3, 3), span / (count - 1))
    return _round(f"arc of {math.degrees(span):.0f}°", random, geometry, (count,), radius, 0.45)


def _probe(name, random, pitch, count, tilt=0.0):
    turn = np.array([[math.cos(tilt), -math.sin(tilt)], [math.sin(tilt), math.cos(tilt)]])
    geometry = pai.Line(pitch, rotation=turn if tilt else None)
    scale = 0.28 * pitch * count

    def spot(share):
        return turn @ (scale * (share * _unit(random, 2) + (0, 1.4)))

    return Array(name, geometry, geometry, (count,), spot, scale, 4.2 * scale)


def fine_probe(random):
    return _probe("fine probe", random, between(random, 0.05, 0.3) * MM, random.integers(96, 257))


def coarse_probe(random):
    return _probe("coarse probe", random, between(random, 0.3, 1) * MM, random.integers(32, 129))


def tilted_probe(random):
    pitch, tilt = between(random, 0.1, 0.4) * MM, random.uniform(-1.3, 1.3)
    return _probe("tilted probe", random, pitch, random.integers(64, 193), tilt)


def convex_probe(random):
    radius, count = between(random, 10, 60) * MM, int(random.integers(96, 193))
    span, middle = math.radians(random.uniform(55, 100)), random.uniform(-3, 3)
    told = pai.Ring(radius, middle - span / 2, span / (count - 1))

    def spot(share):
        across, out = share * _unit(random, 2)
        angle = middle + 0.25 * span * across
        return radius * (1.45 + 0.28 * out) * np.array([math.cos(angle), math.sin(angle)])

    right = told.replace(side="outside")
    return Array("convex probe", told, right, (count,), spot, 0.28 * radius, 1.6 * radius)


def plane(random):
    pitch, shape = between(random, 0.15, 0.6) * MM, tuple(random.integers(24, 45, 2).tolist())
    geometry, scale = pai.Plane(pitch), 0.25 * pitch * min(shape)

    def spot(share):
        return scale * (share * _unit(random, 3) + (0, 0, 1.5))

    return Array("plane", geometry, geometry, shape, spot, scale, 5.5 * scale)


def cylinder(random):
    radius, shape = between(random, 5, 25) * MM, (random.integers(21, 33), random.integers(48, 97))
    span = random.choice([math.tau, random.uniform(4.2, 6)])
    geometry = pai.Cylinder(radius, radius / 12, 0.0, span / shape[1])
    return _round("cylinder", random, geometry, shape, 1.2 * radius, 0.35)


def bowl(random):
    radius, count = between(random, 15, 60) * MM, int(between(random, 256, 1024))
    geometry = pai.Sphere(radius * directions(2 * count)[count:])
    return _round("bowl", random, geometry, (count,), radius, 0.2)


ARRAYS = (
    *(ring, arc) * 3,
    fine_probe,
    coarse_probe,
    tilted_probe,
    convex_probe,
    plane,
    cylinder,
    bowl,
)
