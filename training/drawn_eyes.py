"""Synthetic slit-lamp photographs, with the lesions that were drawn in them.

An eye is painted layer by layer, and then passed through a camera. Half of the eyes get their dye
as paint in a measured colour, and half as physics has it: light added, and blue absorbed.
"""

import io
from dataclasses import dataclass
from typing import Any

import cv2
import numpy as np
from PIL import Image

# An array, or a number or a tuple that NumPy broadcasts as one.
Array = Any

# Iris, pupil, conjunctiva, skin, dye over the iris, dye over the pupil. The first four lights have
# the colours that were measured in real photographs; the others are made up.
LIGHTS = {
    "violet": [(48, 45, 136), (43, 75, 161), (105, 35, 50), (60, 25, 70),
               (52, 125, 162), (48, 150, 180)],
    "mixed": [(140, 116, 180), (13, 76, 159), (175, 110, 140), (150, 95, 130),
              (166, 181, 205), (17, 171, 207)],
    "white": [(117, 51, 5), (61, 78, 31), (72, 85, 35), (150, 95, 60),
              (146, 224, 14), (146, 224, 14)],
    "hazy": [(118, 140, 151), (75, 92, 100), (215, 175, 165), (200, 150, 125),
             (65, 125, 89), (55, 115, 75)],
    "cobalt": [(12, 25, 150), (6, 14, 70), (35, 70, 235), (25, 25, 150),
               (60, 215, 150), (50, 205, 110)],
    "filtered": [(22, 38, 26), (14, 42, 24), (45, 75, 40), (28, 30, 18),
                 (95, 205, 45), (90, 205, 45)],
    "daylight": [(110, 68, 42), (38, 46, 38), (222, 180, 160), (195, 135, 105),
                 (135, 185, 50), (95, 175, 55)],
}  # fmt: skip
KINDS = ("dendrite", "dendrite", "two dendrites", "geographic", "ulcer")


@dataclass
class Eye:
    """The file's bytes, the true mask, and the names of what was drawn."""

    jpeg: bytes
    truth: np.ndarray
    features: set[str]


def eye(
    seed: int, kind: str | None = None, light: str | None = None, width: int | None = None
) -> Eye:
    """A photograph of a lesion of one of `KINDS`, or of an eye that is "clear" or "unstained"."""
    rng = np.random.default_rng(seed)
    kind = kind or KINDS[rng.integers(len(KINDS))]
    light = light or rng.choice([*LIGHTS, "violet", "mixed", "cobalt"])
    if light == "hazy" and "dendrite" in kind:
        light = "daylight"
    scene = _Scene(rng, width or int(rng.uniform(560, 1100)), light)
    scene.features |= {kind, str(light)}
    scene.paint_eye()
    truth = scene.stain(kind)
    scene.paint_lids(stained=kind != "unstained")
    scene.reflect_lamp(truth)
    truth &= scene.open > 0.5
    return Eye(scene.photograph(), truth, scene.features)


