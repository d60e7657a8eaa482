"""An amplifier's faults are survived, marked in the data and shown in status."""

import numpy as np

from hil_tests.rig import RATE, events, noise, score_rows, stored_counts, wait_for


def gaps(recording):
    return [(round(onset * RATE), round(length * RATE)) for onset, length in recording.gaps]


def test_lost_and_corrupt_packets_leave_gaps_and_move_nothing(rig):
    counts = noise(20)
    amplifier = rig.amplifier(counts, 20)
    amplifier.drop(5, at=2000)
    amplifier.corrupt(2, at=5000)
    with amplifier:
        rig.configure()
        rig.wait_for_samples(len(counts))
        status = rig.status()
        recording = rig.finish()
    assert gaps(recording) == [(2000, 5), (5000, 2)]
    arrived = np.delete(np.arange(len(counts)), [*range(2000, 2005), 5000, 5001])
    assert np.array_equal(stored_counts(recording)[arrived], counts[arrived])
    assert ["gap" in row["quality"] for row in score_rows(recording.path)] == [0, 1, 0, 1, 0]
    assert (status["amplifier"]["lost_samples"], status["amplifier"]["corrupt_packets"]) == (7, 2)
    assert any("gaps so far: 2" in warning for warning in status["warnings"])


def test_a_loss_longer_than_the_counter_is_caught_by_the_clock(rig):
    counts = noise(6)
    amplifier = rig.amplifier(counts)
    amplifier.drop(600, at=600)
    with amplifier:
        rig.configure()
        assert amplifier.finished.wait(60)
        recording = rig.finish()
    assert gaps(recording) == [(600, 600)]
    assert np.array_equal(stored_counts(recording)[1200:], counts[1200:])


def test_a_stall_is_shown_while_it_lasts_and_keeps_its_place_in_time(rig):
    counts = noise(3)
    amplifier = rig.amplifier(counts)
    amplifier.stall(3.5, at=400)
    with amplifier:
        rig.configure()
        rig.wait_for_warning("gone silent")
        marked = rig.box.mark("during the stall")[rig.name]
        assert amplifier.finished.wait(60)
        recording = rig.finish()
    ((first, length),) = gaps(recording)
    assert first == 400 and 3 * RATE < length < 4.5 * RATE
    assert np.array_equal(stored_counts(recording)[first + length :], counts[first:])
    assert marked >= 3 and [e.onset for e in events(recording, "mark")] == [marked]


def test_after_a_reset_the_amplifier_is_set_up_again(rig):
    counts = noise(2)
    amplifier = rig.amplifier(counts)
    amplifier.reset(at=400)
    with amplifier:
        rig.configure()
        assert amplifier.finished.wait(60)
        assert rig.status()["amplifier"]["resets"] == 1
        recording = rig.finish()
    ((first, length),) = gaps(recording)
    assert first == 400 and "reset" in events(recording, "gap")[0].text
    assert np.array_equal(stored_counts(recording)[first + length :], counts[first:])


def test_an_unplugged_amplifier_comes_back_and_its_neighbour_never_notices(rig, local):
    counts, steady, neighbour = noise(2), noise(4, seed=1), rig.new_name()
    amplifier = rig.amplifier(counts)
    amplifier.unplug(1.5, at=400)
    with amplifier, rig.amplifier(steady, name=neighbour):
        rig.send([rig.cage(), rig.cage(neighbour)])
        wait_for(lambda: rig.status()["amplifier"]["unplugs"] == 1)
        assert amplifier.finished.wait(60)
        rig.wait_for_samples(len(steady), neighbour)
        recording, other = rig.finish(), rig.finish(neighbour)
    ((first, length),) = gaps(recording)
    assert length >= 1.5 * RATE and "unplugged" in events(recording, "gap")[0].text
    assert np.array_equal(stored_counts(recording)[first + length :], counts[400:])
    assert np.array_equal(stored_counts(other), steady) and not other.gaps


def test_a_cage_with_no_amplifier_says_so_and_makes_no_recording(rig):
    rig.configure()
    assert "check" in wait_for(lambda: rig.status()["warnings"])[0]
    assert rig.status()["state"] == "starting"
    assert rig.box.stop()[rig.name]["recording"] is None


def test_status_names_flat_clipped_and_humming_channels_and_traces_show_them(rig):
    counts = noise(3) // 50
    counts[:, 0] += (8000 * np.sin(2 * np.pi * 50 * np.arange(len(counts)) / RATE)).astype(int)
    counts[:, 1] = 100
    counts[::10, 2] = 32767
    with rig.amplifier(counts):
        rig.configure()
        rig.wait_for_samples(RATE)
        status = rig.status()
        hum, flat, clipped = rig.box.traces(rig.name, seconds=1, points=10)
    assert [channel["quality"] for channel in status["channels"]] == ["mains", "flat", "clipped"]
    assert [warning.split(";")[0] for warning in status["warnings"]] == [
        "EEG1 is swamped by mains hum",
        "EMG is clipped",
    ]
    microvolts = 407.223 / 32768
    assert np.allclose(hum.high, 8000 * microvolts, atol=4) and 9 <= len(hum.high) <= 10
    assert np.allclose(flat.low, 100 * microvolts, atol=0.02)
    assert np.allclose(clipped.high, 407.223, atol=0.02)


def test_ttl_inputs_and_marks_become_events_at_their_sample(rig):
    amplifier = rig.amplifier(noise(30))
    amplifier.set_input("TTL2", True, at=123)
    amplifier.set_input("TTL2", False, at=321)
    with amplifier:
        rig.configure()
        rig.wait_for_samples(RATE)
        before = rig.status()["samples"]
        rig.box.mark('saline, 10 µl "i.p."')
        after = amplifier.position
        recording = rig.finish()
    assert [(round(e.onset * RATE), e.text) for e in events(recording, "ttl")] == [
        (123, "TTL2 high"),
        (321, "TTL2 low"),
    ]
    (mark,) = events(recording, "mark")
    assert mark.text == 'saline, 10 µl "i.p."' and before <= mark.onset * RATE <= after + RATE / 4
