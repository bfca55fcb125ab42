//! The ward's order, keys and sounds.

use std::time::Duration;

use eegmon_analysis::alarm::{Priority, Sound};
use eegmon_store::protocol::{AlarmRecord, BedSummary, EpochTrends, Phase};

use super::*;
use crate::ward::state::WardAction::{self, Acknowledge, Forget, Leave, Open};
use crate::ward::state::WardState;
use crate::{BedId, WardEvent};

const HIGH: Option<Sound> = Some(Sound::Alarm(Priority::High));

/// `name` is a bed's, or `HOST/BED`.
fn id_of(name: &str) -> BedId {
    let (host, bed) = name.split_once('/').map_or((None, name), |(host, bed)| (Some(host), bed));
    BedId { host: host.map(str::to_owned), bed: bed.to_owned(), session: name.to_owned() }
}

fn report(ward: &mut WardState, name: &str, kinds: &[AlarmKind]) {
    report_with(ward, name, kinds, |_| {});
}

fn report_with(ward: &mut WardState, name: &str, kinds: &[AlarmKind], change: fn(&mut BedSummary)) {
    let time = "2026-01-01T23:10:00+01:00".parse().ok();
    let record = |(number, &kind)| AlarmRecord::new(raised(number, kind, 5.0), time);
    let stages = ["W", "N1", "N2", "N3", "REM"]
        .into_iter()
        .flat_map(|stage| std::iter::repeat_n(Some(stage.to_owned()), 12));
    let mut summary = BedSummary {
        subject: Some("Å\x1b[2J".into()),
        elapsed_s: 4000.0,
        stage: Some("REM".into()),
        depth: Some(71.4),
        seizure_p: Some(0.02),
        quality: Some(0.75),
        trend: EpochTrends { stage: stages.collect(), ..EpochTrends::default() },
        alarms: (1..).zip(kinds).map(record).collect(),
        ..BedSummary::default()
    };
    change(&mut summary);
    let attach = id_of(name).host.map(|host| format!("ssh -t {host} eegmon attach"));
    ward.on_event(WardEvent::Bulletin {
        at: id_of(name),
        bulletin: summary.into(),
        is_fresh: true,
        attach,
    });
}

/// Reports another session of a bed, with no findings.
fn report_session(ward: &mut WardState, name: &str, session: &str) {
    let id = BedId { session: session.to_owned(), ..id_of(name) };
    let attach = id.host.clone();
    ward.on_event(WardEvent::Bulletin { at: id, bulletin: Box::default(), is_fresh: true, attach });
}

/// `codes` say why the stage and the depth are absent.
fn report_reasons(ward: &mut WardState, name: &str, codes: [Option<&str>; 2], pct: Option<f32>) {
    let at = id_of(name);
    let [stage, depth] = codes.map(|code| code.map(str::to_owned));
    ward.on_event(WardEvent::Reasons { at, stage, depth, seizure_p: None, suppression_pct: pct });
}

fn draw_ward(ward: &mut WardState, columns: u16, rows: u16) -> String {
    let mut frame = Buffer::empty(Rect::new(0, 0, columns, rows));
    panels::ward::draw(&mut frame, ward);
    lines(&frame).join("\n")
}

/// The line of a bed in the table.
fn line_of(ward: &mut WardState, name: &str) -> String {
    let draw_ward = draw_ward(ward, 160, 24);
    draw_ward.lines().skip(3).find(|line| line.contains(&format!("{name} "))).unwrap().to_owned()
}

fn actions(ward: &mut WardState, keys: &str) -> Vec<WardAction> {
    keys.chars().for_each(|key| ward.on_key(key_of(key)));
    std::mem::take(&mut ward.actions)
}

