//! Any sequence of states of the patient and the electrodes, through the analyzer and the alarms.

// A helper that fails is a test that fails.
#![allow(clippy::unwrap_used)]

use std::f64::consts::TAU;

use eegmon_analysis::alarm::{AlarmKind, Alarms, Limits};
use eegmon_analysis::model::Models;
use eegmon_analysis::profile::Profile;
use eegmon_analysis::signal::dsp::Mains;
use eegmon_analysis::{Analyzer, Input, Quality, Reason, SampleSink, Second};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;

const RATE: u32 = 200;
const LIMIT_UV: f64 = 3_000.0;
/// One burst and one suppression. It divides the 63 s of the ratio.
const CYCLE_S: f64 = 9.0;

#[derive(Debug, Clone, Copy)]
enum State {
    Active,
    /// With the share of the time that is suppressed.
    Suppressed(f64),
    /// Silent, but for an ECG artefact with this peak in µV.
    SilentWithEcg(f64),
    /// Bursts, between which the converter stands still.
    BurstsOnFlat,
    Flat,
    Railed,
    Gap,
    Movement,
    Tone(f64),
    Square(f64),
    Ecg,
    EegWithEcg,
}

/// A source of one channel.
struct Synthesizer {
    rng: Xoshiro256PlusPlus,
    slow_uv: f64,
    alpha_uv: [f64; 2],
    mains_uv: f64,
}

impl Synthesizer {
    fn new(seed: u64) -> Self {
        let rng = Xoshiro256PlusPlus::seed_from_u64(seed);
        Self { rng, slow_uv: 0.0, alpha_uv: [0.0; 2], mains_uv: 0.0 }
    }

    fn gaussian(&mut self) -> f64 {
        self.rng.sample(StandardNormal)
    }

    /// Slow waves under alpha, as in anesthesia.
    fn eeg_uv(&mut self) -> f64 {
        self.slow_uv = 0.95 * self.slow_uv + 6.0 * self.gaussian();
        let [last, before] = self.alpha_uv;
        self.alpha_uv = [1.81 * last - 0.9 * before + 1.2 * self.gaussian(), last];
        self.slow_uv + self.alpha_uv[0]
    }

    fn sample_uv(&mut self, state: State, time_s: f64) -> f64 {
        let sine = |hz: f64| (TAU * hz * time_s).sin();
        let is_burst = |suppressed_share: f64| (time_s / CYCLE_S).fract() >= suppressed_share;
        let drift_uv = 6.0 * (sine(0.37) + sine(0.83));
        let noise_uv = self.gaussian() + self.mains_uv * sine(50.0);
        let eeg_uv = self.eeg_uv();
        let signal_uv = match state {
            State::Flat => return 0.0,
            State::BurstsOnFlat if !is_burst(0.6) => return 0.0,
            State::Railed => return LIMIT_UV + 1.0,
            State::Gap => return f64::NAN,
            State::Suppressed(share) if !is_burst(share) => drift_uv,
            State::Active | State::Suppressed(_) | State::BurstsOnFlat => eeg_uv,
            State::SilentWithEcg(peak_uv) => peak_uv * heartbeat(time_s),
            State::Movement => eeg_uv + 1_500.0 * sine(0.9) * (1.5 + sine(0.23)) / 2.0,
            State::Tone(hz) => 60.0 * sine(hz),
            State::Square(hz) => 80.0 * sine(hz).signum(),
            State::Ecg => 900.0 * heartbeat(time_s),
            State::EegWithEcg => eeg_uv + 60.0 * heartbeat(time_s),
        };
        signal_uv + noise_uv
    }

    fn play(&mut self, script: &[(State, u32)]) -> Vec<f64> {
        let samples = |&(state, seconds)| std::iter::repeat_n(state, (seconds * RATE) as usize);
        let states = script.iter().flat_map(samples).zip(0_u32..);
        states.map(|(state, n)| self.sample_uv(state, f64::from(n) / f64::from(RATE))).collect()
    }
}

/// An R wave of height 1 and a T wave, at a rate that wanders around 70 a minute.
fn heartbeat(time_s: f64) -> f64 {
    let phase = (1.17 * time_s + 0.1 * (1.3 * time_s).sin()).fract();
    let wave = |centre: f64, width: f64| (-((phase - centre) / width).powi(2)).exp();
    wave(0.3, 0.018) + 0.15 * wave(0.6, 0.08)
}

/// Each second, with the kinds of alarm whose cause held at its end.
type Monitored = Vec<(Second, Vec<AlarmKind>)>;

