"""Training examples: random views of real and drawn eyes, many with a lesion laid onto them."""

import io
from dataclasses import dataclass
from pathlib import Path

import cv2
import numpy as np
import skimage.data
from numpy.random import Generator
from PIL import Image

from analysis.arrays import Floats, Mask, Pixels, Singles
from analysis.clinical.decoding import read_picture
from analysis.clinical.photograph.networks import FINDER_SIDE, resized
from analysis.clinical.pieces import depth_of
from analysis.clinical.reading import find_images
from analysis.errors import InputError
from training import painting
from training.drawn_eyes import KINDS, eye
from training.painting import blurred, log_uniform, noise
from training.shapes import drawn_dendrite, simulated_lesion

TRUTH_SUFFIX = ".truth.png"
_STORED_SIDE = 1296
_NOT_EYES = ("astronaut.png", "retina.jpg", "motorcycle_left.png", "hubble_deep_field.jpg")


@dataclass
class Scene:
    """A whole picture and its lesion."""

    rgb: Pixels
    truth: Mask

    def __post_init__(self) -> None:
        layers = np.dstack([self.rgb, self.truth * np.uint8(255)])
        half = cv2.resize(layers, None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA)
        self.sizes = (half, layers)
        edge = self.truth & (depth_of(self.truth) < 2)
        self.edge = np.argwhere(edge)[:, ::-1]

    def point_on_cornea(self, rng: Generator) -> Singles:
        """An (x, y) without much dye. The cornea is taken to lie near the middle and the ulcer."""
        size = np.array(self.truth.shape[::-1])
        middle = 0.65 * size / 2 + 0.35 * self.edge.mean(axis=0) if len(self.edge) else size / 2
        points = (middle + size[0] * rng.uniform(-0.11, 0.11, (3, 2))).clip(0, size - 1).astype(int)
        return np.asarray(points[self.rgb[points[:, 1], points[:, 0], 1].argmin()], np.float32)


def pairs_in(folder: Path) -> list[tuple[Path, Path]]:
    """Each photograph `NAME.jpg`, or of another type, with its mask `NAME.truth.png`."""
    images = [path for path in find_images([folder]) if not path.name.endswith(TRUTH_SUFFIX)]
    pairs = [(path, path.with_name(path.stem + TRUTH_SUFFIX)) for path in images]
    for path, truth in pairs:
        if not truth.is_file():
            raise InputError(f"{path} has no mask; save it as {truth.name}")
    return pairs


def read_scene(photograph: Path, truth: Path) -> Scene:
    """A pair of files, at the size that training uses."""
    rgb, mask = read_picture(photograph).rgb, read_picture(truth).rgb[..., 1]
    if rgb.shape[:2] != mask.shape:
        raise InputError(f"{truth} is not the size of {photograph}; save the mask at that size")
    zoom = min(_STORED_SIDE / max(mask.shape), 1)
    return Scene(resized(rgb, zoom), resized(mask, zoom) > mask.max() / 2)


