use std::collections::BTreeMap;

use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::*;
use crate::detect::depth::Depth;
use crate::detect::seizure::{Seizure, SeizureEvent};
use crate::{ChannelSecond, Epoch, Quality, Reason};

/// The alarms of two channels, with all that a store would keep of them.
struct TestBed {
    alarms: Alarms,
    stored: BTreeMap<u32, Alarm>,
    time_s: u32,
}

impl TestBed {
    fn new(profile: Profile) -> Self {
        let alarms = Alarms::new(profile, Limits::default(), vec!["C3".into(), "C4".into()]);
        Self { alarms, stored: BTreeMap::new(), time_s: 0 }
    }

    /// Runs seconds in which all is well but for what `change` does.
    fn run(&mut self, seconds: u32, change: impl Fn(&mut Second, &mut Health)) -> &mut Self {
        for _ in 0..seconds {
            self.time_s += 1;
            let time_s = self.time_s;
            let channel = |input| ChannelSecond { input, quality: Quality::Good, bands: None };
            let mut second = Second {
                depth: Ok(depth_of(50.0, 0.0)),
                seizure: Ok(Seizure { probability: 0.0 }),
                epoch: None,
                ..Second::new(time_s, vec![channel(0), channel(1)], None)
            };
            let mut health = Health { time_s, received_share: 1.0, ..Health::default() };
            change(&mut second, &mut health);
            let changed =
                [self.alarms.on_health(&health), self.alarms.on_findings(&second)].concat();
            self.store(changed);
        }
        self
    }

    fn wait(&mut self, seconds: u32) -> &mut Self {
        self.run(seconds, |_, _| {})
    }

    fn acknowledge(&mut self, last_id: u32) -> &mut Self {
        let changed = self.alarms.acknowledge(last_id, self.time_s.into());
        self.store(changed);
        self
    }

    fn store(&mut self, changed: Vec<Alarm>) {
        self.stored.extend(changed.into_iter().map(|alarm| (alarm.id, alarm)));
    }

    fn log(&self) -> Vec<String> {
        let line = |a: &Alarm| {
            format!("{}-{}: {}", a.raised_s, a.cleared_s.unwrap_or(f64::INFINITY), a.message)
        };
        self.stored.values().map(line).collect()
    }

    fn sound(&self) -> Option<Sound> {
        self.alarms.sound(self.time_s.into())
    }
}

fn seizure(onset_s: u32) -> impl Fn(&mut Second, &mut Health) {
    move |second, _| {
        second.seizure_event = Some(SeizureEvent {
            onset_s,
            detected_s: onset_s,
            end_s: second.time_s,
            ongoing: true,
            leads: vec!["C3".into()],
        });
    }
}

fn depth_of(index: f32, suppression_pct: f32) -> Depth {
    let lead = String::new();
    Depth { index, suppression_pct, sef95_hz: 0.0, median_hz: 0.0, spectral_entropy: 0.0, lead }
}

fn depth(index: f32, suppression_pct: f32) -> impl Fn(&mut Second, &mut Health) {
    move |second, _| second.depth = Ok(depth_of(index, suppression_pct))
}

fn no_depth(second: &mut Second, _: &mut Health) {
    second.depth = Err(Reason::Signal(Quality::Movement));
}

fn qualities(c3: Quality, c4: Quality) -> impl Fn(&mut Second, &mut Health) {
    move |second, _| {
        second.channels[0].quality = c3;
        second.channels[1].quality = c4;
    }
}

fn receiving(share: f32) -> impl Fn(&mut Second, &mut Health) {
    move |_, health| health.received_share = share
}

#[test]
fn a_seizure_that_pauses_is_one_alarm_and_a_long_one_adds_another() {
    let mut bed = TestBed::new(Profile::Sleep);
    bed.run(50, seizure(0)).wait(40).run(230, seizure(0)).wait(5);
    assert_eq!(bed.log(), ["1-321: Seizure on C3", "300-321: Seizure lasted 5 min"]);
}

#[test]
fn a_high_alarm_is_latched_until_it_has_been_seen_and_acknowledged() {
    let mut bed = TestBed::new(Profile::General);
    bed.run(5, seizure(0)).wait(200).run(5, seizure(205)).wait(200).acknowledge(1);
    assert_eq!(bed.alarms.standing().map(|alarm| alarm.id).collect::<Vec<_>>(), [2]);
    assert_eq!(bed.sound(), Some(Sound::Alarm(Priority::High)));
    assert_eq!(bed.acknowledge(2).sound(), None);
}

