"""Opens each recording of a BIDS data set with MNE-BIDS, and prints what it found."""

import json
import sys
from typing import Any

import mne_bids


def describe(path: mne_bids.BIDSPath) -> dict[str, Any]:
    raw = mne_bids.read_raw_bids(path, verbose="error")
    notes = raw.annotations
    return {
        "types": dict(zip(raw.ch_names, raw.get_channel_types(), strict=True)),
        "participant": raw.info["subject_info"].get("his_id"),
        "kinds": sorted({str(kind) for kind in notes.description}),
        "texts": sorted({str(extras["text"]) for extras in notes.extras if "text" in extras}),
    }


paths = mne_bids.find_matching_paths(sys.argv[1], suffixes="eeg", extensions=[".edf", ".bdf"])
print(json.dumps({path.subject: describe(path) for path in paths}))
