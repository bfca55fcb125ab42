//! Each view at three sizes. `INSTA_UPDATE=always cargo test` updates the snapshots.
//!
//! They are taken without colour, so the text alone must tell all. The night is made up of ramps
//! and triangles, so that no model and no maths library can move them.

use eegmon_acquisition::Gap;
use eegmon_analysis::detect::seizure::Seizure;
use eegmon_analysis::detect::sleep::{Sleep, Stage};
use eegmon_analysis::{ChannelSecond, Quality, Slice};
use eegmon_store::{Event, EventKind};
use ratatui::style::Color;

use super::*;
use crate::render::theme::Palette;
use crate::state::app::LinkState;
use crate::{Colors, Theme};

const NAMES: [&str; 6] = ["Fp1", "F7", "C3", "O1", "EOG", "Chin"];
const LENGTH_S: u16 = 1500;

fn findings(time_s: u16) -> Second {
    let (phase, is_seizing) = (time_s / 300 % 5, (900..960).contains(&time_s));
    let sleep = Sleep {
        stage: Stage::ALL[usize::from(phase)],
        probabilities: std::array::from_fn(
            |stage| if stage == usize::from(phase) { 0.8 } else { 0.05 },
        ),
        lead: "Fp1-C3".into(),
        features: [0.0; 26],
    };
    let level = |bin: u16| u8::try_from(145_u16.saturating_sub(bin * (2 + phase) / 2)).unwrap();
    let channel = |input| ChannelSecond {
        input,
        quality: if input == 1 && time_s > LENGTH_S - 5 { Quality::LeadOff } else { Quality::Good },
        bands: Some([300.0, 40.0, 90.0, 12.0, 1.5]),
    };
    let aeeg_uv = Some([5.0, 20.0 + 10.0 * f32::from(phase)]);
    Second {
        seizure: Ok(Seizure { probability: if is_seizing { 0.95 } else { 0.02 } }),
        channels: (0..4).map(channel).collect(),
        slice: time_s.is_multiple_of(5).then(|| Slice {
            end_s: time_s.into(),
            levels: (0..90).map(level).collect(),
            aeeg_uv,
        }),
        epoch: epoch(time_s.into(), sleep),
        ..second(time_s.into(), (95.0 - f32::from(time_s) / 8.0).max(47.0))
    }
}

fn night(profile: Profile) -> App {
    let mut app = greeted(header(&NAMES, profile), Settings::default());
    send(&mut app, Entry::Gap(Gap { start_s: 400.0, end_s: 412.5, cause: "unplugged".into() }));
    send(&mut app, Entry::Event(Event::at(60.0, EventKind::Marker, Event::LIGHTS_OFF)));
    let seizure = Alarm {
        message: "Seizure on C3-O1".into(),
        cleared_s: Some(960.0),
        acknowledged_s: Some(921.0),
        ..raised(1, AlarmKind::Seizure, 909.0)
    };
    send(&mut app, Entry::Alarm(seizure));
    let triangle = |period: i32| {
        (0..10_000).map(|n| 240 * (n % period - period / 2).abs() / period - 60).collect()
    };
    let first_sample = 250 * u64::from(LENGTH_S) - 10_000;
    let counts = [250, 90, 400, 26, 700, 8].map(triangle).into();
    send(&mut app, Entry::Samples(Block::uniform(first_sample, 250.0, counts)));
    (1..=LENGTH_S).for_each(|time_s| send_second(&mut app, findings(time_s)));
    app
}

fn painted(app: &mut App, (columns, rows): (u16, u16), palette: Palette) -> Buffer {
    let mut frame = render(app, columns, rows);
    palette.paint(&mut frame);
    frame
}

fn assert_snapshots(name: &str, app: &mut App, is_ascii: bool) {
    let palette = Palette { theme: Theme::Standard, colors: Colors::None, is_ascii };
    assert_snapshot(name, |size| lines(&painted(app, size, palette)).join("\n"));
}

#[test]
fn each_profile_has_its_layout() {
    for profile in [Profile::General, Profile::Sleep, Profile::Anesthesia, Profile::Epilepsy] {
        assert_snapshots(profile.into(), &mut night(profile), false);
    }
}

#[test]
fn each_view_and_the_help() {
    for (name, keys) in
        [("traces", "\to"), ("trends", "t"), ("electrodes", "e"), ("log", "h"), ("help", "?")]
    {
        let mut app = night(Profile::General);
        press(&mut app, keys);
        assert_snapshots(name, &mut app, false);
    }
}

#[test]
fn a_review() {
    let mut app = night(Profile::Sleep);
    press(&mut app, "g0:24:30\n");
    app.link = LinkState::Review(State::Finished);
    app.recording.as_mut().unwrap().0.status = None;
    assert_snapshots("review", &mut app, false);
}

#[test]
fn in_ascii() {
    assert_snapshots("ascii", &mut night(Profile::Anesthesia), true);
}

#[test]
fn every_view_keeps_to_what_the_terminal_has() {
    let mut app = night(Profile::Sleep);
    for keys in ["", "\t", "\t", "\t", "\t", "?", "\x1bf"] {
        press(&mut app, keys);
        for theme in [Theme::Standard, Theme::Night, Theme::ColorBlind] {
            let mut cells = |colors| {
                painted(&mut app, (120, 40), Palette { theme, colors, is_ascii: true }).content
            };
            let mut colors = |colors| cells(colors).into_iter().flat_map(|cell| [cell.fg, cell.bg]);
            assert!(colors(Colors::None).all(|color| color == Color::Reset));
            let is_basic = |color| matches!(color, Color::Reset | Color::Indexed(..16));
            assert!(colors(Colors::Basic).all(is_basic));
            assert!(colors(Colors::Indexed).all(|color| matches!(color, Color::Indexed(16..))));
            // Below the subject's name, no symbol lacks a stand-in but the key for help.
            let text: String = cells(Colors::None)[120..].iter().map(Cell::symbol).collect();
            assert!(text.is_ascii() && text.matches('?').count() <= 2, "{text}");
        }
    }
}
