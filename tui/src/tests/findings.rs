//! What the cards and the alarm line say, under each profile and when things are bad or unknown.

use std::time::Duration;

use eegmon_acquisition::Gap;
use eegmon_analysis::detect::seizure::{Seizure, SeizureEvent};
use eegmon_analysis::detect::sleep::{Sleep, Stage};
use eegmon_analysis::detect::training::TaskKind;
use eegmon_analysis::{ChannelSecond, Quality};
use eegmon_store::{Event, EventKind};

use super::*;
use crate::state::session_file::{FileReply, FileRequest, StoredPage};

/// The second that completes an epoch of N3, with nothing wrong.
fn calm(time_s: u32) -> Second {
    let probabilities = [0.0, 0.0, 0.1, 0.9, 0.0];
    let sleep = Sleep { stage: Stage::N3, probabilities, lead: "Cz".into(), features: [0.0; 26] };
    let epoch = epoch(time_s, sleep);
    Second { seizure: Ok(Seizure { probability: 0.01 }), epoch, ..second(time_s, 47.0) }
}

fn seizing(time_s: u32) -> Second {
    let leads = vec!["Cz".into()];
    let event = SeizureEvent { onset_s: 20, detected_s: 25, end_s: time_s, ongoing: true, leads };
    Second { seizure_event: Some(event), ..calm(time_s) }
}

fn app_with(profile: Profile, seconds: impl IntoIterator<Item = Second>) -> App {
    let mut app = greeted(header(&["Cz", "M1"], profile), Settings::default());
    seconds.into_iter().for_each(|second| send_second(&mut app, second));
    app
}

fn text(app: &mut App) -> String {
    lines(&render(app, 160, 50)).join("\n")
}

#[track_caller]
fn assert_text(app: &mut App, present: &[&str], absent: &[&str]) {
    let text = text(app);
    for words in present {
        assert!(text.contains(words), "{words:?} is missing from\n{text}");
    }
    for words in absent {
        assert!(!text.contains(words), "{words:?} is in\n{text}");
    }
}

#[test]
fn every_view_and_the_help_keep_to_the_profile() {
    for (profile, has_stages, has_depth, has_range) in [
        (Profile::General, true, true, false),
        (Profile::Sleep, true, false, false),
        (Profile::Anesthesia, false, true, true),
        (Profile::Epilepsy, false, false, false),
    ] {
        let mut app = app_with(profile, [calm(30)]);
        let mut all = String::new();
        for keys in ["", "t", "h", "?", "\x1bl"] {
            press(&mut app, keys);
            all += &text(&mut app);
        }
        for (words, is_expected) in [
            ("N3", has_stages),
            ("Hypnogram", has_stages),
            ("unsure epoch", has_stages),
            ("Depth", has_depth),
            ("target", has_range),
            ("upper limit", has_range),
            ("l         alarm limits", has_range),
            ("Seizure %", true),
        ] {
            assert_eq!(all.contains(words), is_expected, "{words:?} under {profile:?}");
        }
    }
}

#[test]
fn a_seizure_takes_the_stage_away_and_marks_the_depth() {
    let mut app = app_with(Profile::General, [seizing(30)]);
    assert_text(&mut app, &["SEIZURE", "UNRELIABLE"], &["N3 90%", "no seizure"]);

    let unreadable = Second { seizure: Err(Reason::Signal(Quality::Railed)), ..seizing(31) };
    send_second(&mut app, unreadable);
    assert_text(&mut app, &["SEIZURE  for 0:00:11"], &["No alarm"]);

    app.on_message(Message::Lost);
    assert_text(&mut app, &["WAS SEIZING"], &[]);
}

#[test]
fn a_silent_cortex_has_no_spectrum_and_is_not_calm_under_any_profile() {
    let mut silent = calm(30);
    let depth = silent.depth.as_mut().unwrap();
    (depth.index, depth.suppression_pct, depth.sef95_hz) = (0.0, 100.0, 0.0);
    let mut app = app_with(Profile::Anesthesia, [silent.clone()]);
    assert_text(&mut app, &["SR 100%", "no activity"], &["SEF 0", "MF "]);
    assert_text(&mut app_with(Profile::Epilepsy, [silent]), &["SUPPRESSED"], &["no seizure"]);
}

#[test]
fn a_stage_is_not_shown_once_a_later_epoch_has_passed() {
    assert_text(&mut app_with(Profile::Sleep, [calm(30), calm(59)]), &["N3 90%"], &[]);
    assert_text(&mut app_with(Profile::Sleep, [calm(30), calm(61)]), &[], &["N3 90%"]);
}

