"""Denmark's Model 3 on the 100 reference draws: the extensive form, then hedging under MPI. Times whole processes.

Usage: python experiments/hedging.py [RANKS]
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

REPOSITORY = Path(__file__).resolve().parents[1]
DRAWS = (REPOSITORY / os.environ.get("SCENGEP_DATA", "../shared/data") / "denmark" / "draws.csv").resolve()
GAP = 0.005


def run(launcher: list[str], method: str, weight: float) -> tuple[dict, float, float]:
    """The summary, and the seconds taken on the clock and on all processors."""
    with tempfile.TemporaryDirectory() as folder:
        study = REPOSITORY / "scengep" / "examples" / "denmark"
        command = [*launcher, sys.executable, "-m", "scengep", "run", str(study), "--out", f"{folder}/result"]
        settings = {"scenarios.file": DRAWS, "risk.weight": weight, "solve.method": method, "solve.gap": GAP}
        command += [f"--set={key}={value}" for key, value in settings.items()]
        started, used = time.monotonic(), sum(os.times()[2:4])
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
        summary = json.loads(Path(folder, "result", "summary.json").read_text())
        return summary, time.monotonic() - started, sum(os.times()[2:4]) - used


def main(ranks: str = "2") -> None:
    mpiexec = [str(Path(sys.executable).with_name("mpiexec")), "-n", ranks]
    print("| Risk weight | Method | Plan, MEUR | Bound, MEUR | Gap | Seconds | CPU seconds |\n" + "|---" * 7 + "|")
    for weight in (0.0, 0.5):
        for method, launcher in (("ef", []), ("ph", mpiexec)):
            summary, seconds, processor_seconds = run(launcher, method, weight)
            figures = f"{summary['objective']:.4f} | {summary['bound']:.4f} | {summary['gap']:.2%}"
            print(f"| {weight} | `{method}` | {figures} | {seconds:.1f} | {processor_seconds:.1f} |", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
