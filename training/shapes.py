"""Branching lesions with known masks, to lay onto eyes."""

import cv2
import numpy as np
from numpy.random import Generator
from scipy import ndimage

import sims
from analysis.arrays import Mask
from analysis.clinical.pieces import bounds

_SECRETION = {"A": (1.5, 3.5), "B": (1.5, 3.0), "C": (3.0, 6.0), "D": (1.5, 3.0), "E": (3.0, 5.0)}


def simulated_lesion(rng: Generator) -> Mask:
    """A run of the model with its pores closed, at four pixels a cell."""
    kind = str(rng.choice(list(_SECRETION)))
    parameters = sims.Parameters.model_validate(
        {
            "type": kind,
            "gamma": rng.uniform(*_SECRETION[kind]),
            "size": 200,
            "stop_radius": rng.uniform(0.2, 0.42),
            "seed": int(rng.integers(2**31)),
        }
    )
    cells = np.pad(sims.simulate(parameters).u(), 8)
    solid = ndimage.binary_fill_holes(ndimage.binary_dilation(cells, iterations=rng.integers(1, 3)))
    fine = solid.repeat(4, axis=0).repeat(4, axis=1).astype(np.float32)
    mask = cv2.GaussianBlur(fine, (0, 0), rng.uniform(2, 5)) > 0.5
    return np.array(mask[bounds(mask, 4)])


def drawn_dendrite(rng: Generator) -> Mask:
    """A wandering, beaded line with side branches, whose ends are bulbs, blunt or tapered."""
    canvas, half = np.zeros((900, 900), np.uint8), 8.0
    heading, bulb, beads = rng.uniform(0, 7), rng.uniform(0.6, 2.4), rng.uniform(0, 0.35)
    twigs, wander = rng.uniform(2, 6), rng.uniform(0.06, 0.2)
    growing = [
        (np.array([450.0, 450.0]), heading + turn, rng.uniform(80, 380), half)
        for turn in (0, rng.uniform(2.2, 4))
    ]
    while growing:
        point, angle, length, width = growing.pop()
        phase, steps = rng.uniform(0, 7), int(2 * length / half)
        end = bulb * rng.uniform(0.8, 1.2)
        for step in range(steps):
            angle += rng.normal(0, wander)
            point = point + half / 2 * np.array([np.cos(angle), np.sin(angle)])
            radius = width * (1 + beads * np.sin(phase + step / 2.5) + rng.normal(0, 0.06))
            radius *= min(1, end + (steps - step) / 40)
            cv2.circle(canvas, point.astype(int).tolist(), round(radius), (1,), -1)
            if length > 9 * half and rng.random() < twigs / 60:
                turn = rng.choice([-1, 1]) * rng.uniform(0.6, 1.4)
                reach = max(length * rng.uniform(0.15, 0.45), 4 * half)
                growing.append((point, angle + turn, reach, width * rng.uniform(0.7, 1.05)))
        cv2.circle(canvas, point.astype(int).tolist(), round(width * end), (1,), -1)
    mask = cv2.GaussianBlur(canvas.astype(np.float32), (0, 0), 1.5) > 0.5
    return np.array(mask[bounds(mask, 4)])
