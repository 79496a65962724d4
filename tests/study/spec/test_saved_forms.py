"""However a spec was saved or typed, it is the same study as the clean one."""

import numpy as np
import pytest
import xarray as xr

from study import StudyError
from study.spec.loading import read_spec

TOML = """# Étude
name = "cornée"
[parameters]
type = ["A", "E"]
gamma = { start = 0.1, stop = 0.3, step = 0.1 }
n = 10
Dv = 0.001
seed = [8, 10]
"""
YAML = """name: cornée
parameters:
  type: [A, E]
  gamma: {start: 0.1, stop: 0.3, step: 0.1}
  n: 10
  Dv: 0.001
  seed: [8, 10]
"""
RANGE = "{ start = 0.1, stop = 0.3, step = 0.1 }"


def meaning(source):
    spec = read_spec(source)
    return spec.name, spec.sweeps["main"].to_json(), spec.geometry, spec.settings


@pytest.fixture
def saved(tmp_path):
    def save(data, suffix=".toml"):
        path = tmp_path / f"mes études{suffix}"
        path.write_bytes(data if isinstance(data, bytes) else data.encode())
        return path

    return save


@pytest.fixture
def clean(saved):
    sweep = read_spec(saved(TOML)).sweeps["main"]
    assert sweep.axes == {"type": ["A", "E"], "gamma": [0.1, 0.2, 0.3], "seed": [8, 10]}
    assert (sweep.fixed["n"], sweep.fixed["Dv"]) == (10, 0.001)
    return meaning(saved(TOML))


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.parametrize(
    ("text", "suffix"), [(TOML, ".toml"), (YAML, ".YML"), (TOML, ".txt"), (YAML, "")]
)
def test_encodings_and_line_ends(saved, clean, text, suffix, encoding, line_end):
    assert meaning(saved(text.replace("\n", line_end).encode(encoding), suffix)) == clean


@pytest.mark.parametrize("encoding", ["cp932", "cp936", "cp949", "cp950", "cp1253"])
def test_a_greek_key_in_a_code_page(saved, clean, encoding):
    text = TOML.replace("gamma", "γ").replace("É", "E").replace("é", "e")
    assert meaning(saved(text.encode(encoding)))[1:] == clean[1:]


@pytest.mark.parametrize(
    ("usual", "typed"),
    [
        *[("gamma", key) for key in ("γ", '"γ"', "Gamma", "GAMMA")],
        ('["A", "E"]', '["e", "Type A", " a ", "type_E"]'),
        ('["A", "E"]', "[“A”, “E”]"),
        (RANGE, "[0.3, 0.1, 0.2, 0.10]"),
        (RANGE, "[0.1,0.2,0.3]"),
        (RANGE, '["0.1", " 0.2", "3e-1"]'),
        (RANGE, "{ start = 0.3, stop = 0.1, step = -0.1 }"),
        (RANGE, '{ Start = "0.1", stop = 0.3, num = 3 }'),
        (RANGE, "{ start = 0.1, stop = 0.35, step = 0.1 }"),
        ("n = 10", "n = 10.0"),
        ("n = 10", "n\u00a0= '10'"),
        ("Dv = 0.001", "dv = 1e-3"),
        ("[8, 10]", "[8,10]"),
        ("[parameters]", "[Parameters]  # 0,5 or γ = 1,5"),
    ],
)
def test_toml_as_typed(saved, clean, usual, typed):
    assert meaning(saved(TOML.replace(usual, typed))) == clean


@pytest.mark.parametrize(
    ("usual", "typed"),
    [
        ("0.001", "1e-3"),
        ("0.001", "'1E-3'"),
        ("gamma", "γ"),
        ("[8, 10]", "[08, 010]"),
        ("[8, 10]", "\n    - 8\n    - 10"),
        ("n: 10", "<<: {n: 10.0, Dv: 7}"),
        ("n: 10\n  Dv: 0.001\n  seed: [8, 10]", "n: &ten 10\n  Dv: 0.001\n  seed: [8, *ten]"),
        ("name:", "---\nanalysis:\noutput: ~\nsweeps: null\nname:"),
    ],
)
def test_yaml_as_typed(saved, clean, usual, typed):
    assert meaning(saved(YAML.replace(usual, typed), ".yaml")) == clean


def test_a_dict_of_numpy_values(clean):
    parameters = {
        "type": ("A", "E"),
        "gamma": np.array([0.1, 0.2, 0.3], np.float32),
        "n": np.int64(10),
        "Dv": np.float64(0.001),
        "seed": range(8, 11, 2),
    }
    assert meaning({"name": "cornée", "parameters": parameters}) == clean


@pytest.mark.parametrize("box", [np.array, xr.DataArray])
def test_an_array_without_dimensions_is_its_value(clean, box):
    gamma = {"start": box(0.1), "stop": box(np.float32(0.3)), "num": box(3)}
    parameters = {"type": [box("A"), box("E")], "gamma": gamma, "seed": [box(8), box(10)]}
    parameters |= {"n": box(10), "Dv": box(0.001), "treatment_stop": box(np.inf)}
    assert meaning({"name": box("cornée"), "parameters": parameters}) == clean


@pytest.mark.parametrize(
    ("encoding", "name"),
    [
        *[("cp932", name) for name in ("表", "ソフト", "角膜潰瘍の研究", "実験1")],
        *[("cp1252", name) for name in ("it’s", "l’été", "Größe 5 µm²", "«ação»")],
        ("cp936", "角膜炎研究"),
        ("cp950", "角膜炎研究"),
        ("euc_jp", "角膜炎の研究"),
    ],
)
def test_a_name_in_a_code_page(saved, encoding, name):
    text = TOML.replace("cornée", name).replace("Étude", name)
    assert read_spec(saved(text.encode(encoding))).name == name


@pytest.mark.parametrize(("encoding", "word"), [("cp949", "각막염"), ("cp1251", "роговица")])
def test_a_doubtful_code_page_is_harmless_in_a_comment_and_refused_in_a_name(saved, encoding, word):
    text = TOML.replace("Étude", word)
    assert read_spec(saved(text.replace("é", "e").encode(encoding))).name == "cornee"
    with pytest.raises(StudyError, match="save it as UTF-8"):
        read_spec(saved(text.replace("cornée", word).encode(encoding)))


def test_text_in_quotes_is_left_alone(saved):
    assert read_spec(saved(TOML.replace("cornée", "γ = 1,5 “high”"))).name == "γ = 1,5 “high”"


def test_a_name_cannot_lead_out_of_the_working_folder(saved):
    assert read_spec(saved(TOML.replace("cornée", "../a/b"))).default_store == "_._a_b.zarr"
