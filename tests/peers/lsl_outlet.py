"""Run a command beside an LSL outlet from pylsl, in a network namespace with loopback alone.

The outlet sends a ramp in millivolts, leaves half a second out, and later goes away and comes back.
"""

import fcntl
import socket
import struct
import subprocess
import sys
import time

import pylsl

RATE_HZ = 200
SIOCSIFFLAGS = 0x8914
UP_LOOPBACK_MULTICAST = 0x1 | 0x8 | 0x1000


def raise_loopback() -> None:
    # Discovery is by multicast, which must never reach a real network.
    if [name for _, name in socket.if_nameindex()] != ["lo"]:
        sys.exit("this needs a network namespace of its own")
    with socket.socket() as control:
        fcntl.ioctl(control, SIOCSIFFLAGS, struct.pack("16sH14x", b"lo", UP_LOOPBACK_MULTICAST))


def send(command: subprocess.Popen[bytes], seconds: int) -> None:
    info = pylsl.StreamInfo("Bench amp", "EEG", 3, RATE_HZ, pylsl.cf_float32, "amp-1")
    info.set_channel_labels(["Counter", "Fp1", "Cz"])
    info.set_channel_units(["none", "millivolts", "microvolts"])
    outlet = pylsl.StreamOutlet(info)
    while not outlet.have_consumers() and command.poll() is None:
        time.sleep(0.05)
    time.sleep(0.3)
    began = pylsl.local_clock()
    for sample in range(seconds * RATE_HZ):
        stamp = began + sample / RATE_HZ
        time.sleep(max(0, stamp - pylsl.local_clock()))
        if command.poll() is not None:
            return
        if not 200 <= sample < 300:
            outlet.push_sample([sample, sample / 1000, -sample], stamp)


def main() -> None:
    raise_loopback()
    with subprocess.Popen(sys.argv[1:]) as command:
        send(command, 4)
        time.sleep(2)
        send(command, 60)
    sys.exit(command.returncode)


if __name__ == "__main__":
    main()
