"""The control line under noise, lost replies, rude hosts and bad requests."""

import os
import random
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import serial

from cageside.box import Box, NoAnswer, Refused
from cageside.box.link import ControlLine
from cageside_device.protocol.frames import MAX_WIRE_FRAME, Frame, FrameDecoder, Kind, encode
from hil_tests.rig import events, noise, stored_counts, wait_for


def lose_next(wire, then=lambda: None):
    def once(data):
        wire.meddle = bytes
        then()
        return data[:-1] + b"\x55\x00"

    wire.meddle = once


def converse(port, frame):
    """Send a frame as any program could, and give the answer."""
    decoder, answers = FrameDecoder(), []
    with serial.Serial(port, timeout=0.05) as line:
        line.write(encode(frame))
        wait_for(lambda: answers.extend(decoder.feed(line.read(65536))) or answers)
    return answers[0]


def test_a_command_whose_reply_is_lost_runs_once_and_another_hosts_runs_too(rig):
    with rig.amplifier(noise(60)):
        rig.configure()
        rig.wait_for_samples(1)
        sent = rig.cable.to_box.carried
        rig.box.mark("dose")
        plain = rig.cable.to_box.carried - sent
        lose_next(rig.cable.to_host)
        rig.box.mark("dose")
        assert rig.cable.to_box.carried - sent >= 3 * plain
        rig.box.release()
        for _ in range(2):  # each numbers its requests from 1, as a new process does
            with Box(rig.port) as other:
                other.mark("dose")
        assert len(events(rig.finish(), "mark")) == 4


def test_a_retry_that_finds_the_box_restarted_is_not_run_again(rig, local):
    rig.configure()
    link = ControlLine(rig.port, timeout=20)
    rig.box.release()
    link.hello()
    rig.cable.to_host.meddle = lambda _: b""
    with ThreadPoolExecutor() as pool:
        sent = rig.cable.to_box.carried
        asking = pool.submit(link.call, "stop")
        wait_for(lambda: rig.cable.to_box.carried > sent)
        local.stop(kill=True)
        rig.cable.to_host.meddle = bytes
        local.launch()
        with pytest.raises(NoAnswer, match="restarted during 'stop'"):
            asking.result()
    link.release()
    assert rig.status()["state"] == "starting"


def test_a_pull_over_a_noisy_line_is_exact(rig):
    counts = noise(40)
    rig.record(counts)
    damaged = []

    def crackling(usual_distance):
        """Bits flip at seeded places in the stream, however it happens to be cut into reads."""
        chance, ahead = random.Random(1), usual_distance

        def crackle(data):
            nonlocal ahead
            data = bytearray(data)
            while ahead < len(data):
                damaged.append(ahead)
                data[ahead] ^= 1 << chance.randrange(8)
                ahead += chance.randrange(1, 2 * usual_distance)
            ahead -= len(data)
            return bytes(data)

        return crackle

    rig.cable.to_host.meddle, rig.cable.to_box.meddle = crackling(12_000), crackling(1500)
    assert np.array_equal(stored_counts(rig.finish()), counts)
    assert len(damaged) >= 3


def test_junk_oversized_frames_and_a_host_that_never_reads_disturb_nothing(rig):
    rig.record(noise(60))
    (folder,) = rig.box.pull(rig.out, rig.name).folders
    name = f"{rig.name}/{folder.name}/{next(folder.glob('*.edf')).name}"
    counts = noise(300, seed=1)
    with rig.amplifier(counts):
        rig.box.start()
        rig.wait_for_samples(1)
        rig.box.release()
        with serial.Serial(rig.port) as line:
            line.write(b"AT+CGMI\r\n" + random.Random(0).randbytes(5000))
            line.write(b"\0" + b"\x01" * (MAX_WIRE_FRAME + 1000) + b"\0")
            read = {"command": "read", "file": name, "offset": 0, "count": 1 << 40}
            for sequence in range(20):
                line.write(encode(Frame(Kind.REQUEST, 99, sequence, read)))
                time.sleep(0.01)
            line.write(encode(Frame(Kind.REQUEST, 99, 20, read))[:20])  # and vanishes
        assert rig.status()["state"] == "recording"
        recording = rig.finish()
    stored = stored_counts(recording)
    assert not recording.gaps and np.array_equal(stored, counts[: len(stored)])


def test_a_cable_pulled_out_and_put_back_works_again(rig, local):
    local.unplug()
    with pytest.raises(NoAnswer):
        rig.box.status()
    local.plug()
    assert rig.box.status()["name"] == "local"


def test_other_versions_unknown_commands_and_bad_arguments_are_refused(rig):
    rig.box.release()
    session = int.from_bytes(os.urandom(8), "little")
    answer = converse(rig.port, Frame(Kind.REQUEST, session, 1, version=2))
    assert (answer.kind, answer.version, answer.body["code"]) == (Kind.REFUSAL, 1, "version")
    link = ControlLine(rig.port)
    for command, arguments in [
        ("reboot", {}),
        ("read", {"file": 5, "offset": 0, "count": 1}),
        ("mark", {"text": None}),
        ("traces", {"cage": ["x"]}),
        ("set_clock", {"time": "soon"}),
        ("upload", {"offset": 1 << 40, "size": 1 << 41}),
        ("deploy", {"sha256": "0" * 64}),
    ]:
        with pytest.raises(Refused) as refusal:
            link.call(command, **arguments)
        assert refusal.value.code in ("unknown", "refused")
    link.release()


def test_no_name_reaches_outside_data_dir(rig, local):
    private = local.folder / "outside" / "0001-20260101-000000"
    private.mkdir(parents=True)
    (private / "recording.json").write_text("{}")
    (local.data_dir / "linked").symlink_to(private.parent)
    rig.box.release()
    link = ControlLine(rig.port)
    for folder in (
        str(private),
        f"../outside/{private.name}",
        f"linked/{private.name}",
        "../outside",
        ".box/.",
    ):
        for command, arguments in [
            ("read", {"file": f"{folder}/recording.json", "offset": 0, "count": 9}),
            ("snapshot", {"file": f"{folder}/recording.json", "have": 0}),
            ("files", {"recording": folder}),
            ("delete", {"recording": folder, "sha256": ""}),
        ]:
            with pytest.raises(Refused, match=r"not a name|is a link"):
                link.call(command, **arguments)
    link.release()
    assert not [each for each in rig.box.recordings() if each["name"].startswith("linked")]
    with pytest.raises(Refused, match="data_dir cannot be changed"):
        rig.box.configure(rig.write([], data_dir=str(private.parent)))


def test_watch_gives_every_epoch_once_and_leaves_the_port_free_for_a_mark(rig):
    with rig.amplifier(noise(80), 40):
        rig.configure()
        watched = []
        for epoch in rig.box.watch(last=20, until=lambda: len(watched) >= 20):
            watched.append(epoch)
            if epoch.number == 5:
                with Box(rig.port) as other:
                    other.mark("from another terminal")
    assert [epoch.onset for epoch in watched] == list(range(0, 80, 4))
    assert watched == rig.box.stages(rig.name) and watched[-3:] == rig.box.stages(last=3)
