"""Run a checker once, and read its verdict, time and peak memory. Shared by `compare` and `benchmark`."""

import contextlib
import json
import os
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NoReturn

ROOT = Path(__file__).resolve().parent.parent


@dataclass
class Run:
    seconds: float
    peak_kb: int
    output: str
    # None if the time limit ended it.
    code: int | None
    verdict: str = "unknown"
    note: str = ""
    # What lazytso-smt printed with --json.
    results: list[dict[str, Any]] = field(default_factory=list)


def measure(command: Sequence[str], timeout: float) -> Run:
    """Wall-clock time and peak memory of a whole process, start-up included."""
    # Linux starts a child's peak at that of its parent, so this resets ours to what we hold now.
    with contextlib.suppress(OSError):
        Path("/proc/self/clear_refs").write_text("5")
    with tempfile.TemporaryFile() as output:
        started = time.perf_counter()
        child = subprocess.Popen(
            command, stdin=subprocess.DEVNULL, stdout=output, stderr=output, start_new_session=True
        )
        timed_out = threading.Event()

        def kill() -> None:
            timed_out.set()
            os.killpg(child.pid, signal.SIGKILL)

        timer = threading.Timer(timeout, kill)
        timer.start()
        try:
            _, status, usage = os.wait4(child.pid, 0)
        except KeyboardInterrupt:
            kill()
            raise
        finally:
            seconds = time.perf_counter() - started
            timer.cancel()
        child.returncode = os.waitstatus_to_exitcode(status)
        output.seek(0)
        text = output.read().decode(errors="replace")
    peak_kb = usage.ru_maxrss // (1024 if sys.platform == "darwin" else 1)
    if timed_out.is_set():
        return Run(timeout, peak_kb, text, None, note="the time limit was reached")
    return Run(seconds, peak_kb, text, child.returncode)


def find_ours(given: str | None) -> str:
    """The binary that was asked for, else this checkout's release build, else the one on PATH."""
    built = ROOT / "target/release/lazytso-smt"
    found = shutil.which(given or (str(built) if built.exists() else "lazytso-smt"))
    if found is None:
        fail(f"cannot run {given or 'lazytso-smt'}: build it with `cargo build --release`, or name it with --binary")
    return found


def fail(message: str) -> NoReturn:
    print(f"error: {message}", file=sys.stderr)
    sys.exit(2)


def ours(binary: str, arguments: Sequence[str], timeout: float) -> Run:
    run = measure([binary, "--json", *arguments], timeout)
    if run.code is None:
        return run
    run.results = [json.loads(line) for line in run.output.split("\n") if line.startswith('{"')]
    if not run.results:
        run.verdict, run.note = "error" if run.code == 2 else "crashed", first_line(run.output)
    elif "error" in run.results[0]:
        run.verdict, run.note = "error", first_line(run.results[0]["error"])
    else:
        run.verdict = run.results[0]["verdict"]
    return run


def cbmc(arguments: Sequence[str], unwind: int, timeout: float, model: str = "tso") -> Run:
    """Without unwinding assertions, CBMC's success says no more than our `bounded`."""
    flags = ["--mm", model, "--unwind", str(unwind), "--no-standard-checks", "--stop-on-fail"]
    run = measure(["cbmc", *flags, *arguments], timeout)
    if run.code is not None:
        run.verdict = {0: "bounded", 10: "reachable"}.get(run.code, "crashed" if run.code < 0 else "error")
        if run.code not in (0, 10):
            run.note = first_line(run.output.strip().split("\n")[-1])
    return run


def genmc(flags: Sequence[str], arguments: Sequence[str], timeout: float) -> Run:
    run = measure(["genmc", "-tso", "-disable-estimation", *flags, "--", *arguments], timeout)
    if run.code is not None:
        run.verdict = {0: "unreachable", 42: "reachable"}.get(run.code, "error")
    return run


def first_line(text: str) -> str:
    return text.strip().split("\n")[0]