#[test]
fn no_alarm_is_said_only_while_findings_come() {
    let mut app = app_with(Profile::General, []);
    assert_text(&mut app, &["No findings: warming up"], &["No alarm"]);
    let channels = vec![ChannelSecond { input: 0, quality: Quality::Good, bands: None }];
    send_second(&mut app, Second { channels, ..calm(1) });
    press(&mut app, "e");
    assert_text(&mut app, &["No alarm", "1 of 1 EEG channels good"], &[]);
    app.recording.as_mut().unwrap().0.status.as_mut().unwrap().is_analysis_late = true;
    assert_text(&mut app, &["No findings: analysis behind"], &["No alarm", "good"]);
}

#[test]
fn a_seizure_stays_on_the_alarm_line_while_others_take_turns() {
    for acknowledged_s in [None, Some(5.0)] {
        let mut app = app_with(Profile::General, [seizing(30)]);
        let seizure = raised(1, AlarmKind::Seizure, 4.0);
        send(&mut app, Entry::Alarm(Alarm { acknowledged_s, ..seizure }));
        send(&mut app, alarm(2, AlarmKind::DiskFailing, 6.0));
        send(&mut app, alarm(3, AlarmKind::SignalLost, 7.0));
        let mut seen = String::new();
        for now_s in 0..6 {
            app.now = Duration::from_secs(now_s);
            let line = rows(&mut app).swap_remove(1);
            assert!(line.starts_with(" *** Seizure"), "{line}");
            seen += &line;
        }
        assert!(seen.contains("DiskFailing") && seen.contains("SignalLost"));
    }
}

#[test]
fn a_card_counts_absences_that_were_received_skipped_or_stored() {
    let off = |time_s| Second { seizure: Err(Reason::Signal(Quality::LeadOff)), ..calm(time_s) };
    let mut app = app_with(Profile::Epilepsy, [calm(101), off(102), off(103), off(103)]);
    send(&mut app, Entry::Gap(Gap { start_s: 103.0, end_s: 113.0, cause: "off".into() }));
    send_second(&mut app, calm(114));

    let request = FileRequest::Absences { task: TaskKind::Seizure, until_s: 100.0 };
    let asked = BackgroundJob::QueryFile("s.db".into(), request);
    // The first answer is of a file that lags, so the screen asks once more.
    for (now_s, analysed_s, is_asked) in [(0, 90.0, true), (6, 100.0, true), (60, 100.0, false)] {
        app.outbox.clear();
        app.now = Duration::from_secs(now_s);
        app.fetch_absences();
        assert_eq!(app.outbox.contains(&asked), is_asked);
        let reasons = vec![("lead off".to_owned(), 3.0)];
        app.on_reply(FileReply::Absences { task: TaskKind::Seizure, reasons, analysed_s });
    }
    assert_text(&mut app, &["not analysed 15 s: no data…"], &[]);
    press(&mut app, "h");
    assert_text(&mut app, &["seizure not analysed 15 s: no data 10 s, lead off 5 s"], &[]);
}

#[test]
fn a_review_shows_no_findings_of_another_page() {
    let mut app = reviewing(Profile::Anesthesia, State::Interrupted);
    let last_analysed = |span_s| {
        let second = Some(calm(10));
        FileReply::Page(
            StoredPage { span_s, blocks: Vec::new(), qualities: Vec::new(), second }.into(),
        )
    };
    app.on_reply(last_analysed(0.0..10.0));
    assert_text(&mut app, &["SEF 14.5", "No alarm on this page"], &[]);
    press(&mut app, "→");
    app.on_reply(last_analysed(0.0..20.0));
    assert_text(&mut app, &["No findings: not analysed"], &["SEF 14.5", "No alarm"]);
}

#[test]
fn a_stored_impedance_check_is_judged_by_the_profile() {
    for (profile, expected) in [(Profile::Sleep, "7.5 kΩ fair"), (Profile::General, "7.5 kΩ good")]
    {
        let mut app = app_with(profile, [calm(10)]);
        send(&mut app, Entry::Event(Event::at(1.0, EventKind::Impedance, "Cz 4 kΩ, M1 7.5 kΩ")));
        let (bed, _) = app.recording.as_mut().unwrap();
        (bed.status, bed.position_s) = (None, 10.0);
        press(&mut app, "e");
        assert_text(&mut app, &["4 kΩ good", expected], &[]);
    }
}