#[test]
fn the_most_urgent_come_first_at_any_size() {
    let mut ward = WardState::default();
    ward.on_event(WardEvent::Broker(Ok(())));
    for name in ["bed10", "bed2", "pc/bed1", "dead"] {
        report(&mut ward, name, &[]);
    }
    report(&mut ward, "loose", &[AlarmKind::LeadOff]);
    report(&mut ward, "pc/bed3", &[AlarmKind::Seizure, AlarmKind::DepthLow]);
    ward.on_event(WardEvent::Gone(id_of("dead")));
    let order: Vec<_> = ward.ranked().into_iter().map(|(id, _)| id.session.clone()).collect();
    assert_eq!(order, ["pc/bed3", "dead", "loose", "bed2", "bed10", "pc/bed1"]);

    for (columns, rows) in [(5, 0), (1, 1), (9, 3), (1000, 9)] {
        draw_ward(&mut ward, columns, rows);
    }
    assert_snapshot("ward", |(columns, rows)| draw_ward(&mut ward, columns, rows));
}

#[test]
fn a_key_acts_on_what_was_drawn_though_another_bed_has_since_come_first() {
    let mut ward = WardState::default();
    report(&mut ward, "a", &[AlarmKind::LeadOff]);
    draw_ward(&mut ward, 80, 24);
    report(&mut ward, "a", &[AlarmKind::LeadOff, AlarmKind::PoorSignal]);
    report(&mut ward, "b", &[AlarmKind::Seizure]);
    assert_eq!(actions(&mut ward, "a\nd"), [Acknowledge(id_of("a"), 1), Open(id_of("a"))]);
    assert_eq!(ward.sound(), HIGH);
}

#[test]
fn caps_lock_does_not_keep_an_alarm_from_being_acknowledged() {
    let mut ward = WardState::default();
    report(&mut ward, "a", &[AlarmKind::Seizure]);
    draw_ward(&mut ward, 80, 24);
    assert_eq!(actions(&mut ward, "AQ"), [Acknowledge(id_of("a"), 1), Leave]);
}

#[test]
fn a_remote_bed_is_only_silenced_and_its_next_alarm_rings() {
    let mut ward = WardState::default();
    report(&mut ward, "pc/a", &[AlarmKind::Seizure]);
    draw_ward(&mut ward, 80, 24);
    assert_eq!((actions(&mut ward, "a\n"), ward.sound()), (vec![], Some(Sound::Reminder)));
    report(&mut ward, "pc/a", &[AlarmKind::Seizure, AlarmKind::SignalLost]);
    assert_eq!(ward.sound(), HIGH);
}

#[test]
fn a_silent_bed_loses_its_numbers_and_one_key_acknowledges_a_lost_broker() {
    let mut ward = WardState::default();
    for name in ["pc/a", "pc/b"] {
        report(&mut ward, name, &[]);
    }
    ward.now = Duration::from_secs(6);
    report(&mut ward, "pc/b", &[]);
    ward.on_idle();
    assert_eq!((draw_ward(&mut ward, 80, 24).matches("REM").count(), ward.sound()), (1, HIGH));

    ward.on_event(WardEvent::Broker(Err("refused".into())));
    assert!(!draw_ward(&mut ward, 80, 24).contains("REM"));
    actions(&mut ward, "a");
    assert_eq!(ward.sound(), Some(Sound::Reminder));
    ward.on_event(WardEvent::Broker(Ok(())));
    ward.on_event(WardEvent::Gone(id_of("pc/a")));
    assert_eq!(ward.sound(), HIGH);
}

#[test]
fn an_emergency_outranks_technical_alarms_within_a_bed_and_between_beds() {
    for kind in [AlarmKind::Seizure, AlarmKind::ProlongedSeizure, AlarmKind::Isoelectric] {
        let mut ward = WardState::default();
        let mut kinds = vec![AlarmKind::SignalLost; 50];
        report(&mut ward, "alpha", &kinds);
        kinds[0] = kind;
        report(&mut ward, "omega", &kinds);
        let drawn = draw_ward(&mut ward, 80, 24);
        let lines: Vec<_> = drawn.lines().collect();
        for index in [1, 3, 6] {
            assert!(lines[index].contains("omega") && lines[index].contains(&format!("{kind:?}")));
        }

        // Once it is acknowledged, the banner and the bell are for what nobody has seen.
        report_with(&mut ward, "omega", &[kind], |bed| bed.alarms[0].acknowledged_s = Some(6.0));
        assert_eq!(ward.ranked()[0].0, &id_of("omega"));
        assert!(draw_ward(&mut ward, 80, 24).contains("*** alpha: SignalLost"));
        assert_eq!(ward.sound(), HIGH);
    }
}

