"""scoria model, and how it and make_case.py read their inputs."""

import os
import sys
from pathlib import Path

import flatbuffers
import numpy as np
import pytest
from ai_edge_litert import schema_py_generated as tflite
from PIL import Image

ROOT = Path(__file__).parents[2]
sys.path.insert(0, str(ROOT / "python"))

from scoria.models.inputs import read_input
from scoria.models.tools import ModelError

FLOAT, SHAPE = np.dtype("float32"), (1, 5, 6, 3)
VALUES = np.arange(-45, 45).reshape(SHAPE)


def saved(folder, array, name="input.npy"):
    with (folder / name).open("wb") as file:
        np.save(file, array)
    return folder / name


@pytest.mark.parametrize(
    "array",
    [
        VALUES[0],
        VALUES.transpose(0, 3, 1, 2),
        VALUES[0].transpose(2, 0, 1),
        VALUES.astype(">f8"),
        np.asfortranarray(VALUES),
    ],
    ids=["batchless", "nchw", "chw", "float64", "fortran"],
)
def test_arrays_are_brought_into_the_models_form(tmp_path, array):
    read = read_input(saved(tmp_path, array, "INPUT.NPY"), SHAPE, FLOAT)
    assert (read.dtype, read.tobytes()) == (FLOAT, VALUES.astype(FLOAT).tobytes())


@pytest.mark.parametrize(
    ("array", "dtype", "cause"),
    [
        (VALUES[:, :4], "float32", "has the shape"),
        (VALUES / 2, "int8", "cannot hold"),
        (VALUES * 1e5, "float16", "cannot hold"),
        (VALUES.astype(str), "int8", "holds <U"),
        (VALUES.astype(object), "int8", "not a NumPy array of numbers"),
    ],
)
def test_other_arrays_are_refused(tmp_path, array, dtype, cause):
    with pytest.raises(ModelError, match=cause):
        read_input(saved(tmp_path, array), SHAPE, np.dtype(dtype))


def test_a_deep_grey_picture_keeps_its_shades(tmp_path):
    shades = np.arange(30).reshape(5, 6) * 8
    Image.fromarray((shades * 257).astype(np.uint16)).save(tmp_path / "deep.png")
    assert np.array_equal(read_input(tmp_path / "deep.png", (1, 5, 6, 1), np.dtype("uint8"))[0, ..., 0], shades)
    assert np.array_equal(read_input(tmp_path / "deep.png", (1, 3, 5, 6), np.dtype("int8"))[0, 2], shades - 128)


def test_a_photograph_is_turned_upright(tmp_path):
    picture = Image.fromarray(np.repeat([[0] * 16 + [255] * 16], 16, 0).astype(np.uint8))
    exif = Image.Exif()
    exif[0x112] = 6
    picture.save(tmp_path / "turned.jpg", exif=exif)
    read = read_input(tmp_path / "turned.jpg", (1, 32, 16, 3), FLOAT)[0]
    assert read[:12].max() < 0.1
    assert read[20:].min() > 0.9


def test_what_is_no_picture_is_refused(tmp_path):
    (tmp_path / "text.png").write_text("words")
    for name, shape, cause in (
        ("absent.png", (1, 5, 6, 1), "no file"),
        ("text.png", SHAPE, "neither"),
        ("text.png", (1, 9), "no picture"),
    ):
        with pytest.raises(ModelError, match=cause):
            read_input(tmp_path / name, shape, FLOAT)


@pytest.fixture
def rectifier(tmp_path):
    model = tflite.ModelT(version=3, buffers=[tflite.BufferT()])
    relu = tflite.BuiltinOperator.RELU
    model.operatorCodes = [tflite.OperatorCodeT(deprecatedBuiltinCode=relu, builtinCode=relu)]
    tensors = [tflite.TensorT(shape=SHAPE, name=name) for name in ("in", "out")]
    model.subgraphs = [tflite.SubGraphT(tensors, [0], [1], [tflite.OperatorT(inputs=[0], outputs=[1])], "main")]
    builder = flatbuffers.Builder()
    builder.Finish(model.Pack(builder), b"TFL3")
    (tmp_path / "RELU.TFLITE").write_bytes(builder.Output())
    return tmp_path / "RELU.TFLITE"


@pytest.mark.skipif(bool(os.environ.get("SCORIA_TEST_SANITIZERS")), reason="the runner cannot load a sanitized driver")
def test_a_model_runs_in_one_command(prefix, execute, tmp_path, rectifier):
    def model(*arguments):
        return execute(sys.executable, "-B", prefix / "bin/scoria", "model", *arguments)

    done = model(rectifier, saved(tmp_path, VALUES), "--compare", "--output", "results")
    assert done.returncode == 0, done.stderr
    assert np.array_equal(np.load(tmp_path / "results/output_0.npy"), VALUES.clip(0))
    assert all(part in done.stdout for part in ("ms in 1 steps", "CLAMP", "agrees with the reference model"))

    assert execute(sys.executable, "-B", ROOT / "tools/make_case.py", rectifier, "case", "input.npy").returncode == 0
    assert np.array_equal(np.load(tmp_path / "case/expected_0.npy"), VALUES.clip(0))
    assert model("case/model.vgf", "input.npy").returncode == 0
    assert np.array_equal(np.load(tmp_path / "output_0.npy"), VALUES.clip(0))

    rectifier.write_bytes(rectifier.read_bytes()[:40])
    assert model(rectifier).stderr == f"scoria: {rectifier} is cut short or damaged\n"
