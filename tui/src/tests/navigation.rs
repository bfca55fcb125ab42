//! Moving about in time, and correcting.

use std::ops::Range;

use eegmon_acquisition::Gap;
use eegmon_store::{Correction, CorrectionKind, Event, EventKind};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::*;
use crate::state::session_file::{FileReply, FileRequest};

fn page(app: &App) -> Range<f64> {
    let (bed, view) = app.recording.as_ref().unwrap();
    view.page(bed.position_s)
}

fn run_until(app: &mut App, end_s: u64) {
    let first = 250 * u64::from(crate::whole_s(app.recording.as_ref().unwrap().0.position_s));
    let counts = (first..250 * end_s).map(|_| 0).collect();
    send(app, Entry::Samples(Block::uniform(first, 250.0, vec![counts])));
}

#[test]
fn a_frozen_page_stays_and_comes_from_the_file_while_the_findings_go_on() {
    let mut app = watching(&["Cz"]);
    press(&mut app, " ");
    run_until(&mut app, 200);
    send_second(&mut app, second(200, 81.0));
    app.fetch_page();
    app.fetch_page();
    let request = FileRequest::Page { span_s: 0.0..10.0, time_s: 10.0 };
    assert_eq!(app.outbox, [BackgroundJob::QueryFile("s.db".into(), request)]);
    assert!(shows(&mut app, "FROZEN 0:03:20 ago") && shows(&mut app, "Reading…"));
    assert!(lines(&render(&mut app, 40, 8))[1].contains("81"));
    press(&mut app, &"→".repeat(19));
    assert_eq!(app.recording.unwrap().1.frozen_s, None);
}

#[test]
fn jumps_go_to_times_alarms_and_lines_of_the_log() {
    let mut app = watching(&["Cz"]);
    run_until(&mut app, 400);
    send(&mut app, alarm(1, AlarmKind::LeadOff, 123.0));
    send(&mut app, Entry::Event(Event::at(255.0, EventKind::Marker, "dose")));
    for (keys, start_s) in [
        ("k", 120.0),
        ("k", 120.0),
        ("g22:05\n", 300.0),
        ("g45s\n", 40.0),
        ("j", 120.0),
        ("h\n", 250.0),
        ("g9h\n", 250.0),
    ] {
        press(&mut app, keys);
        assert_eq!(page(&app), start_s..start_s + 10.0, "{keys}");
    }
    assert!(shows(&mut app, "does not reach that time"));
}

#[test]
fn what_is_received_twice_or_in_pieces_is_logged_once() {
    let mut app = watching(&["Cz"]);
    let gap = |start_s, end_s| Entry::Gap(Gap { start_s, end_s, cause: "off".into() });
    let marker = || Entry::Event(Event::at(3.0, EventKind::Marker, "dose"));
    for entry in
        [gap(10.0, 11.0), marker(), gap(11.0, 14.0), gap(12.0, 15.0), marker(), gap(20.0, 21.0)]
    {
        send(&mut app, entry);
    }
    let spans_s: Vec<_> =
        app.recording.unwrap().0.timeline.events.iter().map(Event::span_s).collect();
    assert_eq!(spans_s, [3.0..3.0, 10.0..15.0, 20.0..21.0]);
}

#[test]
fn a_review_does_not_close_on_a_correction_that_is_not_saved() {
    let mut app = reviewing(Profile::Sleep, State::Finished);
    press(&mut app, "→zq");
    let correction =
        Correction { onset_s: 30.0, ruling: CorrectionKind::Marker("lights off".into()) };
    let request = FileRequest::Correct(correction.clone());
    assert_eq!(app.outbox, [BackgroundJob::QueryFile("s.db".into(), request.clone())]);
    assert_eq!(app.exit(), None);
    app.on_reply(FileReply::Failed(request, "the disk is full".into()));
    assert!(app.exit().is_none() && shows(&mut app, "NOT SAVED: the disk is full"));
    press(&mut app, "zq");
    app.on_reply(FileReply::Corrected(correction));
    assert!(app.exit().is_some());
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..ProptestConfig::with_cases(60) })]

    #[test]
    fn no_keys_at_any_size_hide_an_alarm_or_move_before_the_start(
        keys in "[a-z0-9\t\n\x1b↑↓←→ +\\-\\[\\]<>?]{0,40}", columns in 12..200_u16, rows in 1..70_u16,
    ) {
        let mut live = watching(&["Fp1", "C3", "a very long label 漢字", "ECG", "Resp"]);
        send(&mut live, alarm(1, AlarmKind::Seizure, 4.0));
        let mut review = reviewing(Profile::Sleep, State::Finished);
        for key in keys.chars() {
            press(&mut live, &key.to_string());
            prop_assert!(lines(&render(&mut live, columns, rows)).concat().contains("*** S"));
            press(&mut review, &key.to_string());
            render(&mut review, columns, rows);
            prop_assert!((0.0..3600.0).contains(&page(&review).start));
        }
    }
}
