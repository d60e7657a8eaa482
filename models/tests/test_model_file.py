"""Model files: whole, damaged and from other releases. None of this needs torch."""

import io
import json
import pickle
import subprocess
import sys
import zipfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

from cageside_models import model as model_file
from cageside_models.errors import CagesideError
from cageside_models.model import Model, ModelInput, load_model
from cageside_models.stages import RODENT_STAGES

VERSION_1 = Path(__file__).parent / "formats" / "version-1.model"
WINDOWS = np.random.default_rng(0).normal(size=(300, 8, 20)).astype(np.float32)


def altered(name, change):
    stream = io.BytesIO()
    with zipfile.ZipFile(VERSION_1) as old, zipfile.ZipFile(stream, "w") as new:
        for member in old.namelist():
            data = change(old.read(member)) if member == name else old.read(member)
            if data is not None:
                new.writestr(member, data)
    return stream.getvalue()


def described(**changes):
    return altered("model.json", lambda text: json.dumps(json.loads(text) | changes))


def npy(array):
    stream = io.BytesIO()
    np.save(stream, array)
    return stream.getvalue()


def test_version_1_opens_and_passes_its_self_test():
    model = load_model(VERSION_1)
    model.self_test()
    assert (model.name, model.architecture, model.stages) == ("toy", "mls-net", RODENT_STAGES)
    assert model.input == ModelInput("standardised", 8, 2)
    assert model.weights()["lstm.weight_ih_l0"].shape == (64, 20)
    np.testing.assert_allclose(model.predict(WINDOWS).sum(-1), 1, atol=0.002)


def test_answers_do_not_depend_on_batch_or_thread():
    model = load_model(VERSION_1)
    whole = model.predict(WINDOWS)
    cuts = [0, 0, 1, 2, 5, 7, 40, 70, 71, 200, 300]
    parts = list(map(slice, cuts, cuts[1:])) * 10
    with ThreadPoolExecutor(4) as pool:
        answers = list(pool.map(lambda part: model.predict(WINDOWS[part]), parts))
    np.testing.assert_array_equal(np.concatenate(answers), np.tile(whole, (10, 1, 1)))
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(model)).predict(WINDOWS), whole)


def test_wild_input_saturates():
    model = load_model(VERSION_1)
    wild, tame = WINDOWS[:1].copy(), WINDOWS[:1].copy()
    wild[0, 0, :3], tame[0, 0, :3] = (np.nan, np.inf, -1e30), (0, 100, -100)
    np.testing.assert_array_equal(model.predict(wild), model.predict(tame))


def test_running_is_silent_and_imports_no_torch():
    code = (
        "import sys; from cageside_models.model import load_model;"
        "load_model(sys.argv[1]).self_test(); sys.exit('torch' in sys.modules)"
    )
    done = subprocess.run([sys.executable, "-c", code, VERSION_1], capture_output=True, check=False)
    assert (done.returncode, done.stdout, done.stderr) == (0, b"", b"")


def test_self_test_notices_other_answers():
    content = altered("self_test/answers.npy", lambda data: npy(np.load(io.BytesIO(data)) * 0.9))
    with pytest.raises(CagesideError, match="fails its self-test"):
        Model(content).self_test()


def test_no_flipped_byte_or_cut_changes_an_answer():
    content = VERSION_1.read_bytes()
    expected = Model(content).predict(WINDOWS[:2])
    refused = 0
    for place in [*range(0, len(content), 211), *range(len(content) - 1200, len(content), 5)]:
        flipped = content[:place] + bytes([content[place] ^ 0xFF]) + content[place + 1 :]
        for damaged in (flipped, content[:place]):
            try:
                np.testing.assert_array_equal(Model(damaged, "x").predict(WINDOWS[:2]), expected)
            except CagesideError as error:
                assert str(error).startswith("x: ") and "\n" not in str(error)
                refused += 1
    assert refused > 400


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: described(format_version=2), "format 2 is newer"),
        (lambda: described(stages=["Wake", "NREM"]), "is damaged"),
        (lambda: described(stages=["Wake", "Wake", "REM"]), "is damaged"),
        (lambda: described(input={"kind": "os.path"}), "cannot make its input"),
        (lambda: altered("model.json", lambda _: b"[]"), "is damaged"),
        (lambda: altered("model.tflite", lambda _: None), "is damaged"),
        (lambda: altered("model.tflite", lambda data: data[:500]), "is damaged"),
        (lambda: altered("self_test/windows.npy", lambda _: npy(np.array([{}]))), "is damaged"),
        (lambda: pickle.dumps({"weights": []}), "not a Cageside model"),
    ],
)
def test_unusable_files_get_one_line(tmp_path, capfd, make, message):
    (tmp_path / "x.model").write_bytes(make())
    with pytest.raises(CagesideError, match=f"x.model: .*{message}"):
        load_model(tmp_path / "x.model")
    assert capfd.readouterr().err == ""


def test_size_is_limited_once_unpacked(monkeypatch):
    monkeypatch.setattr(model_file, "LARGEST_FILE", VERSION_1.stat().st_size)
    with pytest.raises(CagesideError, match="larger than a model can be"):
        load_model(VERSION_1)


def test_wrong_path_purpose_or_window(tmp_path):
    with pytest.raises(CagesideError, match="no such file"):
        load_model(tmp_path / "x.model")
    with pytest.raises(CagesideError, match="gives stages, not depth"):
        load_model(VERSION_1, quantity="depth")
    with pytest.raises(CagesideError, match="takes windows of shape"):
        load_model(VERSION_1).predict(WINDOWS[:, :4])
