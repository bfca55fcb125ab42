//! The ward's order, keys and sounds.

use std::time::Duration;

use eegmon_analysis::alarm::{Priority, Sound};

use super::*;
use crate::ward::board::{Board, Errand};
use crate::{Bulletin, Call, Dispatch, Trend, Whereabouts};

const HIGH: Option<Sound> = Some(Sound::Alarm(Priority::High));

/// `name` is a bed's, or `HOST/BED`.
fn at(name: &str) -> Whereabouts {
    let (host, bed) = name.split_once('/').map_or((None, name), |(host, bed)| (Some(host), bed));
    Whereabouts { host: host.map(str::to_owned), bed: bed.to_owned(), session: name.to_owned() }
}

fn report(board: &mut Board, name: &str, kinds: &[AlarmKind]) {
    let call = |(id, &kind): (u32, _)| {
        let Entry::Alarm(alarm) = alarm(id, kind, 5.0) else { unreachable!() };
        Call::new(alarm, "2026-01-01T23:10:00+01:00".parse().ok())
    };
    let stages = ["W", "N1", "N2", "N3", "REM"]
        .into_iter()
        .flat_map(|stage| std::iter::repeat_n(Some(stage.to_owned()), 12));
    let bulletin = Bulletin {
        subject: Some("Å\x1b[2J".into()),
        elapsed_s: 4000.0,
        stage: Some("REM".into()),
        depth: Some(71.4),
        seizure_p: Some(0.02),
        quality: Some(0.75),
        trend: Trend { stage: stages.collect(), ..Trend::default() },
        alarms: (1..).zip(kinds).map(call).collect(),
        ..Bulletin::default()
    };
    let attach = at(name).host.map(|host| format!("ssh -t {host} eegmon attach"));
    board.on_dispatch(Dispatch::Bulletin {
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

fn errands(board: &mut Board, keys: &str) -> Vec<Errand> {
    keys.chars().for_each(|key| board.on_key(key_of(key)));
    std::mem::take(&mut board.errands)
}

#[test]
fn the_most_urgent_come_first_at_any_size() {
    let mut board = Board::default();
    board.on_dispatch(Dispatch::Broker(Ok(())));
    for name in ["bed10", "bed2", "pc/bed1", "dead"] {
        report(&mut board, name, &[]);
    }
    report(&mut board, "loose", &[AlarmKind::LeadOff]);
    report(&mut board, "pc/bed3", &[AlarmKind::Seizure, AlarmKind::DepthLow]);
    board.on_dispatch(Dispatch::Gone(at("dead")));
    let order: Vec<_> = board.ranked().into_iter().map(|(at, _)| at.session.clone()).collect();
    assert_eq!(order, ["dead", "pc/bed3", "loose", "bed2", "bed10", "pc/bed1"]);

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

    board.on_dispatch(Dispatch::Broker(Err("refused".into())));
    assert!(!picture(&mut board, 80, 24).contains("REM"));
    errands(&mut board, "a");
    assert_eq!(board.sound(), Some(Sound::Reminder));
    board.on_dispatch(Dispatch::Broker(Ok(())));
    board.on_dispatch(Dispatch::Gone(at("pc/a")));
    assert_eq!(board.sound(), HIGH);
}
