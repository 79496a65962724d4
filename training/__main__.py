"""Train the two networks that outline photographs, from a folder of photographs and masks.

    python -m training PAIRS WEIGHTS
    KERATITIS_WEIGHTS=WEIGHTS keratitis measure eye.jpg

PAIRS holds each photograph NAME.jpg (or .png, .tif and so on) with its mask NAME.truth.png, in
which the lesion is white. Keep some patients' photographs in another folder, and judge the result
on those with `python -m benchmarks.photographs FOLDER`.

WEIGHTS also gets a checkpoint of each network, from which the same command goes on.
"""

import argparse
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import torch

from analysis.errors import InputError
from training.examples import Examples, pairs_in, read_scene
from training.models import Finder, Refiner, batch_of, export, fit


def main(words: list[str] | None = None) -> None:
    """Write finder.onnx and refiner.onnx."""
    parser = argparse.ArgumentParser(
        "python -m training", description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("pairs", type=Path, metavar="PAIRS")
    parser.add_argument("weights", type=Path, metavar="WEIGHTS")
    parser.add_argument("--finder-steps", type=int, default=9000, help="batches of 8 pictures")
    parser.add_argument("--refiner-steps", type=int, default=12000, help="batches of 16 patches")
    parser.add_argument("--drawn", type=int, default=260, help="drawn eyes to mix with the pairs")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args(words)
    try:
        scenes = [read_scene(*pair) for pair in pairs_in(options.pairs)]
        options.weights.mkdir(parents=True, exist_ok=True)
    except (InputError, OSError) as error:
        sys.exit(str(error))
    torch.manual_seed(options.seed)
    torch.set_flush_denormal(True)
    examples = Examples(scenes, options.seed, options.drawn)
    plans = {
        "refiner": (Refiner(), 4, lambda: [examples.for_refiner(64) for _ in range(16)]),
        "finder": (Finder(), 3, lambda: [examples.for_finder(192) for _ in range(8)]),
    }
    for name, (model, channels, draw) in plans.items():
        steps, checkpoint = getattr(options, f"{name}_steps"), options.weights / f"{name}.pt"
        for step, loss in fit(model, partial(_batch, draw), steps, checkpoint):
            print(f"{name}: step {step} of {steps}, loss {loss:.3f}", flush=True)
        export(model, channels, options.weights / f"{name}.onnx")


def _batch(draw: Callable[[], Any]) -> Any:
    return batch_of(draw())


if __name__ == "__main__":
    main()
