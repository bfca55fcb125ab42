"""The peers' side of the benchmark. Each part prints its figures as a line of JSON."""

import json
import os
import resource
import sys
import time
from collections.abc import Callable
from typing import BinaryIO

import numpy as np

RATE = 250
BANDS = [(0.5, 4.0), (4.0, 8.0), (8.0, 13.0), (13.0, 30.0), (30.0, 45.0)]


def best_s(work: Callable[[], object], runs: int = 5) -> float:
    def timed() -> float:
        began = time.perf_counter()
        work()
        return time.perf_counter() - began

    return min(timed() for _ in range(runs))


def staging(path: str) -> dict[str, float]:
    """Staging alone: the file has been read, and the first run pays for the warming."""
    import mne
    import yasa

    raw = mne.io.read_raw_edf(path, preload=True, verbose="error")
    eeg_s = best_s(lambda: yasa.SleepStaging(raw, eeg_name="EEG Fpz-Cz").predict(), 16)
    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e6
    names = {"eeg_name": "EEG Fpz-Cz", "eog_name": "EOG horizontal", "emg_name": "EMG submental"}
    all_s = best_s(lambda: yasa.SleepStaging(raw, **names).predict())
    return {"eeg_s": eeg_s, "all_s": all_s, "mb": peak_mb}


def filters(path: str) -> dict[str, float]:
    """Each second: a high-pass, a notch, and five band powers of the last two seconds."""
    import edfio
    from brainflow.data_filter import DataFilter, FilterTypes, NoiseTypes, WindowOperations
    from scipy import fft, signal

    samples = np.array([channel.data for channel in edfio.read_edf(path).signals])
    blocks = [block.copy() for block in np.split(samples, samples.shape[1] // RATE, axis=1)]

    def with_scipy() -> None:
        high_pass = signal.butter(2, 0.3, "highpass", fs=RATE, output="sos")
        sections = np.vstack([high_pass, signal.tf2sos(*signal.iirnotch(50, 25, RATE))])
        state, last = np.zeros((2, len(samples), 2)), np.zeros_like(blocks[0])
        # Several times as fast as welch and a sum for each band.
        window, hz = signal.get_window("hann", 2 * RATE), fft.rfftfreq(2 * RATE, 1 / RATE)
        members = np.array([(hz >= low) & (hz < high) for low, high in BANDS], float).T
        for block in blocks:
            clean, state = signal.sosfilt(sections, block, zi=state)
            _ = np.abs(fft.rfft(np.hstack([last, clean]) * window)) ** 2 @ members
            last = clean

    def with_brainflow() -> None:
        last = np.zeros_like(blocks[0])
        for block in blocks:
            clean = block.copy()
            for row, before in zip(clean, last, strict=True):
                DataFilter.perform_highpass(row, RATE, 0.3, 2, FilterTypes.BUTTERWORTH, 0)
                DataFilter.remove_environmental_noise(row, RATE, NoiseTypes.FIFTY)
                both = np.concatenate([before, row])
                density = DataFilter.get_psd(both, RATE, WindowOperations.HANNING)
                _ = [DataFilter.get_band_power(density, low, high) for low, high in BANDS]
            last = clean

    return {"scipy_s": best_s(with_scipy), "brainflow_s": best_s(with_brainflow, 2)}


def read(path: str) -> dict[str, float]:
    """Every sample as µV. Like eegmon, the peers may let go of each part once they have it."""
    import edfio
    import mne

    def with_edfio() -> None:
        for channel in edfio.read_edf(path).signals:
            _ = channel.data

    def with_mne() -> None:
        raw = mne.io.read_raw_edf(path, verbose="error")
        for start in range(0, raw.n_times, 600 * RATE):
            raw.get_data(start=start, stop=start + 600 * RATE, units="uV")

    return {"edfio_s": best_s(with_edfio), "mne_s": best_s(with_mne, 3)}


def export(path: str) -> dict[str, float]:
    """The same table, from memory to a file that is synced, as eegmon's is."""
    import pandas
    import polars

    def written_s(write: Callable[[BinaryIO], object], runs: int) -> float:
        names = (f"{path}.{time.time_ns()}" for _ in range(runs))

        def work() -> None:
            with open(next(names), "wb") as file:
                write(file)
                file.flush()
                os.fsync(file.fileno())

        return best_s(work, runs)

    table = polars.read_csv(path, infer_schema=False).cast(polars.Float64)
    frame = pandas.DataFrame(table.to_numpy(), columns=table.columns)
    return {
        "polars_s": written_s(table.write_csv, 5),
        "pandas_s": written_s(lambda file: frame.to_csv(file, index=False), 1),
    }


PARTS = {"yasa": staging, "filters": filters, "read": read, "export": export}
print(json.dumps(PARTS[sys.argv[1]](sys.argv[2])))