class _Scene:
    def __init__(self, rng: np.random.Generator, width: int, light: str) -> None:
        self.rng, self.light = rng, light
        self.features: set[str] = set()
        self.shape = round(width * rng.uniform(0.62, 0.85)), width
        self.y, self.x = np.indices(self.shape, np.float32)
        self.centre = np.array(self.shape[::-1]) * rng.uniform(0.42, 0.58, 2)
        self.radius = width * rng.uniform(0.24, 0.45)
        balance = rng.uniform(0.88, 1.12, 3)
        colours = np.array(LIGHTS[light]) * balance * rng.uniform(0.92, 1.08, (6, 3))
        self.iris, self.pupil, self.white, self.skin, *self.dyes = colours.astype(np.float32)
        self.physical = light != "hazy" and rng.random() < 0.5

    def has(self, feature: str, chance: float) -> bool:
        if self.rng.random() < chance:
            self.features.add(feature)
        return feature in self.features

    def noise(self, cells: Array, shape: tuple[int, ...] | None = None) -> Array:
        coarse = self.rng.standard_normal(np.broadcast_to(cells, 2), np.float32)
        return cv2.resize(coarse, (shape or self.shape)[::-1], interpolation=cv2.INTER_CUBIC)

    def distance(self, point: Array, stretch: float = 1.0) -> Array:
        return np.hypot((self.x - float(point[0])) * stretch, self.y - float(point[1]))

    def somewhere(self, within: float) -> Array:
        angle, reach = self.rng.uniform(0, 7), within * np.sqrt(self.rng.random())
        return self.centre + self.radius * reach * np.array([np.cos(angle), np.sin(angle)])

    def lay(self, cover: Array, colour: Array) -> None:
        self.image += _as(np.float32, cover)[..., None] * (_as(np.float32, colour) - self.image)

    def strokes(
        self, starts: Array, heading: Array, length: float, wander: float, width: float
    ) -> Array:
        canvas = np.zeros(self.shape, np.uint8)
        for start in starts:
            angles = heading(start) + np.cumsum(self.rng.normal(0, wander, 12))
            steps = np.column_stack([np.cos(angles), np.sin(angles)]) * length / 12
            line = _as(np.int32, start + np.cumsum(steps * self.rng.uniform(0.4, 1), axis=0))
            cv2.polylines(canvas, [line], False, 255, max(round(width), 1), cv2.LINE_AA)
        return canvas / _as(np.float32, 255)

    def paint_eye(self) -> None:
        rng, r = self.rng, self.distance(self.centre) / _as(np.float32, self.radius)
        self.image = self.white * (1 + 0.06 * self.noise(25))[..., None]
        around = [self.somewhere(1.8) for _ in range(90)]
        vessels = self.strokes(around, lambda _: rng.uniform(0, 7), self.radius, 0.4, 2)
        self.lay(vessels * rng.uniform(0.2, 0.8), self.white * (0.85, 0.4, 0.45))
        polar = self.noise((rng.integers(80, 260), 5), (720, 64)) + self.noise((40, 12), (720, 64))
        flags = cv2.WARP_INVERSE_MAP | cv2.INTER_LINEAR | cv2.WARP_FILL_OUTLIERS
        fibres = cv2.warpPolar(polar, self.shape[::-1], self.centre, 1.2 * self.radius, flags)
        iris = self.iris * (1 + rng.uniform(0.03, 0.14) * (fibres + self.noise(40)))[..., None]
        iris[..., 0] *= 1 + rng.uniform(0, 0.1) * self.noise(18)  # pigment
        self.lay(np.clip((1 - r) / rng.uniform(0.04, 0.15) + 0.5, 0, 1), iris)
        pupil = self.distance(self.somewhere(0.06), rng.uniform(0.92, 1.08))
        edge = (self.radius * rng.uniform(0.18, 0.6) - pupil) / rng.uniform(1, 7)
        self.over_pupil = _as(np.float32, np.clip(edge + 0.5, 0, 1))
        self.lay(self.over_pupil, self.pupil * (1 + 0.06 * self.noise(8))[..., None])

    def dendrite(self, start: Array, size: float) -> Array:
        rng, canvas = self.rng, np.zeros(self.shape, np.uint8)
        half = max(self.shape[1] * rng.uniform(0.0025, 0.009), 1.8)
        heading, bulb = rng.uniform(0, 7), rng.uniform(1, 1.9)
        growing = [(start, heading + turn, size) for turn in (0, rng.uniform(2.2, 4))]
        while growing:
            point, angle, length = growing.pop()
            swell = rng.uniform(0, 7)
            for step in range(int(length / half * 2)):
                angle += rng.normal(0, 0.13)
                point = point + half / 2 * np.array([np.cos(angle), np.sin(angle)])
                if np.hypot(*(point - self.centre)) > 0.92 * self.radius:
                    break
                radius = half * (1 + 0.25 * np.sin(swell + step / 3) + rng.normal(0, 0.1))
                cv2.circle(canvas, _as(np.int32, 8 * point), int(8 * radius), 1, -1, shift=3)
                if length > 8 * half and rng.random() < 1.4 * half / length:
                    turn = rng.choice([-1, 1]) * rng.uniform(0.6, 1.4)
                    growing.append((point, angle + turn, length * rng.uniform(0.2, 0.5)))
            cv2.circle(canvas, _as(np.int32, 8 * point), int(8 * half * bulb), 1, -1, shift=3)
        return canvas > 0

    def lesions(self, kind: str) -> Array:
        rng, start = self.rng, self.somewhere(0.55)
        size = self.radius * rng.uniform(0.25, 0.6)
        if kind in ("ulcer", "geographic"):
            rough = 0.06 * self.noise(9) if kind == "ulcer" else 0.2 * self.noise(22)
            reach = self.distance(start, rng.uniform(0.75, 1.3)) / (size * rng.uniform(0.4, 0.9))
            count, pieces = cv2.connectedComponents(_as(np.uint8, reach + rough < 1))
            body = pieces == 1 + np.bincount(pieces.ravel(), minlength=count)[1:].argmax()
            tails = kind == "geographic" and rng.random() < 0.5
            return [body | self.dendrite(start, 1.3 * size) if tails else body]
        if kind == "two dendrites":
            away = (self.centre - start) / np.hypot(*(self.centre - start))
            other = start + 0.8 * self.radius * away
            return [self.dendrite(start, 0.7 * size), self.dendrite(other, 0.6 * size)]
        return [self.dendrite(start, size)] if kind == "dendrite" else []

    def dye(self, amount: Array) -> None:
        amount = _as(np.float32, amount).clip(0, 1.3)[..., None]
        if not self.physical:
            colour = self.dyes[0] + self.over_pupil[..., None] * (self.dyes[1] - self.dyes[0])
            self.image += amount * (colour - self.image)
            return
        under, over = (_as(np.float32, colour / 255) ** 2.2 for colour in (self.iris, self.dyes[0]))
        passed = 1 - amount.clip(0, 1) * (1 - np.minimum(over / under, 1))
        linear = (self.image.clip(0) / 255) ** 2.2 * passed
        self.image = 255 * (linear + amount**1.5 * np.maximum(over - under, 0)) ** (1 / 2.2)

    def stain(self, kind: str) -> Array:
        rng, width = self.rng, self.shape[1]
        truth, amount = np.zeros(self.shape, bool), np.zeros(self.shape, np.float32)
        if kind == "unstained":
            if self.has("scar", 0.7):
                scar = _as(np.float32, self.dendrite(self.somewhere(0.5), 0.4 * self.radius))
                self.lay(rng.uniform(0.1, 0.4) * _blur(scar, 1.5), self.white.max())
            return truth
        for number, lesion in enumerate(self.lesions(kind)):
            strength = rng.uniform(0.4, 0.7) if number else rng.uniform(0.75, 1.2)
            uneven = (1 + rng.uniform(0.03, 0.22) * self.noise(rng.integers(8, 40))).clip(0.35)
            amount = np.maximum(amount, strength * uneven * lesion)
            truth |= lesion
        if self.light == "hazy":
            halo = _blur(_as(np.float32, truth), width * rng.uniform(0.015, 0.04))
            self.lay((2.2 * halo).clip(0, 1), (179, 184, 135))
        elif self.has("glow", 0.6):
            glow = rng.uniform(0.15, 0.6) * _blur(amount, width * rng.uniform(0.006, 0.03))
            amount = np.maximum(amount, glow)
        film = rng.uniform(0, 0.06) * (1 + self.noise(7)).clip(0)
        if truth.any() and self.has("pooled dye", 0.35):
            near = self.distance(rng.choice(np.argwhere(truth))[::-1] + rng.normal(0, 15, 2))
            cloud = np.exp(-((near / (width * rng.uniform(0.03, 0.08))) ** 2))
            film += rng.uniform(0.2, 0.5) * cloud * (1 + 0.25 * self.noise(30))
            self.lay(rng.uniform(0, 0.2) * cloud, 230)
        if self.has("dots", 0.6 if kind == "clear" else 0.25):
            dots = np.zeros(self.shape, np.float32)
            for _ in range(rng.integers(10, 150)):
                size = round(width * rng.uniform(0.001, 0.004))
                cv2.circle(dots, _as(np.int32, self.somewhere(0.95)), size, rng.uniform(0.3, 1), -1)
            amount = np.maximum(amount, dots)
        self.dye(_blur(amount, rng.uniform(0.4, 1.2)) + film * (1 - amount.clip(0, 1)))
        return truth

    def paint_lids(self, stained: bool) -> None:
        rng, self.open = self.rng, np.ones(self.shape, np.float32)
        if not self.has("lids", 0.7):
            return
        tears, lashes = stained and self.has("tear lines", 0.7), self.has("lashes", 0.7)
        across = (self.x - _as(np.float32, self.centre[0])) / _as(np.float32, self.radius)
        for side in (-1, 1):
            lid = rng.uniform(0.7, 1.05) - rng.uniform(0.1, 0.35) * across**2
            lid += rng.normal(0, 0.06) * across + 0.006 * self.noise((1, 14))
            inside = _as(np.float32, self.radius * lid - side * (self.y - self.centre[1]))
            if tears:
                wide = self.shape[1] * rng.uniform(0.003, 0.014) * (1 + 0.2 * self.noise((1, 12)))
                bright = rng.uniform(0.5, 1.1) * (1 + rng.uniform(0.1, 0.5) * self.noise((1, 9)))
                self.dye(bright * np.clip((wide - inside) / 2, 0, 1) * self.open)
            self.lay(np.clip(-inside / 2, 0, 1), self.skin * (1 + 0.08 * self.noise(30))[..., None])
            self.open *= inside > 0
            roots = np.argwhere(abs(inside + 0.06 * self.radius) < 1)[:, ::-1]
            if lashes and len(roots):
                down = lambda _: np.pi / 2 + rng.normal(0, 0.4)  # noqa: E731
                hair = self.strokes(rng.choice(roots, 30), down, 0.4 * self.radius, 0.08, 2)
                self.lay(0.85 * hair, self.skin * rng.choice([0.15, 0.15, 1.5]))

    def reflect_lamp(self, truth: Array) -> Array:
        rng = self.rng
        for number in range(rng.integers(1, 4)):
            place = self.somewhere(0.8)
            if truth.any() and not number and self.has("glare on the lesion", 0.15):
                place = rng.choice(np.argwhere(truth))[::-1]
            size = self.shape[1] * rng.uniform(0.004, 0.025)
            reach = self.distance(place, rng.uniform(0.6, 1.6))
            if rng.random() < 0.4:
                reach = np.maximum(2 * abs(self.x - place[0]), abs(self.y - place[1]))
            if not number and self.light in ("violet", "mixed", "cobalt") and self.has("halo", 0.8):
                halo = np.exp(-(reach - size).clip(0) / (size * rng.uniform(0.3, 1.2)))
                self.lay(halo, rng.uniform((40, 170, 220), (110, 240, 255)))
            core = (233, 255, 255) if number == 0 else rng.uniform(235, 255, 3)
            self.lay(np.clip((size - reach) / 2 + 0.5, 0, 1), core)

    def photograph(self) -> bytes:
        rng, (height, width) = self.rng, self.shape
        off_axis = self.distance(self.somewhere(0.6)) / _as(np.float32, width)
        lit = (
            rng.uniform(0.7, 1.2)
            * (1 + 0.1 * self.noise(3))
            / (1 + rng.uniform(0, 2.5) * off_axis**2)
        )
        lit = np.where(self.image.min(axis=2) > 225, 1.1, lit).astype(np.float32)
        self.image = _blur(self.image * lit[..., None], rng.uniform(0.5, 1.6) * width / 800)
        grain = rng.standard_normal(self.image.shape, np.float32)
        self.image += rng.uniform(1, 6) * (_blur(grain, 1) * 2 if rng.random() < 0.5 else grain)
        if self.has("black frame", 0.3):
            frame = abs(2 * self.x / width - 1) ** 5 + abs(2 * self.y / height - 1) ** 5
            self.image[frame > rng.uniform(0.8, 1)] = 0
        pixels = self.image.clip(0, 255).astype(np.uint8)
        if self.has("label", 0.3):
            size = width / 800
            if rng.random() < 0.5:
                cv2.rectangle(pixels, (0, 0), (int(150 * size), int(60 * size)), (255,) * 3, -1)
            ink = (0,) * 3 if pixels[2, 2].min() == 255 else (255,) * 3
            cv2.putText(pixels, "OD 3", (8, int(45 * size)), 0, 1.4 * size, ink, 2, cv2.LINE_AA)
        file = io.BytesIO()
        Image.fromarray(pixels).save(file, "JPEG", quality=int(rng.uniform(55, 96)))
        return file.getvalue()


def _blur(image: Array, sigma: float) -> Array:
    return cv2.GaussianBlur(_as(np.float32, image), (0, 0), sigma)


def _as(dtype: type[np.generic], values: Array) -> Array:
    return np.asarray(values).astype(dtype)
