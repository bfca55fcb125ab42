"""Scores Weka's functional tree, which Kaya and Tekin used, on motif counts of the Bonn sets.

    weka_tree.py BONN WEKA_JAR

BONN holds the folders A to E. Weka 3.6, as Debian packages it, has the tree built in.
"""

import math
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

TASKS = ["AE", "AD", "CE", "DE"]
MOTIF_LENGTHS = [3, 4, 6]
SEEDS = range(1, 11)


def count_motifs(segment: Path, length: int) -> list[int]:
    """Of two equal samples, the later ranks higher."""
    runs = sliding_window_view(np.loadtxt(segment), length)
    codes = np.zeros(len(runs), int)
    for at in range(length):
        codes = codes * (length - at) + (runs[:, at + 1 :] >= runs[:, [at]]).sum(axis=1)
    return [int(count) for count in np.bincount(codes, minlength=math.factorial(length))]


def arff(bonn: Path, task: str, length: int) -> str:
    lines = ["@relation motifs"]
    lines += [f"@attribute m{motif} numeric" for motif in range(math.factorial(length))]
    lines += [f"@attribute set {{{','.join(task)}}}", "@data"]
    for name in task:
        for segment in sorted((bonn / name).iterdir()):
            lines.append(",".join([*map(str, count_motifs(segment, length)), name]))
    return "\n".join(lines) + "\n"


def accuracy_pct(jar: str, table: Path, seed: int) -> float:
    """Of one 10-fold cross-validation, with the tree at its defaults."""
    tree = ["java", "-cp", jar, "weka.classifiers.trees.FT"]
    report = subprocess.check_output([*tree, "-t", table, "-s", str(seed), "-o", "-v"], text=True)
    return float(report.split("Correctly Classified Instances")[1].split()[1])


def main(bonn: Path, jar: str) -> None:
    with tempfile.TemporaryDirectory() as folder:
        table = Path(folder) / "motifs.arff"
        for length in MOTIF_LENGTHS:
            for task in TASKS:
                table.write_text(arff(bonn, task, length))
                runs = [accuracy_pct(jar, table, seed) for seed in SEEDS]
                name = f"motifs of {length}, {'-'.join(task)}"
                print(f"{name}: mean {np.mean(runs):.1f}%, best {max(runs)}%", flush=True)


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    main(Path(sys.argv[1]), sys.argv[2])
