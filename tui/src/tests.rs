//! Drives the screen's state with messages and keys, and reads what it draws.

mod alarms;
mod findings;
mod navigation;
mod snapshots;
mod traces;
mod ward;

use eegmon_acquisition::{Block, Channel, Link, Origin, StreamInfo};
use eegmon_analysis::alarm::{Alarm, AlarmKind, Limits};
use eegmon_analysis::detect::depth::Depth;
use eegmon_analysis::detect::sleep::Sleep;
use eegmon_analysis::profile::Profile;
use eegmon_analysis::signal::dsp::Mains;
use eegmon_analysis::{Epoch, Reason, Second};
use eegmon_store::protocol::{Command, Impedances, Status, Update};
use eegmon_store::{Entry, Header, State};
use ratatui::buffer::{Buffer, Cell};
use ratatui::layout::Rect;
use termina::event::KeyCode;

use crate::panels::{self, TrendCache};
use crate::state::app::{App, BackgroundJob};
use crate::{Message, Settings};

fn send(app: &mut App, entry: Entry) {
    app.on_message(Message::Update(Update::Entry(entry)));
}

fn send_second(app: &mut App, second: Second) {
    send(app, Entry::Second(second.into()));
}

fn status(link: Link) -> Message {
    Message::Update(Update::Status(Status {
        time: None,
        link,
        speed: 1.0,
        measured_rate_hz: None,
        battery_pct: None,
        lacks_contact: false,
        impedances: Impedances::Unknown,
        is_analysis_late: false,
        limits: Limits::default(),
        sound: None,
        audio_paused_for_s: None,
    }))
}

fn header(names: &[&str], profile: Profile) -> Header {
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
    Header {
        subject: Some("Å\x1b[2J".into()),
        bed: Some("bed1".into()),
        profile,
        mains: Mains::Hz50,
        started: "2026-01-01T22:00:00+01:00".parse().unwrap(),
        stream: StreamInfo {
            description: "SIMULATED test".into(),
            origin: Origin::Simulator,
            channels: names.iter().map(channel).collect(),
            started: None,
            duration_s: None,
            is_calibrated: true,
            warnings: Vec::new(),
        },
        selections: Vec::new(),
    }
}

fn greeted(header: Header, settings: Settings) -> App {
    let mut app = App::new(settings);
    let hello = Update::Hello { header: header.into(), session: "s.db".into() };
    app.on_message(Message::Update(hello));
    app.on_message(status(Link::Up));
    app
}

fn second(time_s: u32, index: f32) -> Second {
    let lead = "Fp1".into();
    Second {
        time_s,
        depth: Ok(Depth {
            index,
            suppression_pct: 3.0,
            sef95_hz: 14.5,
            median_hz: 4.0,
            spectral_entropy: 0.6,
            lead,
        }),
        seizure: Err(Reason::WarmUp),
        seizure_event: None,
        seizure_burden_pct: 0.0,
        channels: Vec::new(),
        forecast: None,
        decision: None,
        slice: None,
        epoch: None,
    }
}

/// A bed whose first ten seconds are flat but for one sample at 5 s.
fn watching(names: &[&str]) -> App {
    let mut app = greeted(header(names, Profile::Anesthesia), Settings::default());
    let counts: Vec<_> = (0..2500).map(|sample| if sample == 1250 { -200 } else { 0 }).collect();
    send(&mut app, Entry::Samples(Block::uniform(0, 250.0, vec![counts; names.len()])));
    send_second(&mut app, second(10, 47.0));
    app
}

fn raised(id: u32, kind: AlarmKind, raised_s: f64) -> Alarm {
    let message = format!("{kind:?}");
    Alarm { id, kind, message, raised_s, cleared_s: None, acknowledged_s: None }
}

fn alarm(id: u32, kind: AlarmKind, raised_s: f64) -> Entry {
    Entry::Alarm(raised(id, kind, raised_s))
}

/// The epoch that a second completes, if any.
fn epoch(time_s: u32, sleep: Sleep) -> Option<Epoch> {
    time_s.is_multiple_of(30).then(|| Epoch {
        onset_s: time_s - 30,
        sleep: Ok(sleep),
        depth: None,
        seizure_p: None,
        quality: None,
        bands: Vec::new(),
    })
}

/// A review of an hour on one channel.
fn reviewing(profile: Profile, state: State) -> App {
    let mut header = header(&["Cz"], profile);
    header.stream.duration_s = Some(3600.0);
    let mut app = App::new(Settings::default());
    app.review(header, "s.db".into(), state);
    app
}

fn render(app: &mut App, columns: u16, rows: u16) -> Buffer {
    let mut frame = Buffer::empty(Rect::new(0, 0, columns, rows));
    panels::draw(&mut frame, app, &mut TrendCache::default());
    frame
}

fn lines(frame: &Buffer) -> Vec<String> {
    let rows = frame.content.chunks(frame.area.width.into());
    rows.map(|row| row.iter().map(Cell::symbol).collect()).collect()
}

/// Compares what is drawn at three sizes, in columns and rows, with a stored snapshot.
fn assert_snapshot(name: &str, draw: impl FnMut((u16, u16)) -> String) {
    let frames = [(80, 24), (120, 40), (30, 8)].map(draw);
    insta::with_settings!({
        snapshot_path => "tests/snapshots",
        prepend_module_to_snapshot => false, omit_expression => true,
    }, { insta::assert_snapshot!(name, frames.join("\n\n")) });
}

fn rows(app: &mut App) -> Vec<String> {
    lines(&render(app, 80, 24))
}

fn shows(app: &mut App, text: &str) -> bool {
    rows(app).iter().any(|row| row.contains(text))
}

fn key_of(key: char) -> KeyCode {
    match key {
        '\n' => KeyCode::Enter,
        '\t' => KeyCode::Tab,
        '\x1b' => KeyCode::Escape,
        '↑' => KeyCode::Up,
        '↓' => KeyCode::Down,
        '←' => KeyCode::Left,
        '→' => KeyCode::Right,
        _ => KeyCode::Char(key),
    }
}

/// Returns what the keys had sent to the recorder.
fn press(app: &mut App, keys: &str) -> Vec<Command> {
    app.outbox.clear();
    keys.chars().for_each(|key| app.on_key(key_of(key)));
    let command_of = |job: &BackgroundJob| {
        if let BackgroundJob::SendCommand(command) = job { Some(command.clone()) } else { None }
    };
    app.outbox.iter().filter_map(command_of).collect()
}
