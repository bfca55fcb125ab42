#!/usr/bin/env bash
# Trains the built-in models again. Usage: train.sh DATA [EEGMON]
# Each keeps some subjects out, so that the tests have recordings that it has not seen.
set -euo pipefail
eegmon=$(realpath "$(command -v "${2:-eegmon}")") models=$(realpath "$(dirname "$0")")
cd "$1"
# shellcheck source=analysis/models/sets.sh
. "$models/sets.sh"

"$eegmon" train depth "${depth[@]}" --hold-out case01,case08,SC400 --out "$models/depth.model" --force
"$eegmon" train seizure "${seizure[@]}" --hold-out SC400,chb02 --out "$models/seizure.model" --force
"$eegmon" train sleep "${sleep[@]}" --hold-out SC400 --out "$models/sleep.model" --force
