use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use crate::detect::{Detection, NamedFindings};
use crate::model::Models;
use crate::signal::dsp::Mains;
use crate::{Analyzer, Input, Quality, Reason, SampleSink};

fn analyze(rate_hz: f64, samples_pct: &[f64], block_size: usize) -> Vec<NamedFindings> {
    let input = Input { name: "SaO2 %".into(), rate_hz, range_uv: None };
    let mut analyzer = Analyzer::new(&[input], Mains::Hz50, &Models::shipped().unwrap());
    let mut all = Vec::new();
    for block in samples_pct.chunks(block_size) {
        analyzer.push(0, block.iter().copied());
        all.extend(analyzer.new_findings().into_iter().map(|findings| findings.named));
    }
    all
}

/// The detections in a signal of constant levels, each given as a count and a value.
fn detections(rate_hz: f64, levels: &[(usize, f64)]) -> Vec<Detection> {
    let samples: Vec<_> = levels.iter().flat_map(|&(count, pct)| vec![pct; count]).collect();
    analyze(rate_hz, &samples, 7).into_iter().flat_map(|named| named.detections).collect()
}

#[test]
fn a_fall_lasts_from_the_last_high_reading_to_the_recovery() {
    let found = detections(1.0, &[(60, 97.0), (10, 95.0), (10, 92.0), (60, 96.0)]);
    assert_eq!(found.iter().map(Detection::span_s).collect::<Vec<_>>(), [59.0..80.0; 1]);
    assert_eq!(found[0].properties, [("drop_pct".into(), 5.0), ("nadir_pct".into(), 92.0)]);
}

#[test]
fn an_oximeter_is_told_from_its_other_outputs() {
    assert!(
        ["SpO2 finger", "sao2", "Sat O2", "O2 Sat", "OSAT"].into_iter().all(super::is_oximeter)
    );
    assert!(!["SpO2 status", "SpO2-Pulse", "O2", "C3-O2"].into_iter().any(super::is_oximeter));
}

#[test]
fn a_slow_oximeter_gives_times_between_whole_seconds() {
    let found = detections(0.4, &[(20, 97.0), (10, 93.0), (20, 97.0)]);
    assert_eq!((found[0].onset_s, found[0].duration_s), (47.5, 27.5));
}

#[test]
fn a_small_fall_a_brief_dip_and_a_lost_probe_are_no_desaturations() {
    for dip in [(30, 95.0), (4, 80.0), (30, 0.0), (30, 127.0), (30, f64::NAN)] {
        assert_eq!(detections(1.0, &[(60, 97.0), dip, (60, 97.0)]), [], "{dip:?}");
    }
    let values: Vec<_> =
        analyze(1.0, &[97.0, 0.0, f64::NAN], 1).iter().map(|named| named.measures[0].1).collect();
    let [lead_off, gap] = [Quality::LeadOff, Quality::Gap].map(Reason::Signal);
    assert_eq!(values, [Ok(97.0), Err(lead_off), Err(gap)]);
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..ProptestConfig::with_cases(12) })]

    #[test]
    fn findings_do_not_depend_on_the_block_size(
        levels in prop::collection::vec(85.0..102.0, 40),
        rate_hz in 0.2..4.0,
        block_size in 1..50usize,
    ) {
        let samples: Vec<f64> = levels.iter().flat_map(|&pct| [pct; 25]).collect();
        let whole = analyze(rate_hz, &samples, usize::MAX);
        prop_assert!(whole.iter().any(|named| !named.detections.is_empty()));
        prop_assert_eq!(analyze(rate_hz, &samples, block_size), whole);
    }
}
