"""Judging what a box measured in `cageside box check`, and saying it."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from statistics import median
from typing import Any

from cageside.box.display import CLOCK_TOLERANCE_SECONDS, duration, row
from cageside_device.remedies import CHANNEL_FAULTS
from cageside_models.errors import CagesideError
from cageside_models.version import VERSION

FORMAT_VERSION = 1
SECONDS = range(5, 3601)
_WORST_RATE_ERROR = 0.01  # well within the 2% for which clock times are corrected
_SLOW_SYNC_MS = 1000  # each second is synced, so a slower card falls behind
_SLOW_TRIGGER_MS = 50
_BUSY_SHARE = 0.7  # of one core, which is all that Python can use
_BAD_SHARE = 0.1
Facts = Mapping[str, Any]


def wire_ends(loopback: str | None, seconds: int) -> list[str]:
    """The output and the input of `OUTPUT:INPUT`, once both arguments are checked."""
    if seconds not in SECONDS:
        raise CagesideError(f"--seconds {seconds} will not do; give {SECONDS[0]} to {SECONDS[-1]}")
    ends = [] if loopback is None else [end.strip() for end in loopback.split(":")]
    if len(ends) not in (0, 2):
        raise CagesideError(f"--loopback {loopback} is not OUTPUT:INPUT; write it as GPIO17:TTL1")
    return ends


def check_report(measured: Facts, status: Facts) -> dict[str, Any]:
    """The file's content. It holds no signal, and nothing about the animals."""
    kept = ("name", "software", "time", "uptime", "model", "clock", "disk", "warnings")
    report = {
        "format": "cageside-box-check",
        "format_version": FORMAT_VERSION,
        "host_software": VERSION,
        "box": {key: status[key] for key in kept},
        **measured,
    }
    return {**report, "problems": list(_problems(report))}


def check_lines(report: Facts) -> Iterator[str]:
    box, load, system = report["box"], report["load"], report["system"]
    board = system["board"] or system["machine"]
    yield f"{box['name']}: Cageside {box['software']} on {board}, for {duration(report['seconds'])}"
    if syncs := report["card"]["sync_ms"]:
        yield row("card", f"a sync takes {median(syncs):.0f} ms, and at worst {max(syncs):.0f} ms")
    clock = box["clock"]
    yield row("clock", f"{clock['error']:+.1f} s from this computer's; source: {clock['source']}")
    heat = "" if load["temperature"] is None else f", up to {load['temperature']:.0f} C"
    yield row("load", f"{load['cpu_share']:.0%} of a core, {load['peak_mebibytes']} MiB{heat}")
    yield row("trigger", _trigger_text(report["loopback"]))
    for cage in report["cages"]:
        yield f"\n{cage['name']}: {cage['amplifier']}, {cage['state']}"
        if (rate := cage["true_rate"]) is not None:
            ppm, error = 1e6 * (rate / cage["rate"] - 1), 1e6 * cage["rate_error"] / cage["rate"]
            yield row("true rate", f"{rate:.3f} Hz, {ppm:+.0f} ppm (good to about {error:.0f})")
        lost = f"{cage['lost_samples']} of {cage['samples']} samples"
        yield row("lost", f"{lost}, in {cage['gaps']} gaps")
        for channel in cage["channels"]:
            if channel["rms"] is not None and channel["label"] not in _powered_down(cage):
                usual = max(channel["quality"], key=channel["quality"].get)
                role = channel["role"] or "not scored"
                yield row(channel["label"], f"{usual}, {channel['rms']:g} uV rms ({role})")
    yield ""
    yield from (f"PROBLEM: {problem}" for problem in report["problems"])
    if not report["problems"]:
        yield "No problem was found."


def _powered_down(cage: Facts) -> list[str]:
    return str(cage["details"].get("powered_down", "")).split()