fn input(name: &str) -> Input {
    Input { name: name.to_owned(), rate_hz: RATE.into(), range_uv: Some(-LIMIT_UV..=LIMIT_UV) }
}

fn monitor(profile: Profile, channels: Vec<(&str, Vec<f64>)>) -> Monitored {
    let inputs: Vec<_> = channels.iter().map(|(name, _)| input(name)).collect();
    let names = inputs.iter().map(|input| input.name.clone()).collect();
    let mut alarms = Alarms::new(profile, Limits::default(), names)
        .with_eeg_inputs(&eegmon_analysis::eeg_inputs(&inputs));
    let mut analyzer = Analyzer::new(&inputs, Mains::Both, &Models::shipped().unwrap());
    for (input, (_, samples_uv)) in channels.into_iter().enumerate() {
        analyzer.push(input, samples_uv.into_iter());
    }
    let with_alarms = |second| {
        alarms.on_findings(&second);
        let active = alarms.standing().filter(|alarm| alarm.cleared_s.is_none());
        (second, active.map(|alarm| alarm.kind).collect())
    };
    analyzer.new_seconds().into_iter().map(with_alarms).collect()
}

fn anesthetic(seed: u64, script: &[(State, u32)]) -> Monitored {
    monitor(Profile::Anesthesia, vec![("Fp1", Synthesizer::new(seed).play(script))])
}

fn stage_reasons(seconds: &[(Second, Vec<AlarmKind>)]) -> Vec<Option<Reason>> {
    let epochs = seconds.iter().filter_map(|(second, _)| second.epoch.clone());
    epochs.map(|epoch| epoch.sleep.err()).collect()
}

#[track_caller]
fn assert_silent_cortex(seconds: &Monitored, onset_s: usize) {
    let stands = |(_, alarms): &(_, Vec<_>)| alarms.contains(&AlarmKind::Isoelectric);
    assert!(seconds[onset_s + 29..].iter().all(stands));
    for (second, _) in &seconds[onset_s + 70..] {
        let depth = second.depth.as_ref().unwrap();
        assert!(depth.suppression_pct >= 90.0 && depth.index <= 5.0, "{depth:?}");
        assert!(!depth.has_spectrum(), "{depth:?}");
        assert_eq!(second.stage_withheld(), Some(Reason::Isoelectric));
    }
    assert!(stage_reasons(&seconds[onset_s + 30..]).iter().all(Option::is_some));
}

#[test]
fn a_silent_cortex_is_suppression_from_the_start_and_under_drift_an_ecg_or_mains() {
    let silent = (State::Suppressed(1.0), 200);
    assert_silent_cortex(&anesthetic(1, &[silent]), 0);
    assert_silent_cortex(&anesthetic(2, &[(State::Active, 60), silent]), 60);
    let with_ecg = [(State::Active, 60), (State::SilentWithEcg(15.0), 200)];
    assert_silent_cortex(&anesthetic(3, &with_ecg), 60);

    let mut synthesizer = Synthesizer { mains_uv: 120.0, ..Synthesizer::new(4) };
    let samples_uv = synthesizer.play(&[(State::Active, 60), silent]);
    assert_silent_cortex(&monitor(Profile::Sleep, vec![("Fp1", samples_uv)]), 60);
}

#[test]
fn continuous_eeg_of_low_voltage_is_staged_and_noise_of_that_size_is_not() {
    let mut synthesizer = Synthesizer::new(1);
    let eeg_uv = (0..90 * RATE).map(|_| 0.16 * synthesizer.eeg_uv()).collect();
    let seconds = monitor(Profile::Sleep, vec![("Fp1", eeg_uv)]);
    assert_eq!(seconds[89].0.depth, Err(Reason::LowVoltage));
    assert_eq!(stage_reasons(&seconds), [None; 3]);

    let noise_uv = (0..90 * RATE).map(|_| 3.0 * synthesizer.gaussian()).collect();
    let seconds = monitor(Profile::Sleep, vec![("Fp1", noise_uv)]);
    assert_eq!(stage_reasons(&seconds), [Some(Reason::Suppression); 3]);
}

#[test]
fn activity_that_returns_after_a_long_silence_is_no_seizure() {
    let script = [(State::Active, 120), (State::Suppressed(1.0), 1800), (State::Active, 150)];
    let seconds = anesthetic(1, &script);
    assert!(seconds.iter().all(|(second, _)| second.seizure_event.is_none()));
    assert!(!seconds.last().unwrap().1.contains(&AlarmKind::Isoelectric));
}