#[test]
fn no_limit_drops_an_emergency() {
    let mut ward = WardState::default();
    for bed in 0..1001 {
        report(&mut ward, &format!("pc/bed{bed}"), &[]);
    }
    report(&mut ward, "pc/late", &[AlarmKind::Seizure]);
    assert_eq!((ward.ranked()[0].0, ward.rows.len()), (&id_of("pc/late"), 1000));

    report(&mut ward, "pc/late", &[]);
    report(&mut ward, "pc/bed0", &vec![AlarmKind::SignalLost; 30_000]);
    assert!(ward.alarm_list().iter().any(|(_, alarm)| alarm.kind == "seizure"));
}

#[test]
fn the_cursor_stays_on_its_bed_whatever_the_others_do() {
    let mut ward = WardState::default();
    report(&mut ward, "m", &[AlarmKind::Seizure]);
    draw_ward(&mut ward, 80, 24);
    ward.now = Duration::from_secs(1);
    report(&mut ward, "a", &[AlarmKind::Seizure]);
    assert!(line_of(&mut ward, "m").starts_with('▶'));
    assert_eq!(actions(&mut ward, "a"), [Acknowledge(id_of("m"), 1)]);

    report(&mut ward, "m", &[]);
    assert!(line_of(&mut ward, "m").starts_with('▶'));
    assert_eq!(actions(&mut ward, "a"), []);

    ward.on_event(WardEvent::Gone(id_of("m")));
    assert_eq!(actions(&mut ward, "d"), [Forget(id_of("m"))]);
    assert!(!draw_ward(&mut ward, 80, 24).contains('▶'));
    assert_eq!(actions(&mut ward, "a\nd"), []);
    assert_eq!(actions(&mut ward, "ja"), [Acknowledge(id_of("a"), 1)]);
}

#[test]
fn the_cursor_does_not_pass_to_the_next_patient_of_its_bed() {
    let mut ward = WardState::default();
    report(&mut ward, "m", &[]);
    draw_ward(&mut ward, 80, 24);
    ward.now = Duration::from_secs(1);
    report_with(&mut ward, "m", &[], |bed| bed.state = Phase::Ended);
    report_session(&mut ward, "m", "next");
    assert!(!draw_ward(&mut ward, 80, 24).contains('▶'));
    assert_eq!(actions(&mut ward, "\n"), []);
}

#[test]
fn a_bed_shows_what_fits_its_profile_and_says_what_it_lacks() {
    let mut ward = WardState::default();
    report_with(&mut ward, "night", &[], |bed| bed.profile = "sleep".to_owned());
    report_with(&mut ward, "theatre", &[], |bed| bed.profile = "anesthesia".to_owned());
    report_with(&mut ward, "unit", &[], |bed| bed.profile = "epilepsy".to_owned());
    report(&mut ward, "seizing", &[AlarmKind::Seizure]);
    let shown = ["night", "theatre", "unit", "seizing"].map(|name| {
        let line = line_of(&mut ward, name);
        [" REM ", " 71 ", " 71? "].map(|finding| u8::from(line.contains(finding)))
    });
    assert_eq!(shown, [[1, 0, 0], [0, 1, 0], [0, 0, 0], [0, 0, 1]]);
    assert!(line_of(&mut ward, "seizing").contains("depth unreliable"));

    report_with(&mut ward, "theatre", &[], |bed| {
        bed.profile = "anesthesia".to_owned();
        bed.stage = None;
        bed.depth = None;
    });
    assert_eq!(line_of(&mut ward, "theatre").trim_end().rsplit("  ").next(), Some("no depth"));
    report_reasons(&mut ward, "theatre", [Some("warm_up"), Some("isoelectric")], None);
    assert!(line_of(&mut ward, "theatre").trim_end().ends_with(" no activity: no depth"));
}

