"""Runs one facewire command, for the benchmarks that time it whole."""

import sys
import tempfile
import time
from contextlib import suppress
from dataclasses import dataclass

import psutil
from pipeline import peak_bytes


@dataclass(frozen=True)
class Cost:
    seconds: float
    cpu_seconds: float
    megabytes: float

    def __str__(self) -> str:
        return f"{self.seconds:.1f} s ({self.cpu_seconds:.1f} s of CPU), {self.megabytes:.0f} MB"


def run_facewire(*arguments: object) -> Cost:
    """Ends the benchmark with the command's own words if it fails."""
    started, peak, cpu = time.monotonic(), 0, 0.0
    with tempfile.TemporaryFile() as log:
        command = [sys.executable, "-m", "facewire", *map(str, arguments)]
        process = psutil.Popen(command, stdout=log, stderr=log)
        while process.poll() is None:
            with suppress(psutil.Error):
                peak, cpu = max(peak, peak_bytes(process)), sum(process.cpu_times()[:4])
            time.sleep(0.05)
        if process.returncode:
            log.seek(0)
            sys.exit(f"{' '.join(command)} failed:\n{log.read().decode(errors='replace')}")
    return Cost(time.monotonic() - started, cpu, peak / 1e6)