class Examples:
    """An endless, seeded supply of pictures with the share of each pixel that is lesion."""

    def __init__(self, real: list[Scene], seed: int, n_drawn: int = 260) -> None:
        self.rng = rng = np.random.default_rng(seed)
        self._real = real
        kinds = (*KINDS, "clear", "clear", "unstained")
        # The tests and the benchmark use seeds below 100,000.
        drawn = (eye(10**5 + n, kinds[n % len(kinds)], width=560) for n in range(n_drawn))
        self._drawn = [Scene(np.array(Image.open(io.BytesIO(d.jpeg))), d.truth) for d in drawn]
        others = [
            read_picture(Path(skimage.data.__file__).with_name(name)).rgb for name in _NOT_EYES
        ]
        self._others = [Scene(rgb, np.zeros(rgb.shape[:2], np.bool_)) for rgb in others]
        shapes = [make(rng) for make in (simulated_lesion, *[drawn_dendrite] * 2) * (n_drawn // 4)]
        self._shapes = [(mask, 2 * float(depth_of(mask)[mask].mean())) for mask in shapes]

    def for_finder(self, size: int) -> tuple[Singles, Singles]:
        """Most of an eye, or a close-up, at about the finder's resolution."""
        rng = self.rng
        zoom = log_uniform(rng, 0.75, 1.4) if rng.random() < 0.78 else log_uniform(rng, 1.4, 3.5)
        return self._view(size, FINDER_SIDE * zoom, log_uniform(rng, 0.8, 3) * zoom, 0.4)

    def for_refiner(self, size: int) -> tuple[Singles, Singles, Singles]:
        """A patch on a lesion's edge, a rough outline such as the finder gives, and the truth."""
        rng, zoom = self.rng, log_uniform(self.rng, 1.5, 4)
        side, half_width = FINDER_SIDE * zoom, log_uniform(rng, 0.8, 3.5) * zoom
        colours, truth = self._view(size, side, half_width, 0.6, on_edge=True)
        places = np.indices(truth.shape, np.float32)[::-1]
        x, y = (z + zoom * rng.uniform(0, 0.9) * noise(rng, truth.shape, 8 * zoom) for z in places)
        rough = blurred(
            np.asarray(cv2.remap(truth, x, y, 1, None, cv2.BORDER_REPLICATE)),
            zoom * rng.uniform(0.6, 2),
        )
        logit = rng.uniform(6, 12) * (rough - rng.uniform(0.25, 0.6))
        logit += (
            rng.uniform(0, 6)
            * np.sqrt(rough.clip(0) * (1.05 - rough))
            * noise(rng, x.shape, 9 * zoom)
            / 2
        )
        return colours, 1 / (1 + np.exp(-logit - np.minimum(20 * rough - 2, 0))), truth

    def _view(
        self, size: int, side: float, half_width: float, laid: float, on_edge: bool = False
    ) -> tuple[Singles, Singles]:
        """A square of a scene scaled to a longer side of `side`. A share `laid` get a lesion."""
        rng = self.rng
        source = rng.choice(3, p=(0.78, 0.2, 0.02))
        scenes = (self._real, self._drawn, self._others)[source]
        scene = scenes[rng.integers(len(scenes))]
        is_laid = rng.random() < laid * (1 if source == 0 else 0.6)
        is_laid |= on_edge and not len(scene.edge)
        focus = scene.point_on_cornea(rng)
        if len(scene.edge) and not is_laid and (on_edge or rng.random() < 0.5):
            focus = scene.edge[rng.integers(len(scene.edge))].astype(np.float32)
        place = (size * rng.uniform(0.3, 0.7, 2)).astype(np.float32)
        colours, truth = _warped(rng, scene, focus, place, side, size)
        light = rng.random() if source == 0 else 1
        if light < 0.18:
            with_dye = light > 0.05 or on_edge
            colours = painting.relit(rng, colours, with_dye=with_dye)
            truth *= with_dye
        if is_laid:
            # A stain cannot be seen within a pool of dye or a reflection.
            seen = ((235 - blurred(colours[..., 1].copy(), 1)) / 30).clip(0, 1)
            cover, half_width = self._cover(size, place, half_width, 0.42 * side)
            colours = painting.stained(rng, colours, cover * seen * (1 - truth), half_width)
            truth = np.maximum(truth, cover * seen)
        if rng.random() < (0.3 if light < 0.05 else 0.04):
            scar, _ = self._cover(size, rng.uniform(0, size, 2), half_width, 0.3 * side)
            pale = rng.uniform(180, 255) * np.array([1, *rng.uniform((0.85, 0.8), 1)])
            colours = painting.mixed(colours, blurred(scar, 1) * rng.uniform(0.1, 0.45), pale)
        if rng.random() < 0.25:
            beside = place + rng.normal(0, size / 6, 2)
            colours = painting.with_glare(
                rng, colours, beside, side * log_uniform(rng, 0.003, 0.02)
            )
        strength = 1 if is_laid or rng.random() < 0.4 else 0.35
        return painting.photographed(rng, colours, strength), truth

    def _cover(
        self, size: int, place: Floats | Singles, half_width: float, longest: float
    ) -> tuple[Singles, float]:
        """A random shape through `place`, and its half-width, which is less if it was too long."""
        rng = self.rng
        mask, own = self._shapes[rng.integers(len(self._shapes))]
        zoom = min(half_width / own, longest / max(mask.shape))
        small = resized(mask * np.uint8(255), zoom)
        inside = np.argwhere(small >= small.max() / 2)[:, ::-1]
        anchor = inside[rng.integers(len(inside))]
        if max(small.shape) < size:
            anchor = (anchor + 2 * inside.mean(axis=0)) / 3
        matrix = cv2.getRotationMatrix2D(anchor.astype(float).tolist(), rng.uniform(0, 360), 1)
        matrix[:, 2] += place - anchor
        return cv2.warpAffine(small, matrix, (size, size)) / np.float32(255), zoom * own


def _warped(
    rng: Generator, scene: Scene, focus: Singles, place: Singles, side: float, size: int
) -> tuple[Singles, Singles]:
    """The scene turned, scaled and perhaps mirrored, with `focus` at `place` in a square."""
    layers = scene.sizes[side > max(scene.sizes[0].shape)]
    focus = focus * layers.shape[1] / scene.truth.shape[1]
    angle = rng.normal(0, 12) if rng.random() < 0.85 else rng.uniform(0, 360)
    matrix = cv2.getRotationMatrix2D(focus.tolist(), angle, side / max(layers.shape))
    matrix[:, 2] += place - focus
    if rng.random() < 0.5:
        matrix[0] = -matrix[0] + (0, 0, 2 * place[0])
    view = cv2.warpAffine(layers, matrix, (size, size)).astype(np.float32)
    return view[..., :3].copy(), view[..., 3] / np.float32(255)
