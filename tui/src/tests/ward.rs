//! The ward's order, keys and sounds.

use std::time::Duration;

use eegmon_analysis::alarm::{Priority, Sound};
use eegmon_store::protocol::{AlarmRecord, BedSummary, EpochTrends, Phase};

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

/// Reports another session of a bed, with no findings.
fn report_session(board: &mut Board, name: &str, session: &str) {
    let at = BedId { session: session.to_owned(), ..at(name) };
    let attach = at.host.clone();
    board.on_dispatch(WardEvent::Bulletin { at, bulletin: Box::default(), is_fresh: true, attach });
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
    assert!(board.alarm_list().iter().any(|(_, call)| call.kind == "seizure"));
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
    report_with(&mut board, "m", &[], |bed| bed.state = Phase::Ended);
    report_session(&mut board, "m", "next");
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
    board.on_dispatch(WardEvent::Reasons {
        at: at("theatre"),
        stage,
        depth,
        seizure_p: None,
        suppression_pct: None,
    });
    assert!(line_of(&mut board, "theatre").trim_end().ends_with(" no activity: no depth"));
}

#[test]
fn a_suppressed_bed_says_so_and_comes_before_calm_ones_under_every_profile() {
    for profile in ["general", "sleep", "anesthesia", "epilepsy"] {
        let mut board = Board::default();
        for (name, pct) in [("calm", 10.0), ("worse", 69.0)] {
            report(&mut board, name, &[]);
            board.rows.get_mut(&at(name)).unwrap().bulletin.profile = profile.to_owned();
            let [stage, depth, seizure_p] = [None, None, None];
            board.on_dispatch(WardEvent::Reasons {
                at: at(name),
                stage,
                depth,
                seizure_p,
                suppression_pct: Some(pct),
            });
        }
        assert!(picture(&mut board, 80, 24).lines().nth(3).unwrap().contains("SUPPRESSED 69%"));
        assert!(!line_of(&mut board, "calm").contains("SUPPRESSED"));
    }
}

#[test]
fn a_recording_that_ends_keeps_its_high_alarm_until_that_is_acknowledged() {
    for name in ["z", "pc/z"] {
        let mut board = Board::default();
        report_with(&mut board, name, &[AlarmKind::Seizure, AlarmKind::LeadOff], |bed| {
            bed.state = Phase::Ended
        });
        report_session(&mut board, name, "next");
        assert_eq!((board.ranked()[0].0, board.sound()), (&at(name), HIGH));
        assert!(line_of(&mut board, name).contains("*** Not recording; last: Seizure"));
        assert_eq!((errands(&mut board, "a"), board.sound()), (vec![], None));
        assert_eq!(board.ranked()[1].0, &at(name));
    }
}

#[test]
fn a_dead_recorder_is_listed_with_the_last_high_alarm_of_its_file() {
    for acknowledged_s in [None, Some(6.0)] {
        let mut board = Board::default();
        report(&mut board, "a", &[]);
        board.on_dispatch(WardEvent::Gone(at("a")));
        let stored = [(1, AlarmKind::Seizure), (2, AlarmKind::SignalLost)].map(|(id, kind)| {
            let Entry::Alarm(alarm) = alarm(id, kind, 5.0) else { unreachable!() };
            AlarmRecord::new(Alarm { acknowledged_s, ..alarm }, None)
        });
        board.on_dispatch(WardEvent::Calls(at("a"), stored.into()));
        assert!(line_of(&mut board, "a").contains("*** Recorder died; last: Seizure +1"));
        let list: Vec<_> =
            board.alarm_list().iter().map(|(_, call)| call.message.clone()).collect();
        assert_eq!(list, ["Seizure", "The recorder has died", "SignalLost"]);
    }
}

#[test]
fn a_notice_goes_when_it_is_old_or_no_longer_true() {
    let mut board = Board::default();
    report(&mut board, "a", &[]);
    picture(&mut board, 80, 24);
    errands(&mut board, "a");
    assert!(board.notice().is_some());
    board.now = Duration::from_secs(5);
    assert_eq!(board.notice(), None);
    errands(&mut board, "a");
    report_with(&mut board, "a", &[AlarmKind::Seizure], |bed| bed.alarms[0].cleared_s = Some(9.0));
    assert_eq!(board.notice(), None);
    assert!(line_of(&mut board, "a").contains("*** Past alarm: Seizure"));
}

#[test]
fn namesakes_that_began_in_one_second_have_labels_of_their_own() {
    let mut board = Board::default();
    for session in ["2026-01-01T22:00:07.120Z", "2026-01-01T22:00:07.450Z"] {
        report_session(&mut board, "pc/bed1", session);
    }
    let drawn = picture(&mut board, 80, 24);
    assert!(drawn.contains(":07.120 ") && drawn.contains(":07.450 "), "{drawn}");
}

#[test]
fn a_brokers_error_is_shown_to_its_end() {
    let mut board = Board::default();
    board.on_dispatch(WardEvent::Broker(Err("TLS failed: ".repeat(15) + "remedy")));
    assert!(picture(&mut board, 80, 24).contains("remedy"));
}
