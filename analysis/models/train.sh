#!/usr/bin/env bash
# Trains the built-in models again. Usage: train.sh DATA [EEGMON]
# Each keeps some subjects out, so that the tests have recordings that it has not seen.
set -euo pipefail
data=$1 eegmon=${2:-eegmon} models=$(dirname "$0")

"$eegmon" train depth "$data/anesthesia/ntuh-bis" \
    --hold-out case01,case08 --out "$models/depth.model" --force
"$eegmon" train seizure \
    "$data"/seizure/{chbmit-2ch,siena,chbmit-23ch,chbmit-interictal,awake-children,awake-adults} \
    "$data"/sleep/{sleep-edf,sleep-edf-wake,ucddb-night} "$data"/anesthesia/{ntuh-bis,mcgill-induction} \
    "$data"/sleep/ucddb-wake-n3 "$data"/mental-tasks/eegmat \
    --hold-out SC400,chb02 --out "$models/seizure.model" --force
"$eegmon" train sleep "$data/sleep/sleep-edf-features" \
    --hold-out SC400 --out "$models/sleep.model" --force
