"""The host's side of the control line, against scripted boxes on pseudo-terminals."""

import hashlib
import subprocess
import sys
import threading
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from types import SimpleNamespace

import pytest

from cageside.box import Box, NoAnswer, find_port
from cageside.emulators import PseudoTerminal
from cageside_device.protocol.frames import FrameDecoder, Kind, encode
from cageside_models.errors import CagesideError

GADGET = {"vid": 0x0525, "pid": 0xA4A7}


@contextmanager
def scripted(path, version=1, echo=False, **replies):
    """A port that answers each command with its reply, a body or (body, data); it keeps `heard`."""
    port = SimpleNamespace(device=str(path), heard=b"", **GADGET)
    done, decoder = threading.Event(), FrameDecoder()

    def serve(line):
        unsent = b""
        while not done.is_set():
            written, received = line.exchange(unsent, 0.02)
            port.heard += received
            unsent = unsent[written:] + (received if echo else b"")
            for request in decoder.feed(received):
                if (reply := replies.get(request.body["command"])) is not None:
                    parts = reply if isinstance(reply, tuple) else (reply,)
                    unsent += encode(replace(request.answer(Kind.REPLY, *parts), version=version))

    with closing(PseudoTerminal(path)) as line:
        thread = threading.Thread(target=serve, args=(line,))
        thread.start()
        try:
            yield port
        finally:
            done.set()
            thread.join()


def test_only_ports_that_look_like_a_box_are_ever_spoken_to(tmp_path):
    with ExitStack() as stack:
        amplifier = stack.enter_context(scripted(tmp_path / "a", hello={"name": "no"}))
        amplifier.vid, amplifier.pid = 0x0403, 0x6001
        first = stack.enter_context(scripted(tmp_path / "b", hello={"name": "rack1"}))
        second = stack.enter_context(scripted(tmp_path / "c", hello={"name": "rack2"}))
        mute = stack.enter_context(scripted(tmp_path / "d"))
        with pytest.raises(NoAnswer, match="name its port with --port"):
            find_port([amplifier])
        assert find_port([amplifier, mute, first]) == first.device
        with pytest.raises(CagesideError, match=r"rack1 on .*rack2 on .*choose one"):
            find_port([amplifier, first, second])
        assert not amplifier.heard


def test_a_box_of_another_protocol_names_both_versions(tmp_path):
    with (
        scripted(tmp_path / "port", version=2, hello={}) as port,
        Box(port.device) as box,
        pytest.raises(
            CagesideError, match="protocol 2 and this computer 1; upgrade Cageside on this"
        ),
    ):
        box.status()


def test_a_line_that_echoes_is_not_taken_for_a_box(tmp_path):
    with (
        scripted(tmp_path / "port", echo=True) as port,
        Box(port.device, timeout=0.2) as box,
        pytest.raises(NoAnswer, match="no box answers"),
    ):
        box.status()


def test_a_port_in_use_is_said_to_be(tmp_path):
    with scripted(tmp_path / "port", hello={}, configuration={"text": "x"}) as port:
        with Box(port.device) as holder, pytest.raises(NoAnswer, match="another program is using"):
            holder.configuration()
            Box(port.device, timeout=0.1).configuration()
        with Box(port.device) as box:
            assert box.configuration() == "x"


def one_file(recording, name, content=b"text", sha256=None):
    nothing = hashlib.sha256().hexdigest()
    return {
        "hello": {},
        "recordings": {"items": [{"name": recording, "state": "complete"}], "more": False},
        "files": {"items": [{"name": name, "bytes": 4, "modified": 1e9}], "more": False},
        "snapshot": ({"bytes": 4, "have_sha256": nothing, "sha256": sha256 or nothing}, content),
    }


@pytest.mark.parametrize(
    ("recording", "name"),
    [
        ("../up", "x"),
        ("m01/r", "../../../x"),
        ("m01/r", "..\\..\\..\\x"),
        ("m01/r", "C:x"),
        ("link/r", "x"),
    ],
)
def test_a_name_from_the_box_never_leads_out_of_the_folder(tmp_path, recording, name):
    out = tmp_path / "deep" / "out"
    out.mkdir(parents=True)
    (out / "link").symlink_to(out.parent)
    with (
        scripted(tmp_path / "port", **one_file(recording, name)) as port,
        Box(port.device) as box,
        pytest.raises(CagesideError, match=r"not a name|is a link"),
    ):
        box.pull(out)
    assert sorted(path.name for path in out.parent.iterdir()) == ["out"]
    assert [path.name for path in out.iterdir()] == ["link"]


def test_a_file_whose_checksum_is_wrong_never_takes_its_place(tmp_path):
    with (
        scripted(tmp_path / "port", **one_file("m01/r", "x.csv", sha256="0" * 64)) as port,
        Box(port.device) as box,
        pytest.raises(CagesideError, match="checksum differs"),
    ):
        box.pull(tmp_path / "out")
    assert not list((tmp_path / "out/m01/r").iterdir())


def test_bad_ports_and_files_are_one_line(cli, tmp_path):
    (tmp_path / "file").touch()
    for words, said in [
        (["--port", tmp_path / "none", "status"], "there is no such port"),
        (["status", f"--port={tmp_path}/file"], "it is not a serial port"),
        (["--port", tmp_path / "none", "configure", tmp_path / "no.toml"], "no such file"),
    ]:
        stderr = cli("box", *words, status=2).stderr
        assert said in stderr and str(tmp_path) in stderr and stderr.count("\n") == 1


def test_status_imports_neither_numpy_nor_anything_of_posix_alone(tmp_path):
    command = [sys.executable, "-X", "importtime", "-m", "cageside", "box", "status"]
    done = subprocess.run([*command, "--port", tmp_path / "none"], capture_output=True, text=True)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "cageside.box.link" in imported and not imported & {"numpy", "tty", "pty"}
