//! The ward's order, keys and sounds.

use std::time::Duration;

use eegmon_analysis::alarm::{Priority, Sound};
use eegmon_store::protocol::{AlarmRecord, BedSummary, EpochTrends};

use super::*;
use crate::ward::board::{Board, Errand};
use crate::{BedId, WardEvent};

const HIGH: Option<Sound> = Some(Sound::Alarm(Priority::High));

/// `name` is a bed's, or `HOST/BED`.
fn at(name: &str) -> BedId {
    let (host, bed) = name.split_once('/').map_or((None, name), |(host, bed)| (Some(host), bed));
    BedId { host: host.map(str::to_owned), bed: bed.to_owned(), session: name.to_owned() }
}

fn report(board: &mut Board, name: &str, kinds: &[AlarmKind]) {
    report_with(board, name, kinds, |_| {});
}

fn report_with(board: &mut Board, name: &str, kinds: &[AlarmKind], change: fn(&mut BedSummary)) {
    let call = |(id, &kind): (u32, _)| {
        let Entry::Alarm(alarm) = alarm(id, kind, 5.0) else { unreachable!() };
        AlarmRecord::new(alarm, "2026-01-01T23:10:00+01:00".parse().ok())
    };
    let stages = ["W", "N1", "N2", "N3", "REM"]
        .into_iter()
        .flat_map(|stage| std::iter::repeat_n(Some(stage.to_owned()), 12));
    let mut bulletin = BedSummary {
        subject: Some("Å\x1b[2J".into()),
        elapsed_s: 4000.0,
        stage: Some("REM".into()),
        depth: Some(71.4),
        seizure_p: Some(0.02),
        quality: Some(0.75),
        trend: EpochTrends { stage: stages.collect(), ..EpochTrends::default() },
        alarms: (1..).zip(kinds).map(call).collect(),
        ..BedSummary::default()
    };
    change(&mut bulletin);
    let attach = at(name).host.map(|host| format!("ssh -t {host} eegmon attach"));
    board.on_dispatch(WardEvent::Bulletin {
        at: at(name),
        bulletin: bulletin.into(),
        is_fresh: true,
        attach,
    });
}

fn picture(board: &mut Board, columns: u16, rows: u16) -> String {
    let mut frame = Buffer::empty(Rect::new(0, 0, columns, rows));
    panels::ward::draw(&mut frame, board);
    lines(&frame).join("\n")
}

/// The line of a bed in the table.
fn line_of(board: &mut Board, name: &str) -> String {
    let picture = picture(board, 160, 24);
    picture.lines().skip(3).find(|line| line.contains(&format!("{name} "))).unwrap().to_owned()
}

fn errands(board: &mut Board, keys: &str) -> Vec<Errand> {
    keys.chars().for_each(|key| board.on_key(key_of(key)));
    std::mem::take(&mut board.errands)
}

#[test]
fn the_most_urgent_come_first_at_any_size() {
    let mut board = Board::default();
    board.on_dispatch(WardEvent::Broker(Ok(())));
    for name in ["bed10", "bed2", "pc/bed1", "dead"] {
        report(&mut board, name, &[]);
    }
    report(&mut board, "loose", &[AlarmKind::LeadOff]);
    report(&mut board, "pc/bed3", &[AlarmKind::Seizure, AlarmKind::DepthLow]);
    board.on_dispatch(WardEvent::Gone(at("dead")));
    let order: Vec<_> = board.ranked().into_iter().map(|(at, _)| at.session.clone()).collect();
    assert_eq!(order, ["pc/bed3", "dead", "loose", "bed2", "bed10", "pc/bed1"]);

    for (columns, rows) in [(5, 0), (1, 1), (9, 3), (1000, 9)] {
        picture(&mut board, columns, rows);
    }
    let pictures =
        [(80, 24), (120, 40), (30, 8)].map(|(columns, rows)| picture(&mut board, columns, rows));
    insta::with_settings!({ prepend_module_to_snapshot => false, omit_expression => true }, {
        insta::assert_snapshot!("ward", pictures.join("\n\n"));
    });
}

#[test]
fn a_key_acts_on_what_was_drawn_though_another_bed_has_since_come_first() {
    let mut board = Board::default();
    report(&mut board, "a", &[AlarmKind::LeadOff]);
    picture(&mut board, 80, 24);
    report(&mut board, "a", &[AlarmKind::LeadOff, AlarmKind::PoorSignal]);
    report(&mut board, "b", &[AlarmKind::Seizure]);
    assert_eq!(
        errands(&mut board, "a\nd"),
        [Errand::Acknowledge(at("a"), 1), Errand::Open(at("a"))]
    );
    assert_eq!(board.sound(), HIGH);
}

#[test]
fn caps_lock_does_not_keep_an_alarm_from_being_acknowledged() {
    let mut board = Board::default();
    report(&mut board, "a", &[AlarmKind::Seizure]);
    picture(&mut board, 80, 24);
    assert_eq!(errands(&mut board, "AQ"), [Errand::Acknowledge(at("a"), 1), Errand::Leave]);
}

#[test]
fn a_remote_bed_is_only_silenced_and_its_next_alarm_rings() {
    let mut board = Board::default();
    report(&mut board, "pc/a", &[AlarmKind::Seizure]);
    picture(&mut board, 80, 24);
    assert_eq!((errands(&mut board, "a\n"), board.sound()), (vec![], Some(Sound::Reminder)));
    report(&mut board, "pc/a", &[AlarmKind::Seizure, AlarmKind::SignalLost]);
    assert_eq!(board.sound(), HIGH);
}