#[test]
fn one_silent_electrode_is_a_fault_and_one_noisy_electrode_hides_no_silent_cortex() {
    let active = |seed| Synthesizer::new(seed).play(&[(State::Active, 260)]);
    let silent =
        |seed| Synthesizer::new(seed).play(&[(State::Active, 60), (State::Suppressed(1.0), 200)]);
    let seconds = monitor(Profile::General, vec![("Fp1", silent(1)), ("Fp2", active(2))]);
    let (last, alarms) = seconds.last().unwrap();
    assert_eq!(
        (&last.depth.as_ref().unwrap().lead[..], &alarms[..]),
        ("Fp2", &[AlarmKind::LeadOff][..])
    );

    let channels = vec![("Fp1", silent(1)), ("Fp2", silent(2)), ("Cz", active(3))];
    assert_silent_cortex(&monitor(Profile::General, channels), 60);
}

#[test]
fn half_a_silent_head_is_an_alarm_whatever_the_other_half_shows() {
    let (active, silent) = (|s| (State::Active, s), |s| (State::Suppressed(1.0), s));
    let play = |seed, script: &[_]| Synthesizer::new(seed).play(script);
    let stays_silent = |seed| play(seed, &[active(60), silent(200)]);
    let turns_noisy = play(1, &[active(60), silent(80), active(120)]);
    let channels = vec![("Fp1", turns_noisy), ("Fp2", stays_silent(2))];
    assert_silent_cortex(&monitor(Profile::General, channels), 60);

    let left = [("Fp1", stays_silent(1)), ("C3", stays_silent(2))];
    let right = [("Fp2", play(3, &[active(260)])), ("C4", play(4, &[active(260)]))];
    let (_, alarms) = monitor(Profile::General, [left, right].concat()).pop().unwrap();
    assert_eq!(alarms, [AlarmKind::Isoelectric]);
}

#[test]
fn noise_that_hides_a_silent_cortex_never_reads_as_awake() {
    for noise_uv in [2.0, 3.0, 4.0, 5.0] {
        let mut synthesizer = Synthesizer::new(1);
        let mut samples_uv = synthesizer.play(&[(State::Active, 60)]);
        samples_uv.extend((0..200 * RATE).map(|_| noise_uv * synthesizer.gaussian()));
        let seconds = monitor(Profile::Anesthesia, vec![("Fp1", samples_uv)]);
        // The active minute may itself read light, and losing the index ends no alarm.
        let (before, alarms_before) = &seconds[59];
        let was_light = alarms_before.contains(&AlarmKind::DepthHigh);
        let highest_index = before.depth.as_ref().unwrap().index + 3.0;
        for (second, _) in &seconds[60..] {
            let index = second.depth.as_ref().map_or(0.0, |depth| depth.index);
            assert!(index <= highest_index, "{noise_uv} µV raises the index to {index}");
        }
        for (second, alarms) in &seconds[130..] {
            let index = second.depth.as_ref().map_or(0.0, |depth| depth.index);
            assert!(index <= 40.0, "{noise_uv} µV reads {index}");
            let is_light = alarms.contains(&AlarmKind::DepthHigh);
            assert!(alarms.len() > usize::from(is_light) && (was_light || !is_light), "{alarms:?}");
        }
        assert!(stage_reasons(&seconds[90..]).iter().all(Option::is_some));
    }
}

#[test]
fn what_is_not_eeg_gets_no_finding_and_an_ecg_artefact_is_still_eeg() {
    use State::{Ecg, Square, Tone};
    for state in [Tone(1.3), Tone(3.0), Tone(10.0), Tone(23.7), Square(0.98), Square(3.0), Ecg] {
        let seconds = anesthetic(1, &[(state, 90)]);
        let not_eeg = Reason::Signal(Quality::NotEeg);
        assert_eq!(stage_reasons(&seconds), [Some(not_eeg); 3], "{state:?}");
        assert!(seconds.iter().all(|(second, _)| second.depth.is_err()), "{state:?}");
        assert_eq!(seconds[89].1, [AlarmKind::SignalLost], "{state:?}");
    }
    assert_eq!(stage_reasons(&anesthetic(1, &[(State::EegWithEcg, 90)])), [None; 3]);
}

#[test]
fn bursts_between_flat_spells_give_no_index() {
    let seconds = anesthetic(1, &[(State::Active, 60), (State::BurstsOnFlat, 200)]);
    for (second, alarms) in &seconds[130..] {
        assert!(second.depth.is_err() && alarms.contains(&AlarmKind::FindingAbsent));
    }
}

