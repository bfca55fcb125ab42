"""Reads an exported EDF or BDF file with MNE and with edfio, and compares it with signals.csv."""

import json
import sys

import edfio
import mne
import numpy as np

path, table = sys.argv[1:]
expected = np.genfromtxt(table, delimiter=",", names=True)
names = expected.dtype.names[1:]
is_bdf = path.endswith(".bdf")
file = (edfio.read_bdf if is_bdf else edfio.read_edf)(path)
raw = (mne.io.read_raw_bdf if is_bdf else mne.io.read_raw_edf)(path, include=names, verbose="error")
first = file.signals[0]
step_uv = (first.physical_max - first.physical_min) / (first.digital_max - first.digital_min)


def compare(values_uv, annotations):
    rate_hz = first.sampling_frequency
    is_gap = np.zeros(len(values_uv[0]), bool)
    for onset, duration, text in annotations:
        if text == "BAD_ACQ_SKIP":
            is_gap[round(onset * rate_hz) : round((onset + duration) * rate_hz)] = True
    is_lost = np.ones_like(is_gap)
    is_lost[: len(expected)] = np.isnan(expected[names[0]])
    errors = [
        uv[: len(expected)] - expected[name] for uv, name in zip(values_uv, names, strict=True)
    ]
    return {
        "worst_error_counts": np.nanmax(np.abs(errors)) / step_uv,
        "misplaced_gap_samples": int((is_gap != is_lost).sum()),
        "texts": sorted({str(text) for _, _, text in annotations}),
    }


notes = raw.annotations
by_mne = compare(
    raw.get_data() * 1e6, list(zip(notes.onset, notes.duration, notes.description, strict=True))
)
by_edfio = compare([file.get_signal(name).data for name in names], file.annotations)
print(json.dumps({"mne": by_mne, "edfio": by_edfio}))