def _trigger_text(loopback: Facts | None) -> str:
    if loopback is None:
        return "not tried, and no output was driven; see --loopback"
    delays = loopback["delays_ms"]
    seen = (
        f"{loopback['output']} to {loopback['input']}: {len(delays)} of {loopback['pulses']} seen"
    )
    if not delays:
        return seen
    start = "was taken" if loopback["includes_amplifier"] else "reached the box"
    delay = f"{median(delays):.1f} ms (at worst {max(delays):.1f})"
    return f"{seen}, {delay} after the last sample {start}"


def _problems(report: Facts) -> Iterator[str]:
    box, load, card = report["box"], report["load"], report["card"]
    if not report["cages"]:
        yield "there are no cages, so no amplifier was tried; run: cageside box configure FILE"
    for cage in report["cages"]:
        yield from (f"{cage['name']}: {problem}" for problem in _cage_problems(cage))
    if card["problem"]:
        yield f"the card failed: {card['problem']}; free some space, or replace it"
    elif (slowest := max(card["sync_ms"], default=0)) > _SLOW_SYNC_MS:
        yield f"the card took {slowest / 1000:.1f} s over one sync; use a high-endurance card"
    if abs(error := box["clock"]["error"]) > CLOCK_TOLERANCE_SECONDS:
        yield f"the clock is out by {duration(abs(error))}; run: cageside box set-clock"
    if load["cpu_share"] > _BUSY_SHARE:
        yield f"the box uses {load['cpu_share']:.0%} of a core; use fewer cages or lower rates"
    if report["system"]["gpio_outputs_persist"]:
        yield "GPIO lines would stay on after a crash; run install-box.sh again, and reboot"
    if report["loopback"] is not None:
        yield from _loopback_problems(report["loopback"])
    yield from box["warnings"]


def _cage_problems(cage: Facts) -> Iterator[str]:
    if cage["state"] != "streaming":
        yield cage["problem"] or "its amplifier sent nothing; check its cable, power and port"
    if (rate := cage["true_rate"]) is not None:
        excess = abs(rate - cage["rate"]) - cage["rate_error"]
        if excess > _WORST_RATE_ERROR * cage["rate"]:
            yield f"it runs at {rate:.1f} Hz, not {cage['rate']}; check the cage's rate"
    if cage["gaps"]:
        yield (
            f"{cage['lost_samples']} samples were lost; try another cable, a powered hub, or for "
            "a radio a shorter distance"
        )
    for channel in cage["channels"]:
        for word, remedy in CHANNEL_FAULTS.items():
            if channel["role"] and _share(channel["quality"], word) > _BAD_SHARE:
                yield f"{channel['label']} {remedy}"
    if _share(cage["epochs"], "no_signal") > _BAD_SHARE:
        yield "the EEG holds no brain signal; if an animal is on, check the headstage and tether"
    if cage["scoring_problem"]:
        yield cage["scoring_problem"]


def _loopback_problems(loopback: Facts) -> Iterator[str]:
    delays, pulses = loopback["delays_ms"], loopback["pulses"]
    wire = f"{loopback['output']} to {loopback['input']}"
    if loopback["problem"]:
        yield loopback["problem"]
    elif not pulses:
        yield "no trigger was tried; check the amplifier, or give more --seconds"
    elif len(delays) < pulses:
        yield (
            f"{pulses - len(delays)} of {pulses} pulses did not come back from {wire}; check the "
            "wire, the common ground, and on a Jetson the pinmux"
        )
    elif loopback["edges"] > pulses + 1:
        yield f"{loopback['input']} rose more often than it was pulsed; check the wire and ground"
    elif (slow := _percentile(delays, 0.95)) > _SLOW_TRIGGER_MS:
        yield f"triggers take up to {slow:.0f} ms from {wire}; see the load, and avoid USB hubs"


def _share(counts: Mapping[str, int], word: str) -> float:
    having = sum(count for words, count in counts.items() if word in words.split("+"))
    return having / max(1, sum(counts.values()))


def _percentile(values: Sequence[float], share: float) -> float:
    return sorted(values)[math.ceil(share * len(values)) - 1]