#[test]
fn every_kind_of_electrode_has_a_quality_and_only_eeg_has_bands() {
    let play = |state| Synthesizer::new(1).play(&[(state, 30)]);
    let channels = vec![
        ("M1", play(State::Railed)),
        ("C4", play(State::Active)),
        ("E1", play(State::Flat)),
        ("Chin", play(State::Suppressed(1.0))),
        ("ECG", play(State::Ecg)),
        ("Resp", play(State::Flat)),
    ];
    let (last, alarms) = monitor(Profile::Sleep, channels).pop().unwrap();
    let states: Vec<_> = last.channels.iter().map(|c| (c.quality, c.bands.is_some())).collect();
    let (good, lead_off, flat) = (Quality::Good, Quality::LeadOff, Quality::Flat);
    assert_eq!(
        states,
        [(lead_off, false), (good, true), (flat, false), (good, false), (good, false)]
    );
    assert_eq!(alarms, [AlarmKind::LeadOff]);
    assert_eq!(last.epoch.unwrap().bands.len(), 1);
}

#[test]
fn what_two_inputs_share_cancels_between_them_though_one_is_sampled_later() {
    const LAG_S: f64 = 0.005;
    let residue_uv2 = |lags_s: &[f64]| {
        let models = Models::shipped().unwrap();
        let mut analyzer =
            Analyzer::new(&[input("Fpz"), input("Cz")], Mains::Both, &models).aligned(lags_s);
        let shared_uv = Synthesizer::new(1).play(&[(State::Active, 61)]);
        analyzer.push(0, shared_uv.iter().copied());
        analyzer.push(1, shared_uv[1..].iter().copied());
        let epoch = analyzer.new_seconds().remove(59).epoch.unwrap();
        let total_power = eegmon_analysis::detect::sleep::FEATURE_NAMES
            .iter()
            .position(|&name| name == "total_power");
        epoch.sleep.unwrap().features[total_power.unwrap()]
    };
    assert!(residue_uv2(&[0.0, LAG_S]) < 1e-4 * residue_uv2(&[0.0, 0.0]));
}

fn any_script() -> impl Strategy<Value = Vec<(State, u32)>> {
    let state = prop_oneof![
        Just(State::Active),
        (0.1..=1.0).prop_map(State::Suppressed),
        (5.0..80.0).prop_map(State::SilentWithEcg),
        Just(State::BurstsOnFlat),
        Just(State::Flat),
        Just(State::Railed),
        Just(State::Gap),
        Just(State::Movement),
        (1.0..30.0).prop_map(State::Tone),
        Just(State::Ecg),
    ];
    prop::collection::vec((state, 1..120_u32), 1..7)
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..ProptestConfig::with_cases(48) })]

    #[test]
    fn whatever_came_before_deeper_suppression_never_reads_lighter(
        mut script in any_script(),
        shares in prop::collection::vec(0.2..=1.0, 2..5),
        seed: u64,
    ) {
        const STEP_S: u32 = 90;
        let mut shares: Vec<f64> = shares;
        shares.sort_by(f64::total_cmp);
        let start_s: u32 = script.iter().map(|&(_, seconds)| seconds).sum();
        script.extend(shares.iter().map(|&share| (State::Suppressed(share), STEP_S)));
        let seconds = anesthetic(seed, &script);

        let mut lightest = 100.0;
        for (step, share) in seconds[start_s as usize..].chunks(STEP_S as usize).zip(shares) {
            let depth = step.last().unwrap().0.depth.clone().unwrap();
            // The filters ring for a moment after each burst.
            prop_assert!((f64::from(depth.suppression_pct) - 100.0 * share).abs() < 8.0, "{depth:?}");
            // Two shares that are nearly the same may be measured in the other order.
            prop_assert!(depth.index <= lightest + 2.0, "{depth:?} after {lightest}");
            lightest = depth.index;
        }
    }

    #[test]
    fn every_second_of_an_armed_finding_has_a_value_or_past_its_delay_an_alarm(
        script in any_script(),
        seed: u64,
    ) {
        let mut absent_s = [0; 2];
        for (second, alarms) in anesthetic(seed, &script) {
            let is_explained =
                alarms.contains(&AlarmKind::FindingAbsent) || alarms.contains(&AlarmKind::SignalLost);
            let are_absent = [second.depth.is_err(), second.seizure.is_err()];
            for (absent_s, is_absent) in absent_s.iter_mut().zip(are_absent) {
                *absent_s = if is_absent { *absent_s + 1 } else { 0 };
                prop_assert!(*absent_s < 30 || is_explained, "at {} s", second.time_s);
            }
        }
    }
}
