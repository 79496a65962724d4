"""A lesion's cells as others would draw them, and shapes that no lesion has."""

import numpy as np
import shapely
from PIL import Image, ImageDraw
from shapely import affinity

DX = 0.012
# Each cell's shape, with the cell's side as the unit.
_PENS = {
    "cells": lambda points: shapely.buffer(points, 0.501, cap_style="square"),
    "discs": lambda points: shapely.buffer(points, 1.65, quad_segs=4),
}


def lesion_image(rows, columns, way, angle, magnification):
    """A mask of DX / `magnification` mm per pixel. `way` is "cells", "discs" or "outline"."""
    pen = _PENS["discs" if way == "outline" else way]
    shape = shapely.union_all(pen(shapely.points(columns, rows)))
    shape = affinity.scale(affinity.rotate(shape, angle), magnification, magnification)
    left, top, right, bottom = shape.buffer(10).bounds
    if way == "outline":
        shape = shapely.get_exterior_ring(shape).buffer(1.5)
    shapely.prepare(shape)
    return shapely.contains_xy(shape, np.arange(left, right), np.arange(top, bottom)[:, None])


def other_shapes(radius):
    """Masks by name, each of which reaches `radius` pixels from its middle."""

    def round_the_middle(lengths, turns=1):
        angles = np.linspace(0, 2 * np.pi * turns, len(lengths), endpoint=False) + 0.3
        points = 1.5 * radius + radius * np.array([np.cos(angles), np.sin(angles)]) * lengths
        return list(map(tuple, points.T))

    filled = {
        "disc": np.ones(100),
        "square": np.ones(4),
        "star": np.tile([1, 0.4], 5),
        "flower": 0.8 + 0.2 * np.cos(np.linspace(0, 14 * np.pi, 200)),
    }
    lines = {
        "ring": round_the_middle(np.ones(200), 1.1),
        "cross": round_the_middle(np.tile([1, 0], 4)),
        "bar": round_the_middle(np.ones(2)),
        "spiral": round_the_middle(np.linspace(0, 1, 300), 2),
    }
    images = {name: Image.new("1", (3 * radius, 3 * radius)) for name in (*filled, *lines)}
    for name, lengths in filled.items():
        ImageDraw.Draw(images[name]).polygon(round_the_middle(lengths), fill=1)
    for name, points in lines.items():
        ImageDraw.Draw(images[name]).line(points, fill=1, width=radius // 5, joint="curve")
    return {name: np.asarray(image) for name, image in images.items()}