#[test]
fn a_suppressed_bed_says_so_and_comes_before_calm_ones_under_every_profile() {
    for profile in ["general", "sleep", "anesthesia", "epilepsy"] {
        let mut ward = WardState::default();
        for (name, pct) in [("calm", 10.0), ("worse", 69.0)] {
            report(&mut ward, name, &[]);
            ward.rows.get_mut(&id_of(name)).unwrap().summary.profile = profile.to_owned();
            report_reasons(&mut ward, name, [None; 2], Some(pct));
        }
        assert!(draw_ward(&mut ward, 80, 24).lines().nth(3).unwrap().contains("SUPPRESSED 69%"));
        assert!(!line_of(&mut ward, "calm").contains("SUPPRESSED"));
    }
}

#[test]
fn a_recording_that_ends_keeps_its_high_alarm_until_that_is_acknowledged() {
    for name in ["z", "pc/z"] {
        let mut ward = WardState::default();
        report_with(&mut ward, name, &[AlarmKind::Seizure, AlarmKind::LeadOff], |bed| {
            bed.state = Phase::Ended
        });
        report_session(&mut ward, name, "next");
        assert_eq!((ward.ranked()[0].0, ward.sound()), (&id_of(name), HIGH));
        assert!(line_of(&mut ward, name).contains("*** Not recording; last: Seizure"));
        assert_eq!((actions(&mut ward, "a"), ward.sound()), (vec![], None));
        assert_eq!(ward.ranked()[1].0, &id_of(name));
    }
}

#[test]
fn a_dead_recorder_is_listed_with_the_last_high_alarm_of_its_file() {
    for acknowledged_s in [None, Some(6.0)] {
        let mut ward = WardState::default();
        report(&mut ward, "a", &[]);
        ward.on_event(WardEvent::Gone(id_of("a")));
        let stored = [(1, AlarmKind::Seizure), (2, AlarmKind::SignalLost)].map(|(number, kind)| {
            AlarmRecord::new(Alarm { acknowledged_s, ..raised(number, kind, 5.0) }, None)
        });
        ward.on_event(WardEvent::Calls(id_of("a"), stored.into()));
        assert!(line_of(&mut ward, "a").contains("*** Recorder died; last: Seizure +1"));
        let list: Vec<_> =
            ward.alarm_list().iter().map(|(_, alarm)| alarm.message.clone()).collect();
        assert_eq!(list, ["Seizure", "The recorder has died", "SignalLost"]);
    }
}

#[test]
fn a_notice_goes_when_it_is_old_or_no_longer_true() {
    let mut ward = WardState::default();
    report(&mut ward, "a", &[]);
    draw_ward(&mut ward, 80, 24);
    actions(&mut ward, "a");
    assert!(ward.notice().is_some());
    ward.now = Duration::from_secs(5);
    assert_eq!(ward.notice(), None);
    actions(&mut ward, "a");
    report_with(&mut ward, "a", &[AlarmKind::Seizure], |bed| bed.alarms[0].cleared_s = Some(9.0));
    assert_eq!(ward.notice(), None);
    assert!(line_of(&mut ward, "a").contains("*** Past alarm: Seizure"));
}

#[test]
fn namesakes_that_began_in_one_second_have_labels_of_their_own() {
    let mut ward = WardState::default();
    for session in ["2026-01-01T22:00:07.120Z", "2026-01-01T22:00:07.450Z"] {
        report_session(&mut ward, "pc/bed1", session);
    }
    let drawn = draw_ward(&mut ward, 80, 24);
    assert!(drawn.contains(":07.120 ") && drawn.contains(":07.450 "), "{drawn}");
}

#[test]
fn a_brokers_error_is_shown_to_its_end() {
    let mut ward = WardState::default();
    ward.on_event(WardEvent::Broker(Err("TLS failed: ".repeat(15) + "remedy")));
    assert!(draw_ward(&mut ward, 80, 24).contains("remedy"));
}
