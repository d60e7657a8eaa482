"""Time `cageside score` as a whole process against somnus-eeg, and its features against SciPy.

Each is timed on a simulated day, and on a day made by repeating a real recording. Then one day
against many, many files on all cores, and how soon commands start. For Linux and macOS. The peer is
installed from PyPI into .cache/somnus, and needs about 1 GiB of memory; the long recording needs
170 MB of disk a day while this runs.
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
from statistics import median
from tempfile import TemporaryDirectory, TemporaryFile
from typing import NamedTuple

HERE = Path(__file__).resolve().parent
CACHE = HERE.parents[1] / ".cache"
DATA = Path(os.environ.get("CAGESIDE_DATA", HERE.parents[2] / "shared" / "data"))
CAGESIDE = Path(sys.executable).with_name("cageside")
PEER = ["somnus-eeg==1.0.5", "openseize"]
# All that its scoring imports. Its other requirements are for its window and its video.
PEER_NEEDS = ["numpy>=2", "pandas>=2.2", "scipy>=1.14", "mne>=1.8", "matplotlib>=3.9", "psutil"]
ONE_THREAD = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1")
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


def medians(rounds, commands, status=0):
    """Run the commands in turns, after one turn to fill the caches; print each one's medians."""
    turns = [[cost_of(command, status) for command in commands.values()] for _ in range(rounds + 1)]
    costs = [Cost(*map(median, zip(*runs, strict=True))) for runs in zip(*turns[1:], strict=True)]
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


def score(folder, *arguments):
    return [CAGESIDE, "score", *arguments, "--out", folder / "scores"]


def time_features(day, rounds):
    command = [sys.executable, "-m", "tools.bench.time_features", day, str(rounds)]
    subprocess.run(command, cwd=HERE.parents[1], env=os.environ | ONE_THREAD, check=True)


def report_day(title, day, options):
    ours = {
        "cageside score": score(day.parent, day),
        "cageside score --live": score(day.parent, day, "--live"),
    }
    peer = {}
    if options.peer:
        peer["somnus-eeg"] = [
            *(peer_python(), "-m", "somnus.predict", "--score", day),
            *("--eeg", "1", "--emg", "2", "--out", day.with_name("somnus.csv")),
        ]
    print(f"\n{title:48} {'wall s':>7} {'CPU s':>7} {'MiB':>7}")
    costs = medians(options.rounds, ours | peer)
    for name, cost in zip(ours if peer else (), costs, strict=False):
        print(
            f"{name}: {costs[-1].seconds / cost.seconds:.1f} times as fast as somnus-eeg "
            f"({costs[-1].cpu_seconds / cost.cpu_seconds:.1f} by CPU time)",
            flush=True,
        )
    time_features(day, options.rounds)


def report_scaling(day, three, options):
    folder, long = day.parent, day.with_name("long.edf")
    repeat_recording(day, options.days, long)
    copies = [folder / f"copy{number}.edf" for number in range(4 * os.cpu_count())]
    for copy in copies:
        os.link(day, copy)
    commands = {
        "cageside score, 24 h": score(folder, day),
        f"cageside score, {options.days} days": score(folder, long),
        "cageside score, 24 h with EM too": score(folder, three),
    }
    print(f"\n{'Simulated':48} {'wall s':>7} {'CPU s':>7} {'MiB':>7}")
    one, many, _ = medians(options.rounds, commands)
    batch = {
        f"{len(copies)} files, --jobs 1": score(folder, *copies, "--jobs", "1"),
        f"{len(copies)} files, all cores": score(folder, *copies),
    }
    serial, parallel = medians(1, batch)
    medians(options.rounds, {"cageside --help": [CAGESIDE, "--help"]})
    status = [CAGESIDE, "box", "--port", folder / "absent", "status"]
    medians(options.rounds, {"cageside box status, until it tries the port": status}, status=2)
    print(
        f"{options.days} days against one: {many.seconds / one.seconds:.1f} times the time, "
        f"{many.mebibytes - one.mebibytes:.0f} MiB more"
    )
    print(
        f"All cores against one: {serial.seconds / parallel.seconds:.1f} times as fast", flush=True
    )
    time_features(three, options.rounds)


def report(folder, options):
    three, simulated, real = (folder / f"{name}.edf" for name in ("three", "simulated", "real"))
    print(
        f"{processor()}, {os.cpu_count()} cores, {platform.machine()}, "
        f"Python {platform.python_version()}, load {os.getloadavg()[0]:.1f}\n"
        f"24 h of EEG and EMG at 500 Hz; medians of {options.rounds} runs, taken in turns"
    )
    if options.real.exists():
        cost_of([sys.executable, HERE / "days.py", options.real, real])
        report_day(f"Real: {options.real.name}, repeated", real, options)
    else:
        print(f"No real day, as there is no {options.real}; name a recording with --real")
    cost_of([CAGESIDE, "simulate", three, "--hours", "24", "--rate", "500"])
    cost_of([sys.executable, HERE / "days.py", three, simulated])
    report_day("Simulated", simulated, options)
    if not options.headline:
        report_scaling(simulated, three, options)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--real", type=Path, default=DATA / "mouse-29min.edf", metavar="RECORDING")
    parser.add_argument("--headline", action="store_true", help="only the two days: 3 minutes")
    parser.add_argument("--days", type=int, default=10, help="of the long recording")
    parser.add_argument("--rounds", type=int, default=5)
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