#[test]
fn a_silent_bed_loses_its_numbers_and_one_key_answers_for_a_lost_broker() {
    let mut board = Board::default();
    for name in ["pc/a", "pc/b"] {
        report(&mut board, name, &[]);
    }
    board.now = Duration::from_secs(6);
    report(&mut board, "pc/b", &[]);
    board.on_quiet();
    assert_eq!((picture(&mut board, 80, 24).matches("REM").count(), board.sound()), (1, HIGH));

    board.on_dispatch(WardEvent::Broker(Err("refused".into())));
    assert!(!picture(&mut board, 80, 24).contains("REM"));
    errands(&mut board, "a");
    assert_eq!(board.sound(), Some(Sound::Reminder));
    board.on_dispatch(WardEvent::Broker(Ok(())));
    board.on_dispatch(WardEvent::Gone(at("pc/a")));
    assert_eq!(board.sound(), HIGH);
}

#[test]
fn an_emergency_outranks_technical_alarms_within_a_bed_and_between_beds() {
    for kind in [AlarmKind::Seizure, AlarmKind::ProlongedSeizure, AlarmKind::Isoelectric] {
        let mut board = Board::default();
        let mut kinds = vec![AlarmKind::SignalLost; 50];
        report(&mut board, "alpha", &kinds);
        kinds[0] = kind;
        report(&mut board, "omega", &kinds);
        let drawn = picture(&mut board, 80, 24);
        let lines: Vec<_> = drawn.lines().collect();
        for place in [1, 3, 6] {
            assert!(lines[place].contains("omega") && lines[place].contains(&format!("{kind:?}")));
        }

        // Once it is acknowledged, the banner and the bell are for what nobody has seen.
        report_with(&mut board, "omega", &[kind], |bed| bed.alarms[0].acknowledged_s = Some(6.0));
        assert_eq!(board.ranked()[0].0, &at("omega"));
        assert!(picture(&mut board, 80, 24).contains("*** alpha: SignalLost"));
        assert_eq!(board.sound(), HIGH);
    }
}

#[test]
fn no_limit_drops_an_emergency() {
    let mut board = Board::default();
    for bed in 0..1001 {
        report(&mut board, &format!("pc/bed{bed}"), &[]);
    }
    report(&mut board, "pc/late", &[AlarmKind::Seizure]);
    assert_eq!((board.ranked()[0].0, board.rows.len()), (&at("pc/late"), 1000));

    report(&mut board, "pc/late", &[]);
    report(&mut board, "pc/bed0", &vec![AlarmKind::SignalLost; 30_000]);
    assert!(board.log().iter().any(|(_, call)| call.kind == "seizure"));
}

#[test]
fn the_cursor_stays_on_its_bed_whatever_the_others_do() {
    let mut board = Board::default();
    report(&mut board, "m", &[AlarmKind::Seizure]);
    picture(&mut board, 80, 24);
    board.now = Duration::from_secs(1);
    report(&mut board, "a", &[AlarmKind::Seizure]);
    assert!(line_of(&mut board, "m").starts_with('▶'));
    assert_eq!(errands(&mut board, "a"), [Errand::Acknowledge(at("m"), 1)]);

    report(&mut board, "m", &[]);
    assert!(line_of(&mut board, "m").starts_with('▶'));
    assert_eq!(errands(&mut board, "a"), []);

    board.on_dispatch(WardEvent::Gone(at("m")));
    assert_eq!(errands(&mut board, "d"), [Errand::Forget(at("m"))]);
    assert!(!picture(&mut board, 80, 24).contains('▶'));
    assert_eq!(errands(&mut board, "a\nd"), []);
    assert_eq!(errands(&mut board, "ja"), [Errand::Acknowledge(at("a"), 1)]);
}

#[test]
fn the_cursor_does_not_pass_to_the_next_patient_of_its_bed() {
    let mut board = Board::default();
    report(&mut board, "m", &[]);
    picture(&mut board, 80, 24);
    board.now = Duration::from_secs(1);
    report_with(&mut board, "m", &[], |bed| bed.state = eegmon_store::protocol::Phase::Ended);
    board.on_dispatch(WardEvent::Bulletin {
        at: BedId { session: "next".to_owned(), ..at("m") },
        bulletin: Box::default(),
        is_fresh: true,
        attach: None,
    });
    assert!(!picture(&mut board, 80, 24).contains('▶'));
    assert_eq!(errands(&mut board, "\n"), []);
}

#[test]
fn a_bed_shows_what_fits_its_profile_and_says_what_it_lacks() {
    let mut board = Board::default();
    report_with(&mut board, "night", &[], |bed| bed.profile = "sleep".to_owned());
    report_with(&mut board, "theatre", &[], |bed| bed.profile = "anesthesia".to_owned());
    report_with(&mut board, "unit", &[], |bed| bed.profile = "epilepsy".to_owned());
    report(&mut board, "seizing", &[AlarmKind::Seizure]);
    let shown = ["night", "theatre", "unit", "seizing"].map(|name| {
        let line = line_of(&mut board, name);
        [" REM ", " 71 ", " 71? "].map(|finding| u8::from(line.contains(finding)))
    });
    assert_eq!(shown, [[1, 0, 0], [0, 1, 0], [0, 0, 0], [0, 0, 1]]);
    assert!(line_of(&mut board, "seizing").contains("depth unreliable"));

    report_with(&mut board, "theatre", &[], |bed| {
        bed.profile = "anesthesia".to_owned();
        (bed.stage, bed.depth) = (None, None);
    });
    assert_eq!(line_of(&mut board, "theatre").trim_end().rsplit("  ").next(), Some("no depth"));
    let [stage, depth] = ["warm_up", "isoelectric"].map(|code| Some(code.to_owned()));
    board.on_dispatch(WardEvent::Reasons { at: at("theatre"), stage, depth, seizure_p: None });
    assert!(line_of(&mut board, "theatre").trim_end().ends_with(" no activity: no depth"));
}
