"""Time `cageside score` as a whole process, against somnus-eeg, on a simulated mouse.

Also one day against many, many files on all cores, and how soon commands start. For Linux and
macOS. The peer is installed from PyPI into .cache/somnus, and needs about 1 GiB of memory; the long
recording needs 170 MB of disk a day while this runs.
"""

# Linux counts a parent's memory in its child's peak, so this process imports nothing large.
import argparse
import os
import platform
import shutil
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory, TemporaryFile
from typing import NamedTuple

CACHE = Path(__file__).resolve().parents[2] / ".cache"
CAGESIDE = Path(sys.executable).with_name("cageside")
PEER = ["somnus-eeg==1.0.5", "openseize"]
# All that its scoring imports. Its other requirements are for its window and its video.
PEER_NEEDS = ["numpy>=2", "pandas>=2.2", "scipy>=1.14", "mne>=1.8", "matplotlib>=3.9", "psutil"]
ONE_THREAD = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1")
KEEP_TWO_SIGNALS = (
    "import sys, edfio; edf = edfio.read_edf(sys.argv[1]); "
    "edf.drop_signals(['EM']); edf.write(sys.argv[2])"
)
HEADER_SIZE, RECORD_COUNT = slice(184, 192), slice(236, 244)


class Cost(NamedTuple):
    seconds: float
    cpu_seconds: float
    mebibytes: float


def cost_of(command, status=0):
    with TemporaryFile() as output:
        started = time.perf_counter()
        with subprocess.Popen(
            command, stdout=output, stderr=output, env=os.environ | ONE_THREAD
        ) as process:
            _, ending, usage = os.wait4(process.pid, 0)
            seconds = time.perf_counter() - started
            process.returncode = os.waitstatus_to_exitcode(ending)
        if process.returncode != status:
            output.seek(0)
            sys.exit(f"{command} failed:\n{output.read().decode(errors='replace')}")
    peak = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    return Cost(seconds, usage.ru_utime + usage.ru_stime, peak)


def best_of(rounds, commands, status=0):
    """Run the commands in turns, after one turn to fill the caches; print each one's least cost."""
    turns = [[cost_of(command, status) for command in commands.values()] for _ in range(rounds + 1)]
    costs = [Cost(*map(min, zip(*runs, strict=True))) for runs in zip(*turns[1:], strict=True)]
    for name, cost in zip(commands, costs, strict=True):
        print("{:48} {:7.2f} {:7.2f} {:7.0f}".format(name, *cost), flush=True)
    return costs


def peer_python():
    python = CACHE / "somnus" / "bin" / "python"
    present = [python, "-c", "import somnus.predict, somnus.data.datasets"]
    if not python.exists() or subprocess.run(present, capture_output=True, check=False).returncode:
        print(f"Installing somnus-eeg into {python.parents[1]}", file=sys.stderr)
        subprocess.run([sys.executable, "-m", "venv", python.parents[1]], check=True)
        install = [python, "-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
        subprocess.run([*install, *PEER_NEEDS], check=True)
        subprocess.run([*install, "--no-deps", "--ignore-requires-python", *PEER], check=True)
    return python


def repeat_recording(day, days, out):
    with day.open("rb") as source, out.open("wb") as target:
        header = bytearray(source.read(256))
        header += source.read(int(header[HEADER_SIZE]) - 256)
        header[RECORD_COUNT] = f"{int(header[RECORD_COUNT]) * days:<8}".encode()
        target.write(header)
        for _ in range(days):
            source.seek(len(header))
            shutil.copyfileobj(source, target)


def processor():
    cpuinfo = Path("/proc/cpuinfo")
    lines = cpuinfo.read_text(encoding="utf-8").splitlines() if cpuinfo.exists() else []
    names = [
        line.split(":")[1].strip() for line in lines if line.startswith(("model name", "Model"))
    ]
    return names[-1] if names else platform.processor()


def report(folder, options):
    three, day, long = (folder / name for name in ("three.edf", "day.edf", "long.edf"))
    cost_of([CAGESIDE, "simulate", three, "--hours", "24", "--rate", "500"])
    cost_of([sys.executable, "-c", KEEP_TWO_SIGNALS, three, day])
    repeat_recording(day, options.days, long)
    cores = os.cpu_count()
    copies = [folder / f"copy{number}.edf" for number in range(4 * cores)]
    for copy in copies:
        os.link(day, copy)

    def score(*arguments):
        return [CAGESIDE, "score", *arguments, "--out", folder / "scores"]

    commands = {
        "cageside score, 24 h of EEG and EMG": score(day),
        f"cageside score, {options.days} days": score(long),
        "cageside score, 24 h of EEG, EMG and EM": score(three),
        "cageside score --live, 24 h of EEG and EMG": score(day, "--live"),
    }
    if options.peer:
        commands["somnus-eeg, 24 h of EEG and EMG"] = [
            *(peer_python(), "-m", "somnus.predict", "--score", day),
            *("--eeg", "1", "--emg", "2", "--out", folder / "somnus.csv"),
        ]
    print(f"{processor()}, {cores} cores, {platform.machine()}, Python {platform.python_version()}")
    print(f"Simulated mouse at 500 Hz, best of {options.rounds}, load {os.getloadavg()[0]:.1f}")
    print(f"{'':48} {'wall s':>7} {'CPU s':>7} {'MiB':>7}")
    one, many, _, _, *peer = best_of(options.rounds, commands)
    batch = {
        f"{len(copies)} files, --jobs 1": score(*copies, "--jobs", "1"),
        f"{len(copies)} files, all cores": score(*copies),
    }
    serial, parallel = best_of(1, batch)
    best_of(options.rounds, {"cageside --help": [CAGESIDE, "--help"]})
    status = [CAGESIDE, "box", "--port", folder / "absent", "status"]
    best_of(options.rounds, {"cageside box status, until it tries the port": status}, status=2)

    for other in peer:
        print(
            f"Against somnus-eeg: {other.seconds / one.seconds:.1f} times as fast "
            f"({other.cpu_seconds / one.cpu_seconds:.1f} by CPU time)"
        )
    print(
        f"{options.days} days against one: {many.seconds / one.seconds:.1f} times the time, "
        f"{many.mebibytes - one.mebibytes:.0f} MiB more"
    )
    print(f"All cores against one: {serial.seconds / parallel.seconds:.1f} times as fast")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=10, help="of the long recording")
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--no-peer", dest="peer", action="store_false", help="for a small board")
    options = parser.parse_args()
    if min(options.days, options.rounds) < 1:
        parser.error("--days and --rounds must be 1 or more")
    CACHE.mkdir(exist_ok=True)
    # Not the system's folder for temporary files, which on a Pi may be in memory.
    with TemporaryDirectory(dir=CACHE) as folder:
        report(Path(folder), options)


if __name__ == "__main__":
    main()
