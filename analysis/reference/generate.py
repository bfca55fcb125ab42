"""Write the results from outside libraries that the Rust tests expect."""

import itertools
import json
import math
import warnings
from pathlib import Path

import antropy
import numpy as np
import pywt
from numpy.typing import ArrayLike, NDArray
from scipy import interpolate, linalg, signal, spatial, stats
from sklearn import decomposition, discriminant_analysis, feature_selection, metrics, svm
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


def window_measures() -> dict[str, ArrayLike]:
    x = test_signal(100, 1000)
    n, sd = len(x), x.std(ddof=1)
    hz, powers = signal.periodogram(x, 100)
    mobility, ratio = antropy.hjorth_params(x)
    a5, d5, d4, d3, d2, _ = pywt.wavedec(x, "db4", level=5)
    lags = np.correlate(x, x, "full")[n - 1 : n + 9] / n
    whitener = np.append(1, -linalg.solve_toeplitz(lags[:-1], lags[1:]))
    ar_hz = np.arange(5, 450) / 10
    ar = whitener @ lags * np.abs(signal.freqz(1, whitener, ar_hz, fs=100)[1]) ** 2
    centre_hz = np.average(ar_hz, weights=ar)

    def within(low: float, high: float) -> float:
        return float(powers[round(10 * low) : round(10 * high)].sum())

    return {
        "entropies": [
            antropy.app_entropy(x, tolerance=0.15 * sd),
            antropy.perm_entropy(x) * np.log(2),
            antropy.spectral_entropy(x, 100) * np.log(2),
            -np.log(((powers / powers.sum()) ** 2).sum()),
            antropy.petrosian_fd(x),
        ],
        "moments": [
            *(x.mean(), x.max(), x.min(), np.median(x), sd**2),
            *(stats.moment(x, order) * n / (n - 1) / sd**order for order in (3, 4)),
            *(antropy.num_zerocross(x[1:]), x.var(), mobility, mobility * np.sqrt(ratio**2 - 1)),
        ],
        "wavelet_measures": [
            *(abs(a5).mean(), abs(a5).mean() / abs(d5).mean(), (d5**2).mean()),
            *(d4.std(ddof=1), abs(d3).mean() / abs(d2).mean()),
        ],
        "spectral_measures": [
            *np.log([within(30, 47) / within(11, 20), within(30, 42.5) / within(6, 12)]),
            hz[np.searchsorted(np.cumsum(powers), 0.95 * powers.sum())],
        ],
        "autoregressive": [
            *(100 * ar[band].sum() / ar.sum() for band in np.s_[:20, 75:115, 195:]),
            *(centre_hz, np.sqrt(np.average((ar_hz - centre_hz) ** 2, weights=ar))),
            ar[np.abs(ar_hz - centre_hz).argmin()],
            ar_hz[np.searchsorted(np.cumsum(ar), 0.9 * ar.sum())],
        ],
    }


def learned() -> dict[str, ArrayLike]:
    i, j = np.indices((60, 5))
    x = (1 + 0.3 * j) * np.sin(i * i * (0.37 + 0.11 * j)) + 0.6 * (i % 3) * (j % 3) + 2
    y = np.arange(60) % 3
    bins = (stats.rankdata(x, "min", axis=0) - 1) * 10 // 60
    old, new = x[:54], x[54:]
    lda = discriminant_analysis.LinearDiscriminantAnalysis(store_covariance=True).fit(old, y[:54])
    projections = {
        "pca": decomposition.PCA(3),
        "polynomial_pca": decomposition.KernelPCA(3, kernel="poly", degree=2, gamma=1),
        "radial_pca": decomposition.KernelPCA(3, kernel="rbf", gamma=0.1),
    }
    return {
        "fisher": feature_selection.f_classif(x, y)[0] * 2 / 57,
        "t_test": np.abs([stats.ttest_ind(x[y == c], x[y != c])[0] for c in range(3)]).mean(0),
        "information": [metrics.mutual_info_score(column, y) for column in bins.T],
        "within_class_pca": abs((new - old.mean(0)) @ linalg.eigh(lda.covariance_)[1][:, :1:-1]),
        "svm_margins": svm.SVC(C=10, gamma="auto").fit(x, y % 2).decision_function(x),
    } | {name: abs(model.fit(old).transform(new)) for name, model in projections.items()}


