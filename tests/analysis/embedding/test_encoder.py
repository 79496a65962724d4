import shutil

import numpy as np
import pytest
from PIL import Image

from analysis.errors import InputError
from tests.embedding import TESTED, cached_weights

timm = pytest.importorskip("timm", reason="the embed extra is not installed")
import huggingface_hub  # noqa: E402
import torch  # noqa: E402

from analysis.embedding.encoder import Encoder  # noqa: E402

CLIP = "resnet50_clip.openai"
ROWS, COLUMNS = np.ogrid[-150:150, -150:150]
MASKS = [np.hypot(ROWS, COLUMNS) < 60, (abs(ROWS) < 5) | (abs(COLUMNS - 40) < 8)]


@pytest.fixture(scope="module")
def encoder():
    cached_weights()
    return Encoder(f"timm/{TESTED}")


def by_timm(model):
    """The masks' features by timm's own transform."""
    config = timm.data.resolve_model_data_config(model) | {"crop_pct": 1.0}
    transform = timm.data.create_transform(**config)
    batch = torch.stack([transform(Image.fromarray(mask).convert("RGB")) for mask in MASKS])
    with torch.no_grad():
        return torch.nn.functional.normalize(model.eval()(batch)).numpy()


def test_features_are_timm_s_own_at_unit_length(encoder):
    features = encoder(MASKS)
    assert (encoder.name, features.shape) == (TESTED, (2, 512))
    expected = by_timm(timm.create_model(TESTED, pretrained=True, num_classes=0))
    np.testing.assert_allclose(features, expected, atol=1e-5)
    np.testing.assert_allclose(encoder(MASKS[1:]), features[1:], atol=1e-5)


def test_clip_keeps_its_projection(tmp_path):
    model = timm.create_model(CLIP)
    torch.save(model.state_dict(), tmp_path / "random clip.pt")
    encoder = Encoder("resnet50_clip", tmp_path / "random clip.pt")
    features = encoder(MASKS)
    assert (encoder.name, features.shape) == (f"{CLIP}@random_clip.pt", (2, 1024))
    np.testing.assert_allclose(features, by_timm(model), atol=1e-5)


def test_the_recipe_follows_the_weights_and_not_the_file(encoder, tmp_path):
    copy = shutil.copy(cached_weights(), tmp_path / "copy.safetensors")
    assert Encoder("resnet18", copy).recipe == encoder.recipe
    for classes in (0, 7):
        torch.save(timm.create_model(TESTED, num_classes=classes).state_dict(), tmp_path / "own.pt")
        own = Encoder("resnet18", tmp_path / "own.pt")
        assert own.recipe != encoder.recipe
        assert own(MASKS).shape == (2, 512)


@pytest.mark.parametrize("change", ["fewer layers", "more layers", "not weights", "NaN"])
def test_a_file_that_is_not_the_model_s_weights_is_refused(change, tmp_path):
    state, path = timm.create_model("resnet10t").state_dict(), tmp_path / "odd.pt"
    if change == "fewer layers":
        del state["layer1.0.conv1.weight"]
    elif change == "more layers":
        state["layer1.1.conv1.weight"] = state["layer1.0.conv1.weight"]
    elif change == "NaN":
        state["bn1.bias"][0] = np.nan
    torch.save(state, path)
    if change == "not weights":
        path.write_text("<html>")
    with pytest.raises(InputError, match=r"odd\.pt"):
        Encoder("resnet10t", path)(MASKS)


@pytest.mark.filterwarnings("ignore:.*torch.jit")
def test_a_torchscript_archive_is_refused_with_a_cure_that_works(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    model, path = timm.create_model("resnet10t").eval(), tmp_path / "it's traced.pt"
    torch.jit.trace(model, torch.zeros(1, 3, 32, 32)).save(path)
    with pytest.raises(InputError, match=r"traced\.pt is a TorchScript archive") as refusal:
        Encoder("resnet10t", path)
    exec(str(refusal.value).rpartition("give those: ")[2])
    model.reset_classifier(0)
    features = Encoder("resnet10t", tmp_path / "tensors.pt")(MASKS)
    np.testing.assert_allclose(features, by_timm(model), atol=1e-5)


@pytest.mark.parametrize(
    ("name", "cure"),
    [("resnet81", "timm.list_models"), ("resnet18.nope", TESTED), ("resnet10t", "--weights")],
)
def test_an_encoder_that_cannot_be_had_names_the_cure(name, cure):
    assert huggingface_hub.constants.HF_HUB_OFFLINE
    with pytest.raises(InputError, match=cure):
        Encoder(name)
