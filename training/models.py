"""The two networks in PyTorch. Both take colours from 0 to 1, and give the lesion's log-odds."""

import io
from collections.abc import Callable, Iterator
from itertools import pairwise
from pathlib import Path

import numpy as np
import onnx
import timm
import torch
from torch import Tensor, nn
from torch.nn.functional import interpolate

from analysis.arrays import Singles

# Apache-2.0, by Ross Wightman: https://huggingface.co/timm/resnet18.a1_in1k
ENCODER = "resnet18.a1_in1k"
_SAVE_EVERY = 100
# Half precision is faster only on a CPU that has instructions for it.
_HAS_BFLOAT16 = torch.cpu._is_avx512_bf16_supported()


def _convolution(inputs: int, outputs: int, size: int = 3, stride: int = 1) -> nn.Sequential:
    layer = nn.Conv2d(inputs, outputs, size, stride, size // 2, bias=False)
    return nn.Sequential(layer, nn.BatchNorm2d(outputs), nn.ReLU(inplace=True))


def _doubled(features: Tensor) -> Tensor:
    return interpolate(features, scale_factor=2.0, mode="nearest")


class Decoder(nn.Module):
    """The rising half of a U-Net. Each level adds the encoder's features of its own resolution."""

    def __init__(self, inputs: list[int], widths: list[int]) -> None:
        super().__init__()
        self.sides = nn.ModuleList(map(_convolution, inputs, widths, [1] * len(widths)))
        self.blocks = nn.ModuleList(map(_convolution, widths, [widths[0], *widths[:-1]]))

    def forward(self, levels: list[Tensor]) -> Tensor:
        """Features at the finest of the levels, which are given from fine to coarse."""
        merged = None
        for level, side, block in reversed([*zip(levels, self.sides, self.blocks, strict=True)]):
            merged = block(side(level) if merged is None else side(level) + _doubled(merged))
        return merged


class Finder(nn.Module):
    """Finds lesions in a whole picture, whose sides are multiples of 32.

    It is a U-Net on the first three stages of a ResNet-18. The stem and the first stage keep their
    ImageNet weights, which saves a third of the training.
    """

    def __init__(self, *, pretrained: bool = True) -> None:
        super().__init__()
        resnet = timm.create_model(ENCODER, pretrained=pretrained)
        self.fixed = nn.Sequential(
            resnet.conv1, resnet.bn1, resnet.act1, resnet.maxpool, resnet.layer1
        )
        self.fixed.requires_grad_(False)
        self.encoder = nn.ModuleList([resnet.layer2, resnet.layer3])
        self.detail = _convolution(3, 16, stride=2)
        self.context = nn.Sequential(_convolution(256, 96, stride=2), _convolution(96, 96))
        self.decoder = Decoder([16, 64, 128, 256, 96], [16, 24, 48, 64, 96])
        self.head = nn.Conv2d(16, 4, 3, padding=1)
        nn.init.constant_(self.head.bias, -1.5)

    def forward(self, colours: Tensor) -> Tensor:
        """(n, 3, height, width) to (n, 1, height, width)."""
        colours = (colours - 0.45) / 0.225
        levels = [self.detail(colours), self.fixed.eval()(colours)]
        for stage in (*self.encoder, self.context):
            levels.append(stage(levels[-1]))
        return nn.functional.pixel_shuffle(2 * self.head(self.decoder(levels)), 2)


class Refiner(nn.Module):
    """Moves a rough outline (channel 4) onto the stain's edge. Sides are multiples of 8."""

    def __init__(self) -> None:
        super().__init__()
        widths = [8, 16, 32, 48]
        self.stages = nn.ModuleList(
            [
                _convolution(4, widths[0]),
                *(
                    nn.Sequential(
                        _convolution(fine, coarse, stride=2), _convolution(coarse, coarse)
                    )
                    for fine, coarse in pairwise(widths)
                ),
            ]
        )
        self.decoder = Decoder(widths, widths)
        self.head = nn.Conv2d(widths[0], 1, 3, padding=1)

    def forward(self, layers: Tensor) -> Tensor:
        """(n, 4, height, width) to (n, 1, height, width)."""
        features, levels = (layers - 0.45) / 0.225, []
        for stage in self.stages:
            levels.append(features := stage(features))
        return 3 * self.head(self.decoder(levels))


def loss_of(logits: Tensor, truth: Tensor) -> Tensor:
    """Cross-entropy plus each picture's Dice loss, which weighs small lesions like large ones."""
    found, pixels = torch.sigmoid(logits), (1, 2, 3)
    smoothing = 20
    dice = (2 * (found * truth).sum(pixels) + smoothing) / ((found + truth).sum(pixels) + smoothing)
    return 3 * nn.functional.binary_cross_entropy_with_logits(logits, truth) + 1 - dice.mean()


def fit(
    model: nn.Module, batch: Callable[[], tuple[Tensor, Tensor]], steps: int, checkpoint: Path
) -> Iterator[tuple[int, float]]:
    """Train with AdamW, going on from the checkpoint if there is one.

    Each time that the checkpoint is written, this yields the step and the mean loss since the last.
    """
    model.to(memory_format=torch.channels_last).train()
    named = [pair for pair in model.named_parameters() if pair[1].requires_grad]
    pretrained = [value for name, value in named if name.startswith("encoder")]
    fresh = [value for name, value in named if not name.startswith("encoder")]
    groups = [{"params": pretrained}, {"params": fresh}]
    optimiser = torch.optim.AdamW(groups, weight_decay=0.02, fused=True)
    done, losses = 0, []
    if checkpoint.exists():
        done, weights, moments = torch.load(checkpoint)
        model.load_state_dict(weights)
        optimiser.load_state_dict(moments)
    for step in range(done + 1, steps + 1):
        share = np.interp(step / steps, (0, 0.04, 0.4, 1), (0.05, 1, 1, 0.005))
        for group, peak in zip(optimiser.param_groups, (1e-3, 3e-3), strict=True):
            group["lr"] = float(share * peak)
        inputs, truth = batch()
        with torch.autocast("cpu", enabled=_HAS_BFLOAT16):
            logits = model(inputs)
        loss = loss_of(logits.float(), truth)
        optimiser.zero_grad()
        loss.backward()
        nn.utils.clip_grad_norm_(model.parameters(), 2)
        optimiser.step()
        losses.append(loss.item())
        if step % _SAVE_EVERY == 0 or step == steps:
            unfinished = checkpoint.with_suffix(".part")
            torch.save((step, model.state_dict(), optimiser.state_dict()), unfinished)
            unfinished.replace(checkpoint)
            yield step, float(np.mean(losses))
            losses.clear()


def batch_of(examples: list[tuple[Singles, ...]]) -> tuple[Tensor, Tensor]:
    """The inputs and the truths of examples that are colours, any further layers, and a truth."""
    layers = np.stack([np.dstack([colours / 255, *rest]) for colours, *rest in examples])
    stacked = torch.from_numpy(layers).float().permute(0, 3, 1, 2)
    return stacked[:, :-1].contiguous(memory_format=torch.channels_last), stacked[:, -1:]


def export(model: nn.Module, channels: int, path: Path) -> None:
    """Write the network as ONNX for OpenCV, with its convolutions' weights in half precision."""
    file, sizes = io.BytesIO(), {2: "height", 3: "width"}
    example = (torch.zeros(1, channels, 64, 64),)
    names = {"input_names": ["picture"], "dynamic_axes": {"picture": sizes}}
    torch.onnx.export(model.eval(), example, file, opset_version=13, dynamo=False, **names)
    network = onnx.load_from_string(file.getvalue())
    for tensor in network.graph.initializer:
        if len(tensor.dims) == 4:
            halved = onnx.numpy_helper.to_array(tensor).astype(np.float16)
            tensor.CopyFrom(onnx.numpy_helper.from_array(halved, tensor.name))
    onnx.save(network, path)
