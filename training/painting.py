"""Changes to a photograph: another light, a stain, a reflection, another camera.

Colours are (height, width, 3) floats from 0 to 255, in the order red, green, blue.
"""

import cv2
import numpy as np
from numpy.random import Generator

from analysis.arrays import Floats, Singles

_IRISES = np.array([(95, 55, 30), (60, 40, 28), (90, 110, 130), (110, 105, 80), (120, 135, 150)])


def blurred(levels: Singles, sigma: float) -> Singles:
    """A Gaussian blur, taken at a lower resolution if it is wide."""
    if sigma < 4:
        return np.asarray(cv2.GaussianBlur(levels, (0, 0), sigma), np.float32)
    small = blurred(np.asarray(cv2.pyrDown(levels), np.float32), sigma / 2)
    return np.asarray(cv2.pyrUp(small, dstsize=levels.shape[1::-1]), np.float32)


def noise(rng: Generator, shape: tuple[int, ...], grain: float) -> Singles:
    """Smooth noise of about unit spread, whose patches are `grain` pixels across."""
    coarse = rng.standard_normal([2 + int(side / grain) for side in shape[:2]], np.float32)
    return np.asarray(cv2.resize(coarse, shape[1::-1], interpolation=cv2.INTER_CUBIC), np.float32)


def log_uniform(rng: Generator, low: float, high: float) -> float:
    """A number whose logarithm is uniform."""
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def mixed(colours: Singles, cover: Singles, paint: object) -> Singles:
    """The colours with paint over them, as opaque as `cover` says."""
    return np.asarray(colours + cover[..., None] * (np.asarray(paint, np.float32) - colours))


def relit(rng: Generator, colours: Singles, *, with_dye: bool) -> Singles:
    """An eye under blue light, as it might look under white light or through a yellow filter.

    The blue channel shows what the eye reflects, and the green beyond it is the dye.
    """
    red, green, blue = cv2.split(colours)
    dye = ((green - 0.6 * blue - 15) / rng.uniform(150, 220)).clip(0, 1)
    shade = np.maximum(blue / 255, dye * rng.uniform(0.2, 0.6))
    if with_dye and rng.random() < 0.3:
        lit = shade[..., None] * rng.uniform((10, 35, 10), (60, 90, 70)).astype(np.float32)
    else:
        iris = _IRISES[rng.integers(len(_IRISES))] * rng.uniform(0.85, 1.15, 3)
        pale = rng.uniform(190, 250) * np.array([1, *rng.uniform((0.65, 0.55), (0.92, 0.9))])
        pale[2] = min(pale[2], pale[1])
        lit = (3 * shade).clip(0, 1)[..., None] * iris.astype(np.float32)
        lit = mixed(lit, ((shade - 0.35) / 0.55).clip(0, 1), pale)
    if with_dye:
        lit = mixed(lit, dye, rng.uniform((70, 180, 10), (185, 250, 110)))
    else:
        lit = mixed(
            lit, dye * rng.uniform(0, 0.8), rng.uniform(150, 235) * np.array([1, 0.95, 0.9])
        )
    return mixed(lit, ((np.minimum(red, blue) - 150) / 80).clip(0, 1), (255, 255, 255))


def stained(rng: Generator, colours: Singles, cover: Singles, half_width: float) -> Singles:
    """The colours with fluorescein where `cover` is 1: uneven, and often with a glow round it."""
    uneven = 1 + rng.uniform(0.02, 0.2) * noise(rng, cover.shape, half_width * rng.uniform(3, 20))
    uneven += rng.uniform(0, 0.1) * noise(rng, cover.shape, max(half_width * 0.7, 1.5))
    amount = blurred(cover, max(half_width * rng.uniform(0.03, 0.25), 0.3)) * uneven.clip(0.45, 1.2)
    if rng.random() < 0.65:
        glow = rng.uniform(0.15, 0.75) * blurred(amount, half_width * log_uniform(rng, 1, 6))
        amount = amount + glow * (1 - amount.clip(0, 1))
    paint = rng.uniform((20, 170, 20), (190, 255, 190))
    under = np.tensordot(cover, colours, 2) / max(cover.sum(), 1e-6)
    rise = paint - under
    if rng.random() < 0.45 and rise[1] > 40 + 0.7 * max(rise[0], rise[2]):
        return mixed(colours, amount, paint)
    light = log_uniform(rng, 45, 210) * rng.uniform((-0.1, 1, -0.5), (0.6, 1, 0.6))
    return np.asarray(colours + amount[..., None] * light.astype(np.float32))


def with_glare(rng: Generator, colours: Singles, place: Floats, radius: float) -> Singles:
    """The colours with a reflection of the lamp at (x, y), and often its cyan halo."""
    y, x = np.indices(colours.shape[:2], np.float32)
    across, down = abs(x - float(place[0])) * rng.uniform(0.6, 1.6), abs(y - float(place[1]))
    reach = np.maximum(across, down) if rng.random() < 0.3 else np.hypot(across, down)
    if rng.random() < 0.6:
        halo = np.exp(-(reach - radius).clip(0) / (radius * rng.uniform(0.2, 1.1)))
        colours = mixed(colours, halo, rng.uniform((40, 160, 225), (130, 240, 255)))
    core = ((radius - reach) / (radius * rng.uniform(0.1, 0.5)) + 0.5).clip(0, 1)
    return mixed(colours, core, rng.uniform((225, 245, 240), 255))


def photographed(rng: Generator, colours: Singles, strength: float) -> Singles:
    """The colours through another camera: its balance, exposure, focus, grain and compression."""
    matrix = np.diag(1 + strength * rng.uniform(-0.2, 0.2, 3))
    matrix += strength * rng.uniform(-0.06, 0.12, (3, 3)) * (1 - np.eye(3))
    matrix[0, 2] += strength * rng.uniform(0, 0.45) * (rng.random() < 0.4)  # Blue turns violet.
    veil = strength * rng.uniform(0, 35) * (rng.random() < 0.4)
    colours = cv2.transform(colours, matrix * (1 + strength * rng.uniform(-0.35, 0.15))) + veil
    if rng.random() < 0.4:
        colours = blurred(colours, rng.uniform(0.4, 1.1))
    if rng.random() < 0.5:
        colours = colours + rng.uniform(1, 7) * rng.standard_normal(colours.shape, np.float32)
    pixels = colours.clip(0, 255).astype(np.uint8)
    if rng.random() < 0.35:
        quality = [cv2.IMWRITE_JPEG_QUALITY, int(rng.integers(55, 95))]
        encoded = cv2.imencode(".jpg", pixels[..., ::-1], quality)[1]
        pixels = np.asarray(cv2.imdecode(encoded, 1), np.uint8)[..., ::-1]
    curve = 255 * np.linspace(0, 1, 256, dtype=np.float32) ** np.exp(strength * rng.normal(0, 0.15))
    return np.asarray(curve[pixels], np.float32)
