//! What a recipe can measure on a window of one lead, by name.

mod autoregressive;
mod filter_bank;
mod irregularity;
mod motifs;
mod power_spectrum;
mod wigner;
mod window;

use std::ops::RangeInclusive;
use std::str::FromStr;

use eegmon_learn::stats::{TINY, deviation, dot, max, mean, median, min, rms};
use serde::{Deserialize, Serialize};

pub(crate) use self::irregularity::petrosian;
pub use self::motifs::count_motifs;
pub(crate) use self::window::Window;
use crate::signal::dsp::dual_tree;

type MeasureFn = fn(&Window) -> f64;

/// The order matters: [`PEKER_SLEEP`] and [`PEKER_ANESTHESIA`] are ranges of this table.
#[rustfmt::skip]
const MEASURES: [(&str, MeasureFn); 58] = [
    ("a5-ratio", |w| w.band_ratio(0)),
    ("mean", |w| mean(w.samples)),
    ("max", |w| max(w.samples)),
    ("min", |w| min(w.samples)),
    ("median", |w| median(w.samples)),
    ("variance", |w| deviation(w.samples).powi(2)),
    ("sd", |w| deviation(w.samples)),
    ("skewness", |w| w.standard_moment(3)),
    ("kurtosis", |w| w.standard_moment(4)),
    ("zero-crossings", |w| w.zero_crossings()),
    ("activity", |w| w.hjorth()[0].powi(2)),
    ("mobility", |w| w.mobilities()[0]),
    // Both theses use this form of the complexity, which is a bandwidth.
    ("complexity", |w| (w.mobilities()[1].powi(2) - w.mobilities()[0].powi(2)).max(0.0).sqrt()),
    ("petrosian", |w| irregularity::petrosian(w.slopes())),
    ("curve-length", |w| w.slopes().iter().map(|slope| slope.abs()).sum::<f64>() / w.length()),
    ("energy", |w| dot(w.samples, w.samples) / w.length()),
    ("teager", |w| w.samples.array_windows().map(|[a, b, c]| b * b - a * c).sum::<f64>() / w.length()),
    ("spectral-entropy", |w| w.periodogram().entropy()),
    ("renyi-entropy", |w| w.periodogram().renyi_entropy()),
    ("approximate-entropy", |w| irregularity::approximate_entropy(w.samples, 0.15 * deviation(w.samples))),
    ("permutation-entropy", |w| motifs::permutation_entropy(w.samples)),
    ("hurst", |w| irregularity::hurst(w.samples)),
    ("wigner-1", |w| w.wigner()[3]),
    ("wigner-2", |w| w.wigner()[2]),
    ("wigner-3", |w| w.wigner()[1]),
    ("wigner-4", |w| w.wigner()[0]),
    ("a5-mean", |w| w.band_level(0)),
    ("a5-power", |w| rms(w.band(0)).powi(2)),
    ("a5-sd", |w| deviation(w.band(0))),
    ("d5-mean", |w| w.band_level(1)),
    ("d5-power", |w| rms(w.band(1)).powi(2)),
    ("d5-sd", |w| deviation(w.band(1))),
    ("d5-ratio", |w| w.band_ratio(1)),
    ("d4-mean", |w| w.band_level(2)),
    ("d4-power", |w| rms(w.band(2)).powi(2)),
    ("d4-sd", |w| deviation(w.band(2))),
    ("d4-ratio", |w| w.band_ratio(2)),
    ("d3-mean", |w| w.band_level(3)),
    ("d3-power", |w| rms(w.band(3)).powi(2)),
    ("d3-sd", |w| deviation(w.band(3))),
    ("d3-ratio", |w| w.band_ratio(3)),
    ("beta-ratio", |w| w.periodogram().log_ratio(30.0..47.0, 11.0..20.0)),
    ("alpha-ratio", |w| w.periodogram().log_ratio(30.0..42.5, 6.0..12.0)),
    ("spectral-edge", |w| w.periodogram().edge_hz(0.95)),
    ("dfa", |w| irregularity::detrended_fluctuation(w.samples)),
    ("ar-delta-1", |w| w.autoregressive().percent(0.5..2.5)),
    ("ar-delta-2", |w| w.autoregressive().percent(2.5..4.0)),
    ("ar-theta-1", |w| w.autoregressive().percent(4.0..6.0)),
    ("ar-theta-2", |w| w.autoregressive().percent(6.0..8.0)),
    ("ar-alpha", |w| w.autoregressive().percent(8.0..12.0)),
    ("ar-beta-1", |w| w.autoregressive().percent(12.0..20.0)),
    ("ar-beta-2", |w| w.autoregressive().percent(20.0..45.0)),
    ("ar-centre", |w| w.autoregressive().centre_hz()),
    ("ar-bandwidth", |w| w.autoregressive().bandwidth_hz()),
    ("ar-centre-power", |w| w.autoregressive().centre_power()),
    ("ar-edge", |w| w.autoregressive().edge_hz(0.9)),
    ("packet-gamma", |w| filter_bank::packet_gamma(w.samples)),
    ("packet-energy", |w| filter_bank::packet_energy(w.samples)),
];
const PEKER_SLEEP: RangeInclusive<usize> = 0..=40;
const PEKER_ANESTHESIA: RangeInclusive<usize> = 1..=44;

