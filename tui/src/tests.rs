//! Drives the screen's state with messages and keys, and reads what it draws.

use std::time::Duration;

use crossterm::event::KeyCode;
use eegmon_acquisition::{Block, Channel, Gap, Link, Origin, StreamInfo};
use eegmon_analysis::alarm::{Alarm, AlarmKind, Limits, Priority, Profile, Sound};
use eegmon_analysis::depth::Depth;
use eegmon_analysis::dsp::Mains;
use eegmon_analysis::{Reason, Second};
use eegmon_store::{Entry, Header};
use ratatui::Terminal;
use ratatui::backend::TestBackend;
use ratatui::buffer::Buffer;
use ratatui::style::Modifier;

use crate::app::App;
use crate::{Command, Exit, Message, Status, Update, panels};

fn tell(app: &mut App, entry: Entry) {
    app.on_message(Message::Update(Update::Entry(entry)));
}

fn status(link: Link) -> Message {
    let limits = Limits::default();
    Message::Update(Update::Status(Status {
        time: None,
        link,
        speed: 1.0,
        measured_rate_hz: None,
        battery_pct: None,
        lacks_contact: false,
        impedances: crate::Impedances::Unknown,
        is_analysis_late: false,
        limits,
        sound: None,
        audio_paused_for_s: None,
    }))
}

/// A bed whose first ten seconds are flat but for one sample at 5 s.
fn watching(names: &[&str]) -> App {
    let channel = |name: &&str| Channel {
        label: (*name).into(),
        name: (*name).into(),
        unit: "uV".into(),
        rate_hz: 250.0,
        gain: 1.0,
        offset: 0.0,
        min_count: -999,
        max_count: 999,
    };
    let stream = StreamInfo {
        description: "SIMULATED test".into(),
        origin: Origin::Simulator,
        channels: names.iter().map(channel).collect(),
        started: None,
        duration_s: None,
        is_calibrated: true,
        warnings: Vec::new(),
    };
    let header = Header {
        subject: Some("Å\x1b[2J".into()),
        bed: Some("bed1".into()),
        profile: Profile::Anesthesia,
        mains: Mains::Hz50,
        started: "2026-01-01T22:00:00+01:00".parse().unwrap(),
        stream,
        selections: Vec::new(),
    };
    let mut app = App::new();
    app.on_message(Message::Update(Update::Hello {
        header: header.into(),
        session: "s.db".into(),
    }));
    app.on_message(status(Link::Up));
    let counts: Vec<_> = (0..2500).map(|sample| if sample == 1250 { -90 } else { 0 }).collect();
    tell(&mut app, Entry::Samples(Block::uniform(0, 250.0, vec![counts; names.len()])));
    let depth = Ok(Depth {
        index: 47.0,
        suppression_pct: 3.0,
        sef95_hz: 14.5,
        median_hz: 4.0,
        spectral_entropy: 0.6,
        lead: "Fp1".into(),
    });
    let second = Second {
        time_s: 10,
        depth,
        seizure: Err(Reason::WarmUp),
        seizure_event: None,
        seizure_burden_pct: 0.0,
        channels: Vec::new(),
        epoch: None,
    };
    tell(&mut app, Entry::Second(second.into()));
    app
}

fn alarm(id: u32, kind: AlarmKind) -> Entry {
    Entry::Alarm(Alarm {
        id,
        kind,
        message: format!("{kind:?}"),
        raised_s: 4.0,
        cleared_s: None,
        acknowledged_s: None,
    })
}

fn render(app: &mut App, columns: u16, rows: u16) -> Buffer {
    let mut terminal = Terminal::new(TestBackend::new(columns, rows)).unwrap();
    terminal.draw(|frame| panels::draw(frame, app)).unwrap().buffer.clone()
}

fn rows(app: &mut App) -> Vec<String> {
    render(app, 80, 24)
        .content
        .chunks(80)
        .map(|row| row.iter().map(ratatui::buffer::Cell::symbol).collect())
        .collect()
}

fn shows(app: &mut App, text: &str) -> bool {
    rows(app).iter().any(|row| row.contains(text))
}

fn press(app: &mut App, keys: &str) -> Vec<Command> {
    let code = |c| match c {
        '\n' => KeyCode::Enter,
        '\x1b' => KeyCode::Esc,
        '↓' => KeyCode::Down,
        _ => KeyCode::Char(c),
    };
    keys.chars().filter_map(|c| app.on_key(code(c).into())).collect()
}