#[test]
fn depth_alarms_wait_outlast_a_missing_index_and_do_not_chatter() {
    let logs = [Profile::Anesthesia, Profile::Sleep].map(|profile| {
        let mut bed = TestBed::new(profile);
        bed.run(14, depth(70.0, 0.0)).run(6, depth(50.0, 0.0)).run(20, depth(62.0, 0.0));
        bed.run(20, no_depth).run(20, depth(59.0, 0.0)).run(20, depth(30.0, 25.0)).log()
    });
    assert_eq!(
        logs[0],
        [
            "35-83: Depth was above 60 (highest 62)",
            "85-inf: Burst suppression: ratio 25 is above 10 (highest 25)",
            "95-inf: Depth 30 is below 40 (lowest 30)"
        ]
    );
    assert_eq!(logs[1], [""; 0]);
}

#[test]
fn moving_a_limit_ends_its_alarm() {
    let mut bed = TestBed::new(Profile::Anesthesia);
    bed.run(20, depth(99.0, 0.0))
        .alarms
        .set_limits(Limits { depth_high: 100, ..Limits::default() });
    assert_eq!(bed.run(60, depth(99.0, 0.0)).log(), ["15-23: Depth was above 60 (highest 99)"]);
}

#[test]
fn dead_and_noisy_channels_are_told_apart() {
    use Quality::{Flat, Good, LeadOff, Muscle};
    let mut bed = TestBed::new(Profile::General);
    bed.run(11, qualities(Flat, Flat))
        .wait(9)
        .run(20, qualities(LeadOff, Good))
        .run(20, qualities(LeadOff, Flat));
    bed.wait(10).run(70, qualities(Muscle, Muscle));
    assert_eq!(
        bed.log(),
        [
            "35-55: Check C3 (lead off)",
            "55-65: Signal lost: no channel holds EEG (flat)",
            "130-inf: Poor signal on every channel (muscle)"
        ]
    );
}

#[test]
fn an_outage_is_lost_signal_at_once_and_steady_loss_is_packet_loss() {
    let mut bed = TestBed::new(Profile::General);
    bed.run(1, receiving(0.1))
        .run(5, receiving(0.0))
        .run(1, receiving(0.1))
        .wait(13)
        .run(20, receiving(0.8));
    assert_eq!(
        bed.log(),
        [
            "2-9: Signal lost: no data is arriving",
            "27-inf: 20% of packets lost (at worst 20%); move the receiver closer"
        ]
    );
}

#[test]
fn a_battery_that_hovers_at_the_limit_is_one_alarm() {
    let mut bed = TestBed::new(Profile::General);
    for pct in [16.0, 14.0, 16.0, 14.0, 90.0] {
        bed.run(10, |_, health| health.battery_pct = Some(pct));
    }
    assert_eq!(bed.log(), ["15-45: Amplifier battery at 14%"]);
}

#[test]
fn an_audio_pause_runs_out_and_a_more_urgent_alarm_breaks_it() {
    let mut bed = TestBed::new(Profile::General);
    assert!(bed.run(20, receiving(0.5)).alarms.toggle_audio_pause(20.0));
    assert_eq!(bed.run(119, receiving(0.5)).sound(), None);
    assert_eq!(bed.run(1, receiving(0.5)).sound(), Some(Sound::Alarm(Priority::Low)));
    assert_eq!(bed.acknowledge(1).sound(), Some(Sound::Reminder));
    bed.alarms.toggle_audio_pause(140.0);
    assert_eq!(bed.run(1, seizure(140)).sound(), Some(Sound::Alarm(Priority::High)));
}

#[test]
fn a_resumed_recording_keeps_its_latched_alarms_and_its_numbering() {
    let mut before = TestBed::new(Profile::General);
    before.run(20, receiving(0.5)).run(5, seizure(20));
    let mut bed = TestBed { time_s: 100, ..TestBed::new(Profile::General) };
    let changed = bed.alarms.inherit(before.stored.into_values().collect(), 25.0);
    assert_eq!(changed.iter().map(|alarm| alarm.cleared_s).collect::<Vec<_>>(), [Some(25.0); 2]);
    assert_eq!(
        bed.run(1, receiving(0.0)).alarms.standing().map(|alarm| alarm.id).collect::<Vec<_>>(),
        [2, 3]
    );
}

