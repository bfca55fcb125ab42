"""Read a Cyton with BrainFlow, and write its first samples as CSV in microvolts."""

import argparse
import csv
import time
from pathlib import Path

from brainflow.board_shim import BoardIds, BoardShim, BrainFlowInputParams

PATIENCE_S = 60


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("port")
    parser.add_argument("--daisy", action="store_true")
    parser.add_argument("--samples", type=int, required=True)
    parser.add_argument("--out", type=Path, required=True)
    args = parser.parse_args()

    board_id = BoardIds.CYTON_DAISY_BOARD if args.daisy else BoardIds.CYTON_BOARD
    params = BrainFlowInputParams()
    params.serial_port = args.port
    board = BoardShim(board_id, params)
    board.prepare_session()
    board.start_stream()
    deadline = time.monotonic() + PATIENCE_S
    while board.get_board_data_count() < args.samples and time.monotonic() < deadline:
        time.sleep(0.1)
    channels = board.get_board_data(args.samples)[BoardShim.get_eeg_channels(board_id)]
    board.release_session()

    with args.out.open("w", newline="") as file:
        csv.writer(file).writerows([range(len(channels)), *channels.T.tolist()])


if __name__ == "__main__":
    main()
