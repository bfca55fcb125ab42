"""Write the results from SciPy, PyWavelets and timescoring that the Rust tests expect."""

import json
import math
from pathlib import Path

import numpy as np
import pywt
from numpy.typing import ArrayLike, NDArray
from scipy import signal, stats
from timescoring.annotations import Annotation
from timescoring.scoring import EventScoring

Samples = NDArray[np.float64]
BANDS_HZ = [(0.5, 4), (4, 8), (8, 13), (13, 30), (30, 45)]


def test_signal(rate_hz: int, samples: int) -> Samples:
    t = np.arange(samples) / rate_hz
    chirp, alpha, gamma = np.sin(2 * np.pi * np.array([0.7 * t * t, 10.3 * t, 41 * t]))
    return np.asarray(40 * chirp + 25 * alpha + 10 * gamma + t)


def conditioned(rate_hz: int, mains_hz: int, seconds: int) -> Samples:
    high_pass = signal.butter(2, 0.3, "highpass", fs=rate_hz)
    notch = signal.iirnotch(mains_hz, mains_hz / 2, fs=rate_hz)
    drift_free = signal.lfilter(*high_pass, test_signal(rate_hz, seconds * rate_hz))
    return np.asarray(signal.lfilter(*notch, drift_free))


def resampled(samples: Samples, from_hz: int, to_hz: int) -> Samples:
    common = math.gcd(from_hz, to_hz)
    up, down = to_hz // common, from_hz // common
    period = max(up, down)
    kernel = signal.firwin(40 * period + 1, 1 / period, window=("kaiser", 6.0)) * up
    return np.asarray(signal.upfirdn(kernel, samples, up, down)[: len(samples) * up // down])


def spectrum(samples: Samples) -> Samples:
    """Welch's estimate at 100 Hz, as power in each 0.5 Hz bin."""
    _, density = signal.welch(samples, fs=100, nperseg=200, detrend=False)
    return np.asarray(density / 2)


def band_powers(powers: Samples) -> list[float]:
    return [powers[round(2 * low) : round(2 * high)].sum() for low, high in BANDS_HZ]


def padded_entropy(weights: Samples) -> float:
    """The entropy of the feature tables, whose total is one more than the sum."""
    shares = weights / (weights.sum() + 1)
    return float(-(shares * np.log(shares + 1e-12)).sum())


def sleep_wavelet_features(epoch: Samples) -> list[float]:
    bands = pywt.wavedec(epoch, "db4", level=5)
    return [value for c in bands for value in ((c**2).sum(), padded_entropy(c**2), c.var())]


def sleep_spectral_features(epoch: Samples) -> list[float]:
    hz, _, frames = signal.stft(epoch, fs=100, nperseg=200)
    powers = (np.abs(frames) ** 2).mean(axis=1)
    total = powers.sum()
    shares = [powers[(hz >= low) & (hz <= high)].sum() / total for low, high in BANDS_HZ]
    edge_hz = hz[np.searchsorted(np.cumsum(powers), 0.95 * total)]
    return [total, *shares, padded_entropy(powers), edge_hz]


def results() -> dict[str, ArrayLike]:
    powers = spectrum(test_signal(100, 1000)[-200:])
    to_30_hz = powers[1:60]
    shares = np.cumsum(to_30_hz) / to_30_hz.sum()
    epoch = resampled(conditioned(250, 50, 30), 250, 100)
    values: dict[str, ArrayLike] = {
        "conditioned_250_50": conditioned(250, 50, 4),
        "conditioned_125_60": conditioned(125, 60, 4),
        "spectrum": powers,
        "band_powers": band_powers(powers),
        "edges": 0.5 + np.searchsorted(shares, [0.5, 0.95]) / 2,
        "entropy": [stats.entropy(to_30_hz, base=len(to_30_hz))],
        "wavelet": np.concatenate(pywt.wavedec(test_signal(100, 3000), "db4", level=5)),
        "epoch_band_powers": band_powers(spectrum(epoch)),
        "sleep_wavelet_features": sleep_wavelet_features(test_signal(100, 3000)),
        "sleep_spectral_features": sleep_spectral_features(test_signal(100, 3000)),
    }
    for from_hz, to_hz in [(250, 100), (256, 100), (125, 100), (100, 250)]:
        samples = test_signal(from_hz, 4 * from_hz)
        values[f"resampled_{from_hz}_{to_hz}"] = resampled(samples, from_hz, to_hz)
    return values


def scored_case(rng: np.random.Generator) -> list[object]:
    """Random seizures and detections, and the seizures, hits and false alarms counted in them."""
    duration_s = int(rng.integers(600, 4000))

    def events(most: int) -> list[tuple[int, int]]:
        edges = np.sort(rng.choice(duration_s, 2 * rng.integers(0, most), replace=False)).tolist()
        pairs = zip(edges[::2], edges[1::2], strict=True)
        return [(start, min(end, start + int(rng.choice([5, 60, 700])))) for start, end in pairs]

    seizures, detections = events(5), events(8)
    score = EventScoring(Annotation(seizures, 1, duration_s), Annotation(detections, 1, duration_s))
    return [duration_s, seizures, detections, [score.refTrue, score.tp, score.fp]]


def main() -> None:
    rng = np.random.default_rng(1)
    cases = ",\n".join(json.dumps(scored_case(rng)) for _ in range(60))
    Path(__file__).with_name("events.json").write_text(f"[\n{cases}\n]\n")

    lines = []
    for name, result in results().items():
        values = np.asarray(result)
        kept = [float(f"{value:.11g}") for value in values[:: math.ceil(len(values) / 25)]]
        lines.append(f'  "{name}": {json.dumps(kept)}')
    Path(__file__).with_name("values.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    main()