#[test]
fn the_smallest_usual_terminal_holds_everything() {
    let mut app = watching(&["Fp1", "Fp2", "C3", "C4", "P7", "P8", "O1", "O2"]);
    for text in [
        "SIMULATED",
        "Å�[2J",
        "● recording",
        "0:00:10",
        "SEF 14.5 Hz",
        "warming up",
        "│Fp1",
        "│O2",
        "200 µV",
        "┴0:00:04",
        "Bands",
        "q quit",
    ] {
        assert!(shows(&mut app, text), "{text} is missing from {:#?}", rows(&mut app));
    }
}

#[test]
fn an_alarm_is_shown_at_any_size_under_any_dialog() {
    for dialog in ["", "q", "?", "c↓↓↓", "l", "i", "mtext"] {
        let mut app = watching(&["Fp1", "a very long label 漢字", "ECG"]);
        tell(&mut app, alarm(1, AlarmKind::Seizure));
        press(&mut app, dialog);
        render(&mut app, 0, 0);
        for (columns, rows) in
            [(12, 1), (12, 3), (59, 30), (60, 16), (61, 17), (80, 24), (105, 30), (400, 120)]
        {
            let text: String = render(&mut app, columns, rows)
                .content
                .iter()
                .map(ratatui::buffer::Cell::symbol)
                .collect();
            assert!(text.contains("*** S"), "{columns}×{rows}");
        }
    }
}

#[test]
fn one_negative_sample_is_drawn_upwards_and_a_gap_is_left_blank() {
    let mut app = watching(&["Cz"]);
    let dots_in =
        |row: &String| row.chars().filter(|c| ('\u{2801}'..='\u{28FF}').contains(c)).count();
    // The scale bar has one cell in each row.
    let per_row: Vec<_> = rows(&mut app)[9..22].iter().map(|row| dots_in(row) - 1).collect();
    assert_eq!(per_row[1..6], [1; 5]);
    assert!(per_row[6] > 50 && per_row[8..] == [0; 5], "{per_row:?}");

    tell(&mut app, Entry::Gap(Gap { start_s: 10.0, end_s: 25.0, cause: String::new() }));
    assert!(rows(&mut app)[9..22].iter().all(|row| dots_in(row) == 1));
}

#[test]
fn keys_change_gain_page_and_channels() {
    let names: Vec<_> = (1..=20).map(|n| format!("ch{n}")).collect();
    let mut app = watching(&names.iter().map(String::as_str).collect::<Vec<_>>());
    assert!(shows(&mut app, "7 more") && !shows(&mut app, "ch14"));
    press(&mut app, "+]]c \n↓");
    assert!(shows(&mut app, "6 more · │ = 100 µV, negative up · 30 s"));
    assert!(shows(&mut app, "│ch15") && !shows(&mut app, "│ch2 "));
}

#[test]
fn dialogs_send_what_was_entered() {
    let mut app = watching(&["Cz"]);
    assert_eq!(
        press(&mut app, "mquit Dose\n"),
        [Command::Mark { time_s: 10.0, text: "quit Dose".into() }]
    );
    let limits = Limits { depth_high: 65, depth_low: 55, ..Limits::default() };
    assert_eq!(press(&mut app, "l+↓+++++\n"), [Command::SetLimits(limits)]);
    assert_eq!(press(&mut app, "mno\x1bq\x1bsQS"), [Command::Stop]);
    assert_eq!(app.exit, None);
    app.on_message(Message::Update(Update::Ended(Ok("done".into()))));
    assert_eq!(app.exit, Some(Exit::Ended(Ok("done".into()))));
}

#[test]
fn only_alarms_that_were_drawn_are_acknowledged() {
    let mut app = watching(&["Cz"]);
    tell(&mut app, alarm(1, AlarmKind::LeadOff));
    assert!(shows(&mut app, " * LeadOff"));
    tell(&mut app, alarm(2, AlarmKind::Seizure));
    assert_eq!(press(&mut app, "a"), [Command::Acknowledge(1)]);
    assert!(shows(&mut app, "*** Seizure"));
}

#[test]
fn each_priority_flashes_at_its_own_rate() {
    for (kind, flashes_in_4_s) in
        [(AlarmKind::Seizure, 8), (AlarmKind::DepthLow, 2), (AlarmKind::LeadOff, 0)]
    {
        let mut app = watching(&["Cz"]);
        tell(&mut app, alarm(1, kind));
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
    assert!(!shows(&mut app, "SEF") && shows(&mut app, "no data"));
    app.on_message(status(Link::Up));
    assert!(shows(&mut app, "SEF"));

    app.now = Duration::from_secs(4);
    app.on_quiet();
    assert!(!shows(&mut app, "SEF") && shows(&mut app, "*** The recorder is not answering"));
    assert_eq!(app.sound(), Some(Sound::Alarm(Priority::High)));
    press(&mut app, "a");
    assert_eq!(app.sound(), Some(Sound::Reminder));
    app.on_message(status(Link::Up));
    assert_eq!(app.sound(), None);
}
