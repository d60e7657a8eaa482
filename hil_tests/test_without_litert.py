"""Where LiteRT has no wheel: the install leaves it out, and the C network takes its place."""

import csv
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from packaging.requirements import Requirement

from cageside.box import Refused
from cageside_models.depth.model import __file__ as depth_module
from hil_tests.rig import RATE, local_rig, score_rows
from hil_tests.test_hil_settings import variant

ROOT = Path(__file__).parent.parent
DEPTH_MODEL = Path(depth_module).with_name("human.model")


@pytest.fixture
def hide_litert(tmp_path, monkeypatch):
    """From when it is called, no new process can import either runtime."""

    def hide():
        for name in ("ai_edge_litert", "tflite_runtime"):
            (tmp_path / "hidden" / name).mkdir(parents=True)
            (tmp_path / "hidden" / name / "__init__.py").write_text("raise ModuleNotFoundError")
        monkeypatch.setenv("PYTHONPATH", str(tmp_path / "hidden"), prepend=os.pathsep)

    return hide


def requirements(folder, preamble=""):
    """Those of a plain install, as the build states them."""
    code = f"import runpy, sys, setuptools, cffi; {preamble}\nrunpy.run_path('setup.py')"
    command = [sys.executable, "-c", code, "-q", "egg_info", "--egg-base", folder]
    subprocess.run(command, cwd=ROOT, check=True, capture_output=True)
    lines = (folder / "cageside.egg-info" / "PKG-INFO").read_text(encoding="utf-8").splitlines()
    stated = [line.split(": ", 1)[1] for line in lines if line.startswith("Requires-Dist: ")]
    return [Requirement(text) for text in stated if "extra ==" not in text]


def runtimes(needs, system, machine, python):
    place = {"sys_platform": system, "platform_machine": machine, "python_version": python}
    return [need.name for need in needs if "lite" in need.name and need.marker.evaluate(place)]


def test_a_runtime_is_asked_for_exactly_where_it_has_a_wheel(tmp_path):
    needs = requirements(tmp_path)
    for place, expected in {
        ("linux", "x86_64", "3.14"): ["ai-edge-litert"],
        ("linux", "aarch64", "3.10"): ["ai-edge-litert"],
        ("darwin", "arm64", "3.13"): ["ai-edge-litert"],
        ("win32", "AMD64", "3.10"): ["ai-edge-litert"],
        ("win32", "ARM64", "3.11"): ["ai-edge-litert"],
        ("linux", "armv7l", "3.11"): ["tflite-runtime"],
        ("linux", "armv7l", "3.13"): [],
        ("linux", "armv6l", "3.11"): [],
        ("linux", "x86_64", "3.15"): [],
        ("darwin", "x86_64", "3.12"): [],
        ("win32", "ARM64", "3.10"): [],
    }.items():
        assert runtimes(needs, *place) == expected, place


def test_a_32_bit_python_on_a_64_bit_kernel_asks_for_none(tmp_path):
    needs = requirements(tmp_path, "sys.maxsize = 2**31 - 1")
    assert runtimes(needs, "linux", "aarch64", "3.11") == []
    assert "numpy" in {need.name for need in needs}


def test_score_gives_the_same_stages_and_other_models_say_what_they_need(
    cli, tmp_path, hide_litert
):
    def scored(name, *more):
        cli("score", tmp_path / "m.edf", "--out", tmp_path / name, *more)
        with (tmp_path / name / "m.scores.csv").open() as file:
            rows = list(csv.DictReader(file))
        return np.array([row["stage"] for row in rows]), [float(row["p_rem"]) for row in rows]

    cli("simulate", tmp_path / "m.edf", "--hours", "2", "--rate", "128")
    cli("export", "--out", tmp_path / "box.model")
    whole, live = scored("a"), scored("b", "--live")
    hide_litert()
    whole_in_c = scored("c", "--model", tmp_path / "box.model")
    live_in_c = scored("d", "--live")
    for (stages, rem), (stages_in_c, rem_in_c) in ((whole, whole_in_c), (live, live_in_c)):
        assert np.mean(stages == stages_in_c) >= 0.999 and len(set(stages)) >= 3
        np.testing.assert_allclose(rem, rem_in_c, atol=0.02)

    refusal = cli("score", tmp_path / "m.edf", "--model", DEPTH_MODEL, status=2).stderr
    assert "runs only in LiteRT" in refusal and "pip install ai-edge-litert" in refusal
    assert refusal.count("\n") == 1


def test_the_box_self_tests_deploys_and_scores(tmp_path, sleeper, hide_litert):
    hide_litert()
    (tmp_path / "rig").mkdir()
    with local_rig(tmp_path / "rig") as rig:
        rig.begin(tmp_path)
        assert rig.box.deploy(variant(tmp_path / "good.model", "second"))["name"] == "second"
        with pytest.raises(Refused, match=r"fails its self-test.*keeps its present model"):
            rig.box.deploy(variant(tmp_path / "bad.model", "third", spoil=True))
        with pytest.raises(Refused, match="runs only in LiteRT"):
            rig.box.deploy(DEPTH_MODEL)
        rig.record(sleeper[1][: 24 * RATE])
        recording = rig.finish()
        assert len(score_rows(recording.path)) == 6
        assert all(row["p_wake"] for row in score_rows(recording.path))
        rig.end()