/// One value or several, as a recipe names them.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub(super) struct Feature {
    name: String,
    kind: FeatureKind,
    is_logarithm: bool,
}

#[derive(Debug, Clone, PartialEq, Eq)]
enum FeatureKind {
    /// Indices in [`MEASURES`].
    Measures(RangeInclusive<usize>),
    Motifs(usize),
    FilterBank,
    /// The covariance with each lead that is read, including its own.
    Covariance,
    DualTree {
        level: usize,
        is_low: bool,
    },
}

impl Feature {
    /// The number of its values for one lead, when `leads` are read together.
    pub(super) fn width(&self, leads: usize) -> usize {
        match &self.kind {
            FeatureKind::Measures(indices) => indices.clone().count(),
            FeatureKind::Motifs(length) => (1..=*length).product(),
            FeatureKind::FilterBank => filter_bank::BANDS,
            FeatureKind::Covariance => leads,
            FeatureKind::DualTree { .. } => 10,
        }
    }

    /// The name of each value.
    pub(super) fn names(&self) -> Vec<String> {
        match &self.kind {
            FeatureKind::Measures(indices) if self.width(1) > 1 => {
                MEASURES[indices.clone()].iter().map(|&(name, _)| name.to_owned()).collect()
            }
            FeatureKind::Measures(_) => vec![self.name.clone()],
            _ => (1..=self.width(1)).map(|nth| format!("{}/{nth}", self.name)).collect(),
        }
    }

    /// The feature's values. Those that are undefined, as on a flat window, become zero.
    pub(super) fn measure(
        &self,
        window: &Window,
        leads: &[Vec<f64>],
    ) -> impl Iterator<Item = f64> + use<> {
        let values: Vec<f64> = match self.kind.clone() {
            FeatureKind::Measures(indices) => {
                MEASURES[indices].iter().map(|(_, measure)| measure(window)).collect()
            }
            FeatureKind::FilterBank => filter_bank::log_energies(window.samples),
            FeatureKind::Covariance => {
                let with = |other: &Vec<f64>| {
                    dot(window.samples, other) / window.length()
                        - mean(window.samples) * mean(other)
                };
                leads.iter().map(with).collect()
            }
            // Counts become shares, so that windows of any length are comparable.
            FeatureKind::Motifs(length) => {
                let total = window.length() + 1.0 - length as f64;
                count_motifs(window.samples, length).iter().map(|&n| f64::from(n) / total).collect()
            }
            // A statistic of the real tree and that of the imaginary tree form one complex input.
            FeatureKind::DualTree { level, is_low } => {
                let trees = dual_tree::last_level(window.samples, level);
                let [re, im] = trees.map(|tree| if is_low { tree.low } else { tree.detail });
                let statistics = [max, min, mean, deviation, median];
                statistics.iter().flat_map(|statistic| [statistic(&re), statistic(&im)]).collect()
            }
        };
        let is_logarithm = self.is_logarithm;
        let values =
            values.into_iter().map(move |x| if is_logarithm { (x.abs() + TINY).ln() } else { x });
        values.map(|value| if value.is_finite() { value } else { 0.0 })
    }
}

impl FromStr for Feature {
    type Err = String;

