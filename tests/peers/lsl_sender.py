"""Run a command beside an LSL outlet from pylsl that sends in one of the ways that real ones do.

Fp1 is the sample's index, and Cz a wave of 10 Hz. Neither declares a unit.
"""

import argparse
import itertools
import math
import subprocess
import sys
import time

import pylsl
from lsl_outlet import raise_loopback

RATE_HZ = 200
# A loss or a stall begins at this sample, and a restart comes after it.
FAULT_AT = 400


def push(outlet: pylsl.StreamOutlet, way: str, rows: list[list[float]], began: float) -> None:
    match way:
        case "chunks":
            outlet.push_chunk(rows)
        case "counted":
            outlet.push_chunk(rows, [began + row[0] / RATE_HZ for row in rows])
        case "bursts":
            for row in rows:
                outlet.push_sample(row)
        case "one-stamp":
            outlet.push_chunk(rows, [pylsl.local_clock()] * len(rows))


def send(command: subprocess.Popen[bytes], args: argparse.Namespace, source_id: str) -> None:
    info = pylsl.StreamInfo("Bench amp", "EEG", 2, RATE_HZ, pylsl.cf_float32, source_id)
    info.set_channel_labels(["Fp1", "Cz"])
    outlet = pylsl.StreamOutlet(info)
    while not outlet.have_consumers() and command.poll() is None:
        time.sleep(0.05)
    time.sleep(0.3)
    began = pylsl.local_clock()
    for first in itertools.count(step=args.chunk):
        time.sleep(max(0, began + (first + args.chunk) / RATE_HZ - pylsl.local_clock()))
        is_restart_due = first == FAULT_AT and args.restart_as is not None
        if command.poll() is not None or is_restart_due:
            return
        if first == FAULT_AT:
            time.sleep(args.stall_s)
        if not FAULT_AT <= first < FAULT_AT + args.lose:
            samples = range(first, first + args.chunk)
            rows = [[n, args.size * math.sin(math.tau * 10 * n / RATE_HZ)] for n in samples]
            if first < args.zeros:
                rows = [[0 if args.flat_index else n, 0] for n in samples]
            push(outlet, args.way, rows, began)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("way", choices=["chunks", "counted", "bursts", "one-stamp"])
    parser.add_argument("--chunk", type=int, default=10, help="samples sent at a time")
    parser.add_argument("--lose", type=int, default=0, help="samples never sent")
    parser.add_argument("--stall-s", type=float, default=0, help="a pause that is made up for")
    parser.add_argument("--size", type=float, default=50, help="the wave's peak")
    parser.add_argument("--zeros", type=int, default=0, help="samples before the wave begins")
    parser.add_argument("--flat-index", action="store_true", help="Fp1 is zero until then too")
    parser.add_argument("--source-id", default="amp-1")
    parser.add_argument("--restart-as", help="the source id of a second outlet")
    parser.add_argument("--run", nargs=argparse.REMAINDER, required=True)
    args = parser.parse_args()

    raise_loopback()
    with subprocess.Popen(args.run) as command:
        send(command, args, args.source_id)
        if (source_id := args.restart_as) is not None:
            args.restart_as = None
            send(command, args, source_id)
    sys.exit(command.returncode)


if __name__ == "__main__":
    main()