def filter_bank() -> list[float]:
    x = test_signal(100, 1000)
    with warnings.catch_warnings(action="ignore"):
        bands = pywt.wavedec(x[-128:], "sym2", "periodization", level=7)
    windows = (x[end - 128 : end] for end in range(888, 1001, 16))
    nodes = [pywt.WaveletPacket(w, "db4", "periodization", 7)["aaaaada"].data for w in windows]
    energies = np.log(np.ravel(nodes) ** 2)
    gamma = np.sqrt(abs(np.diff(np.fft.fft(energies)).sum()))
    return [*(np.log((band**2).mean()) for band in bands[::-1]), gamma, energies.mean()]


def forecasting() -> dict[str, ArrayLike]:
    x = test_signal(256, 1024)
    x += abs(x)
    hz, powers = signal.periodogram((x - x.mean()) * signal.get_window("hann", 1024), 256)
    for mains_hz in (50, 60, 100, 120):
        powers[(hz >= mains_hz - 3) & (hz < mains_hz + 3)] = 0
    edges = itertools.pairwise([0.5, 4, 8, 13, 30, 50, 75, 100, 128])
    bands = [np.log(powers[(hz >= low) & (hz < high)].sum() / 4) for low, high in edges]
    shape = [x.mean(), np.log(x.var()), stats.skew(x), stats.kurtosis(x, fisher=False)]

    rim = [(90, around) for around in (18, 54, 90, 126, 162)]
    inner = [rim[0], (60, 39), (45, 90), (60, 141), rim[-1]]
    left = [[(down, -around) for down, around in chain] for chain in (rim, inner)]
    chains = [*left, inner, rim, [(45, 0), (0, 0), (45, 180)]]
    down, around = np.radians([pair for c in chains for pair in itertools.pairwise(c)]).T
    sites = np.array([np.sin(down) * np.sin(around), np.sin(down) * np.cos(around), np.cos(down)])
    right, front, up = sites.sum(axis=1)
    outward = np.hypot(right, front)
    points = (np.array([right, front]) / outward * np.arctan2(outward, up)).T
    mesh = spatial.Delaunay(points + np.outer(np.arange(18) ** 2, [1e-9, 0]))
    image = interpolate.CloughTocher2DInterpolator(mesh, np.sin(np.arange(18) ** 2), 0, 1e-12)
    # A hair inside, or the nudge would put the pixels on the hull outside it.
    xs, ys = np.linspace(points.min(0) + 4e-7, points.max(0) - 4e-7, 8).T

    tied = [0.1, -0.1, 0.3, 0.3, 0.25, -0.05, 0.4, 0.2]
    exact = stats.PermutationMethod(n_resamples=np.inf)
    return {
        "forecast_planes": [*bands, *shape, *antropy.hjorth_params(x)],
        "scalp_positions": points,
        "scalp_image": image(*np.meshgrid(xs, ys[::-1])),
        "ranks": [
            stats.wilcoxon(tied, alternative="greater", method=exact).pvalue,
            metrics.roc_auc_score([1, 1, 1, 0, 0, 0, 0], [0.2, 0.5, 0.9, 0.1, 0.5, 0.3, 0.6]),
        ],
    }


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
    return values | window_measures() | learned() | forecasting() | {"filter_bank": filter_bank()}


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
        values = np.ravel(result)
        kept = [float(f"{value:.11g}") for value in values[:: math.ceil(len(values) / 25)]]
        lines.append(f'  "{name}": {json.dumps(kept)}')
    Path(__file__).with_name("values.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    main()