    fn from_str(name: &str) -> Result<Self, String> {
        let name = name.trim().to_lowercase().replace('_', "-");
        let bare = name.strip_prefix("log ").unwrap_or(&name).trim();
        let numbered = |stem: &str, range: RangeInclusive<usize>| {
            bare.strip_prefix(stem)?.parse().ok().filter(|number| range.contains(number))
        };
        let dual_tree =
            |stem, is_low| Some(FeatureKind::DualTree { level: numbered(stem, 1..=5)?, is_low });
        let measure = MEASURES.iter().position(|&(known, _)| known == bare);
        let kind = match bare {
            "peker-41" => Some(FeatureKind::Measures(PEKER_SLEEP)),
            "peker-44" => Some(FeatureKind::Measures(PEKER_ANESTHESIA)),
            "filter-bank" => Some(FeatureKind::FilterBank),
            "covariance" => Some(FeatureKind::Covariance),
            _ => measure
                .map(|index| FeatureKind::Measures(index..=index))
                .or_else(|| numbered("motifs-", 3..=7).map(FeatureKind::Motifs))
                .or_else(|| dual_tree("dual-tree-", false))
                .or_else(|| dual_tree("dual-tree-low-", true)),
        };
        let kind = kind.ok_or_else(|| {
            format!(
                "there is no feature {name:?}; choose from motifs-3 to motifs-7, dual-tree-1 to \
                 dual-tree-5, dual-tree-low-1 to dual-tree-low-5, peker-41, peker-44, \
                 filter-bank, covariance, {}",
                MEASURES.map(|(name, _)| name).join(", ")
            )
        })?;
        Ok(Self { is_logarithm: bare != name, name, kind })
    }
}

impl TryFrom<String> for Feature {
    type Error = String;

    fn try_from(name: String) -> Result<Self, String> {
        name.parse()
    }
}

impl From<Feature> for String {
    fn from(feature: Feature) -> Self {
        feature.name
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;
    use crate::signal::dsp::reference::{assert_matches, signal};

    fn measured(names: &str, samples: &[f64]) -> Vec<f64> {
        let window = Window::new(samples, 100.0);
        names
            .split(',')
            .flat_map(|name| name.parse::<Feature>().unwrap().measure(&window, &[]))
            .collect()
    }

    #[test]
    fn measures_match_antropy_scipy_and_pywavelets() {
        for (key, names) in [
            (
                "entropies",
                "approximate-entropy,permutation-entropy,spectral-entropy,renyi-entropy,petrosian",
            ),
            (
                "moments",
                "mean,max,min,median,variance,skewness,kurtosis,zero-crossings,activity,mobility,complexity",
            ),
            ("wavelet_measures", "a5-mean,a5-ratio,d5-power,d4-sd,d3-ratio"),
            ("filter_bank", "filter-bank,packet-gamma,packet-energy"),
            ("spectral_measures", "beta-ratio,alpha-ratio,spectral-edge"),
            (
                "autoregressive",
                "ar-delta-1,ar-alpha,ar-beta-2,ar-centre,ar-bandwidth,ar-centre-power,ar-edge",
            ),
        ] {
            assert_matches(key, &measured(names, &signal(100.0, 1000)), 1e-7);
        }
    }

    #[test]
    fn pekers_sets_differ_as_his_table_says() {
        let [sleep, depth] =
            ["Peker_41", "peker-44"].map(|set| set.parse::<Feature>().unwrap().names());
        assert_eq!((sleep.len(), &sleep[1..]), (41, &depth[..40]));
        assert_eq!(depth[40..], ["beta-ratio", "alpha-ratio", "spectral-edge", "dfa"]);
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..ProptestConfig::with_cases(24) })]

        #[test]
        fn any_window_gives_as_many_numbers_as_are_promised(
            samples in prop::collection::vec(prop_oneof![Just(0.0), -1e5..1e5], 100..400),
            is_flat: bool,
        ) {
            let samples = if is_flat { vec![samples[0]; samples.len()] } else { samples };
            for name in ["peker-41", "log peker-44", "ar-edge", "motifs-7", "dual-tree-5", "packet-gamma"] {
                let values = measured(name, &samples);
                prop_assert_eq!(values.len(), name.parse::<Feature>().unwrap().width(1));
                prop_assert!(values.iter().all(|value| value.is_finite()));
            }
        }
    }
}
