"""Prints the time and the peak memory of whole commands. Needs GNU time."""

import random
import shutil
import subprocess
import sys
import time
from pathlib import Path

AGE_MODEL = """
index i, j in 1 to {groups}
param a = 0.9, q = 0.04, sigma = 1/3, gamma = 0.2
param N[i] = 1e4 + 8e4*i/{groups}
param contact[i, j] = csv("contacts{groups}.csv")
let M[i] = {total}
order a
S[i] -> E[i] : q*S[i]*sum(j, contact[i, j]*I[j]/M[j])
E[i] -> I[i] : sigma*E[i]
I[i] -> R[i] : gamma*I[i]
S[i](0) = N[i] - I[i](0); E[i](0) = 0; I[i](0) = 0; R[i](0) = 0
I[3](0) = 10
until 365
"""


def write_models(folder: Path) -> None:
    random.seed(1)
    for groups in [16, 160]:
        row = range(groups)
        rows = [",".join(f"{24 * random.random() / groups:.5f}" for _ in row) for _ in row]
        (folder / f"contacts{groups}.csv").write_text("\n".join(rows))
        for name, total in [("age", "N[i]"), ("summed", "S[i] + E[i] + I[i] + R[i]")]:
            model = AGE_MODEL.format(groups=groups, total=total)
            (folder / f"{name}{groups}.fde").write_text(model)


def measure(folder: Path, arguments: str) -> None:
    # A child of Python would report Python's memory as its own.
    command = ["/usr/bin/time", "--format=%M", "fracepi-dsl", *arguments.split()]
    command += ["--stats"] if arguments.startswith("run") else []
    samples = []
    for _ in range(5):
        started = time.perf_counter()
        done = subprocess.run(
            command, cwd=folder, check=True, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE
        )
        samples.append((time.perf_counter() - started, done.stderr.decode().split()))
    seconds, words = sorted(samples)[2]
    solve = f"{float(f'{float(words[-3]):.3g}'):g}" if "ms" in words else ""
    kilobytes = int(words[-1])
    whole = f"{float(f'{1e3 * seconds:.3g}'):g}"
    print(f"| `{arguments}` | {whole} | {solve} | {kilobytes / 1e3:.0f} |")


def main() -> None:
    folder = Path(sys.argv[1])
    write_models(folder)
    shutil.copytree(Path(__file__).parents[1] / "examples", folder, dirs_exist_ok=True)
    print("\n| Command | Time (ms) | Of which the solve | Memory (MB) |\n|---|---|---|---|")
    for arguments in [
        "run sirc",
        "run sirc --method nsfd --step 2e-6",
        "run sirc --method nsfd --step 2e-6 --set a=1",
        "check age16.fde",
        "check age160.fde",
        "run age16.fde --tol 1e-6 --at 365",
        "run age160.fde --tol 1e-6 --at 365",
        "run summed160.fde --tol 1e-6 --at 365",
        "sweep sirc --vary beta=50:150:10000 --threads 1",
        "sweep sirc --vary beta=50:150:10000 --threads 2",
        "sweep sirc --vary beta=50:150:50000 --threads 2",
        "fit school.fde boarding_school.csv --observe I=in_bed --free beta,gamma,a",
        "report sirc",
    ]:
        measure(folder, arguments)


if __name__ == "__main__":
    main()
