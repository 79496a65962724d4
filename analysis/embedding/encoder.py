"""An image encoder from timm. No other module imports torch."""

import hashlib
import re
import zipfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import timm
import torch
from numpy.typing import NDArray
from PIL import Image

from analysis.errors import InputError


class Encoder:
    """Turns masks into features of unit length.

    Attributes:
        name: timm's full name, then `@` and the weights file's, in letters that suit a folder.
        recipe: All that decides a mask's features, with a digest of the weights themselves.
    """

    def __init__(self, name: str, weights: Path | None = None) -> None:
        name = _full_name(name, weights)
        model = _pretrained(name) if weights is None else _from_file(name, weights)
        if not _ends_in_projection(model.pretrained_cfg):
            model.reset_classifier(0)
        config = timm.data.resolve_model_data_config(model)
        label = f"local-dir:{Path(name).name}" if name.startswith("local-dir:") else name
        label += f"@{weights.name}" if weights else ""
        self.name = re.sub(r"[^A-Za-z0-9.@-]+", "_", label)[:150]
        self.recipe: dict[str, Any] = {
            "architecture": model.pretrained_cfg["architecture"],
            "weights": _digest(model),
        } | {key: list(config[key]) for key in ("input_size", "mean", "std")}
        self._device = "cuda" if torch.cuda.is_available() else "cpu"
        self._model = model.eval().to(self._device)

    def __call__(self, masks: Sequence[NDArray[np.bool_]]) -> NDArray[np.float32]:
        """(mask, feature). Each mask is scaled whole to the encoder's size, white on black."""
        channels, height, width = self.recipe["input_size"]
        pictures = (Image.fromarray(mask.astype(np.uint8) * 255) for mask in masks)
        grey = np.array(
            [each.resize((width, height), Image.Resampling.BICUBIC) for each in pictures]
        )
        mean, std = (np.reshape(self.recipe[key], (channels, 1, 1)) for key in ("mean", "std"))
        batch = torch.from_numpy(((grey[:, None] / 255 - mean) / std).astype(np.float32))
        with torch.inference_mode():
            features = self._model(batch.to(self._device)).flatten(1).cpu().numpy()
        lengths = np.linalg.norm(features.astype(np.float64), axis=1, keepdims=True)
        if not (np.isfinite(lengths) & (lengths > 0)).all():
            raise InputError(f"{self.name} gives features that are zero or NaN; give other weights")
        return np.asarray(features / lengths, np.float32)


def _full_name(name: str, weights: Path | None) -> str:
    """With its tag, so that `resnet18` and `timm/resnet18.a1_in1k` are one encoder."""
    if name.startswith(("hf-hub:", "local-dir:")) and weights is None:
        return name
    name = name.removeprefix("timm/")
    architecture = name.partition(".")[0]
    if not timm.is_model(architecture):
        raise InputError(
            f"--encoder: timm has no architecture {name!r}. Give a name from timm.list_models(), "
            "such as resnet18; a file goes after --weights"
        )
    try:
        tag = timm.get_pretrained_cfg(name).tag
    except RuntimeError:
        known = ", ".join(timm.list_pretrained(f"{architecture}.*")) or architecture
        raise InputError(f"--encoder: timm has no weights {name!r}. It has: {known}") from None
    return f"{architecture}.{tag}" if tag else architecture


def _ends_in_projection(config: dict[str, Any]) -> bool:
    """CLIP's last layer makes its embedding, unless fine-tuning put a classifier in its place."""
    name = f"{config['architecture']}.{config.get('tag')}"
    return "clip" in name and "_ft_" not in name


def _pretrained(name: str) -> Any:
    try:
        return timm.create_model(name, pretrained=True)
    except Exception as error:
        raise InputError(
            f"--encoder: the weights of {name} could not be fetched ({_brief(error)}). "
            "Check the network, or download them elsewhere and give the file with --weights"
        ) from None


def _from_file(name: str, weights: Path) -> Any:
    if not weights.is_file():
        raise InputError(f"--weights: {weights} is no file")
    if _is_torchscript(weights):
        raise InputError(
            f"--weights: {weights} is a TorchScript archive, which holds code that loading would "
            "run. Leave out --weights to fetch the weights through timm or, if you trust the file, "
            "save its tensors and give those: "
            f"torch.save(torch.jit.load({str(weights)!r}, 'cpu').state_dict(), 'tensors.pt')"
        )
    config = timm.get_pretrained_cfg(name).to_dict() | {"architecture": name.partition(".")[0]}
    try:
        state = timm.models.load_state_dict(str(weights), weights_only=True)
        # timm demands every other layer only if it is told the size of the file's own classifier.
        classes = config["num_classes"]
        if not _ends_in_projection(config):
            head = np.ravel(config.get("classifier", ""))[0]
            classes = len(state.get(f"{head}.weight", ()))
        overlay = {"state_dict": state, "num_classes": classes}
        return timm.create_model(name, pretrained=True, pretrained_cfg_overlay=overlay)
    except Exception as error:
        raise InputError(
            f"--weights: {weights} does not hold weights of {name} ({_brief(error)}). "
            "Give a .safetensors or PyTorch file of tensors, and its architecture with --encoder"
        ) from None


def _is_torchscript(weights: Path) -> bool:
    try:
        with zipfile.ZipFile(weights) as archive:
            return any(name.endswith("/constants.pkl") for name in archive.namelist())
    except (zipfile.BadZipFile, OSError):
        return False


def _brief(error: Exception) -> str:
    said = " ".join(re.sub(r"\w+://\S+", "…", str(error)).split()) or type(error).__name__
    return said[:120] + "…" * (len(said) > 120)


def _digest(model: Any) -> str:
    digest = hashlib.sha256()
    for key, tensor in sorted(model.state_dict().items()):
        digest.update(key.encode() + tensor.numpy().tobytes())
    return digest.hexdigest()