#[test]
fn a_depth_alarm_gives_the_present_value_and_the_worst() {
    let mut bed = TestBed::new(Profile::Anesthesia);
    bed.run(5, depth(12.0, 0.0)).run(15, depth(33.0, 0.0));
    assert_eq!(bed.log(), ["15-inf: Depth 33 is below 40 (lowest 12)"]);
    assert_eq!(bed.run(1, no_depth).log(), ["15-inf: Depth unknown, was below 40 (lowest 12)"]);
    assert_eq!(bed.run(9, depth(41.0, 0.0)).log(), ["15-inf: Depth 41, was below 40 (lowest 12)"]);
    assert_eq!(
        bed.wait(5).run(15, depth(35.0, 0.0)).log()[1],
        "50-inf: Depth 35 is below 40 (lowest 35)"
    );
}

#[test]
fn a_seizure_does_not_end_a_depth_alarm() {
    let mut bed = TestBed::new(Profile::Anesthesia);
    bed.run(20, depth(20.0, 0.0)).run(60, seizure(20)).wait(5);
    assert_eq!(bed.log()[0], "15-83: Depth was below 40 (lowest 20)");
}

#[test]
fn a_silent_cortex_is_a_high_alarm_under_every_profile_and_outlasts_a_burst_and_a_loose_lead() {
    use Quality::{Gap, Silent};
    for profile in [Profile::General, Profile::Sleep, Profile::Anesthesia, Profile::Epilepsy] {
        let mut bed = TestBed::new(profile);
        bed.run(60, qualities(Silent, Silent)).wait(20).run(60, qualities(Gap, Gap));
        let text = "Little or no EEG activity for 2 min: check the patient and the electrodes";
        assert_eq!(bed.run(40, qualities(Silent, Silent)).log(), [format!("8-inf: {text}")]);
        assert_eq!(bed.sound(), Some(Sound::Alarm(Priority::High)));
    }
}

#[test]
fn a_gap_does_not_count_as_silence() {
    use Quality::{Gap, Silent};
    let text = "Little or no EEG activity for 5 min: check the patient and the electrodes";
    // Analysis gives findings for the first minutes of a long gap, and skips the rest.
    for (analysed_s, skipped_s) in [(7_200, 0), (300, 6_900)] {
        let mut bed = TestBed::new(Profile::General);
        bed.run(100, qualities(Silent, Silent)).run(analysed_s, qualities(Gap, Gap));
        bed.time_s += skipped_s;
        assert_eq!(bed.run(200, qualities(Silent, Silent)).log(), [format!("8-inf: {text}")]);
    }
}

#[test]
fn a_long_seizure_says_how_much_of_it_was_unobserved() {
    let gap = |second: &mut Second, health: &mut Health| {
        seizure(0)(second, health);
        second.seizure = Err(Reason::Signal(Quality::Gap));
        second.seizure_event.as_mut().unwrap().end_s = 200;
    };
    let mut bed = TestBed::new(Profile::General);
    bed.run(200, seizure(0)).run(25, gap).run(100, seizure(0));
    assert_eq!(bed.log()[1], "300-inf: Seizure has lasted 5 min, 25 s of it unobserved");
    bed.wait(100).acknowledge(2).run(300, seizure(425));
    assert_eq!(bed.log()[1], "300-326: Seizure lasted 5 min, 25 s of it unobserved");
    assert_eq!(bed.log()[3], "725-inf: Seizure has lasted 5 min");
}

#[test]
fn an_armed_finding_that_stays_absent_is_an_alarm_with_its_reason() {
    let mut bed = TestBed::new(Profile::Anesthesia);
    // A value in every fourth second does not make up for the rest.
    for _ in 0..20 {
        bed.run(3, no_depth).wait(1);
    }
    assert_eq!(bed.wait(20).log(), ["58-89: No depth index for 50 s (movement)"]);
    assert_eq!(TestBed::new(Profile::Sleep).run(200, no_depth).log(), [""; 0]);

    let unstaged = |second: &mut Second, _: &mut Health| {
        second.seizure = Err(Reason::NoChannel);
        second.epoch = second.time_s.is_multiple_of(30).then(|| Epoch {
            onset_s: second.time_s - 30,
            sleep: Err(Reason::Suppression),
            depth: None,
            seizure_p: None,
            quality: None,
            bands: Vec::new(),
        });
    };
    assert_eq!(
        TestBed::new(Profile::Sleep).run(150, unstaged).log()[1],
        "149-inf: No seizure detection for 2 min (no EEG channel); no sleep stage for 2 min (suppression)"
    );
}

