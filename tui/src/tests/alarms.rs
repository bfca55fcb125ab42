//! Alarms, and what is sent to the recorder.

use std::time::Duration;

use eegmon_analysis::alarm::{Priority, Sound};
use ratatui::style::Modifier;

use super::*;
use crate::Exit;

#[test]
fn an_alarm_is_shown_at_any_size_under_any_dialog() {
    for dialog in ["", "q", "?", "c↓↓↓", "l", "i", "mtext", "g", "f", "t", "h", "\t"] {
        let mut app = watching(&["Fp1", "a very long label 漢字", "ECG"]);
        send(&mut app, alarm(1, AlarmKind::Seizure, 4.0));
        press(&mut app, dialog);
        render(&mut app, 0, 0);
        for (columns, rows) in
            [(12, 1), (12, 3), (59, 30), (60, 16), (61, 17), (80, 24), (105, 30), (400, 120)]
        {
            let text: String =
                render(&mut app, columns, rows).content.iter().map(Cell::symbol).collect();
            assert!(text.contains("*** S"), "{columns}×{rows}");
        }
    }
}

#[test]
fn dialogs_send_what_was_entered() {
    let mut app = watching(&["Cz"]);
    let marker = Command::Mark { time_s: 10.0, text: "quit Dose".into() };
    assert_eq!(press(&mut app, "mquit Dose\n"), [marker]);
    let limits = Limits { depth_high: 65, depth_low: 55, ..Limits::default() };
    assert_eq!(press(&mut app, "l+↓+++++\n"), [Command::SetLimits(limits)]);
    assert_eq!(press(&mut app, "mno\x1bq\x1bsQS"), [Command::Stop]);
    assert_eq!(app.exit(), None);
    app.on_message(Message::Update(Update::Ended(Ok("done".into()))));
    assert_eq!(app.exit(), Some(Exit::Ended(Ok("done".into()))));
}

#[test]
fn only_alarms_that_were_drawn_are_acknowledged() {
    let mut app = watching(&["Cz"]);
    send(&mut app, alarm(1, AlarmKind::LeadOff, 4.0));
    assert!(shows(&mut app, " * LeadOff"));
    send(&mut app, alarm(2, AlarmKind::Seizure, 4.0));
    assert_eq!(press(&mut app, "a"), [Command::Acknowledge(1)]);
    assert!(shows(&mut app, "*** Seizure"));
}

#[test]
fn each_priority_flashes_at_its_own_rate() {
    for (kind, flashes_in_4_s) in
        [(AlarmKind::Seizure, 8), (AlarmKind::DepthLow, 2), (AlarmKind::LeadOff, 0)]
    {
        let mut app = watching(&["Cz"]);
        send(&mut app, alarm(1, kind, 4.0));
        let lit: Vec<_> = (0..32)
            .map(|eighth| {
                app.now = Duration::from_millis(125 * eighth);
                render(&mut app, 60, 16)[(0, 1)].modifier.contains(Modifier::REVERSED)
            })
            .collect();
        assert_eq!(lit.windows(2).filter(|pair| pair == &[true, false]).count(), flashes_in_4_s);
    }
}

#[test]
fn findings_blank_when_the_link_or_the_recorder_goes() {
    let mut app = watching(&["Cz"]);
    app.on_message(status(Link::Down("unplugged".into())));
    assert!(!shows(&mut app, "SEF 14.5") && shows(&mut app, "no data"));
    app.on_message(status(Link::Up));
    assert!(shows(&mut app, "SEF 14.5"));

    app.now = Duration::from_secs(4);
    app.on_idle();
    assert!(!shows(&mut app, "SEF 14.5") && shows(&mut app, "*** The recorder is not answering"));
    assert_eq!(app.sound(), Some(Sound::Alarm(Priority::High)));
    press(&mut app, "a");
    assert_eq!(app.sound(), Some(Sound::Reminder));
    app.on_message(status(Link::Up));
    assert_eq!(app.sound(), None);
}