#[test]
fn a_good_eog_does_not_hide_the_loss_of_all_eeg_and_its_own_loss_is_said() {
    let log = |eeg, eog| {
        let mut bed = TestBed::new(Profile::General);
        bed.alarms = bed.alarms.with_eeg_inputs(&[0]);
        bed.run(20, qualities(eeg, eog)).log()
    };
    let lost = "15-inf: Signal lost: no channel holds EEG (not EEG)";
    assert_eq!(log(Quality::NotEeg, Quality::Good), [lost]);
    assert_eq!(log(Quality::Good, Quality::LeadOff), ["15-inf: Check C4 (lead off)"]);
}

#[test]
fn a_flapping_link_stands_as_one_alarm_and_each_outage_is_logged_and_acknowledged() {
    let mut bed = TestBed::new(Profile::General);
    bed.run(5, seizure(0));
    for _ in 0..100 {
        bed.run(2, receiving(0.0)).wait(5);
    }
    let standing: Vec<_> = bed.alarms.standing().map(|alarm| alarm.message.as_str()).collect();
    assert_eq!(standing, ["Seizure on C3", "Signal lost: no data is arriving (and 99 earlier)"]);
    bed.acknowledge(101);
    assert_eq!(bed.stored.values().filter(|alarm| alarm.acknowledged_s.is_some()).count(), 101);
}

#[test]
fn a_seizure_breaks_through_a_pause_that_was_meant_for_a_technical_alarm() {
    let mut bed = TestBed::new(Profile::General);
    bed.run(2, receiving(0.0)).alarms.toggle_audio_pause(2.0);
    assert_eq!(bed.wait(5).run(2, receiving(0.0)).sound(), None);
    assert_eq!(bed.run(1, seizure(9)).sound(), Some(Sound::Alarm(Priority::High)));
}

fn act(bed: &mut TestBed, action: u8, seconds: u32) {
    let start_s = bed.time_s;
    match action {
        0 => bed.run(seconds, seizure(start_s / 100 * 100)),
        1 => bed.run(seconds, depth(80.0, 0.0)),
        2 => bed.run(seconds, depth(20.0, 40.0)),
        3 => bed.run(seconds, qualities(Quality::Flat, Quality::Good)),
        4 => bed.run(seconds, qualities(Quality::Flat, Quality::Railed)),
        5 => bed.run(seconds, receiving(0.0)),
        6 => bed.run(seconds, receiving(0.7)),
        7 => bed.run(seconds, |_, health| health.disk_failing = Some("full".into())),
        8 => bed.acknowledge(seconds),
        9 => {
            bed.alarms.toggle_audio_pause(start_s.into());
            bed
        }
        10 => bed.run(seconds, no_depth),
        11 => bed.run(seconds, qualities(Quality::Silent, Quality::Silent)),
        _ => bed.wait(seconds),
    };
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..Default::default() })]

    #[test]
    fn whatever_happens_the_log_the_screen_and_the_sound_agree(script in prop::collection::vec((0..14u8, 1..40u32), 1..60)) {
        let mut bed = TestBed::new(Profile::Anesthesia);
        for (action, seconds) in script {
            act(&mut bed, action, seconds);
            let standing: Vec<_> = bed.alarms.standing().collect();
            prop_assert_eq!(&standing, &folded(bed.stored.values()));
            // However often causes come and go, a kind stands once for each source at most.
            prop_assert!(standing.iter().all(|alarm| standing.iter().filter(|other| other.kind == alarm.kind).count() <= 2));
            let is_paused = bed.alarms.audio_paused_for_s(bed.time_s.into()).is_some();
            prop_assert_eq!(bed.sound().is_none(), standing.is_empty() || is_paused);
            // Memory does not grow with the alarms that are over.
            prop_assert!(bed.alarms.records.len() <= bed.stored.values().filter(|alarm| alarm.stands()).count() + 18);
        }

        // Once all is well and acknowledged, nothing is left over.
        bed.run(60, depth(50.0, 0.0)).acknowledge(u32::MAX);
        prop_assert_eq!(bed.sound(), None);
        prop_assert_eq!(bed.alarms.standing().count(), 0);
        for (alarm, id) in bed.stored.values().zip(1..) {
            prop_assert_eq!(alarm.id, id);
            prop_assert!(alarm.cleared_s > Some(alarm.raised_s));
            prop_assert!(alarm.acknowledged_s.map_or(alarm.kind.priority() < Priority::High, |at_s| at_s >= alarm.raised_s));
        }
    }
}
