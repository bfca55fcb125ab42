//! What the traces show of the samples.

use eegmon_acquisition::Gap;
use eegmon_analysis::{ChannelSecond, Quality};

use super::*;
use crate::render::theme;

/// The first and last of the rows in which the traces have dots.
fn dotted_rows(app: &mut App) -> Option<(usize, usize)> {
    // The scale bar is in the last column inside the frame.
    let has_dots =
        |row: &String| row.chars().take(78).any(|c| ('\u{2801}'..='\u{28FF}').contains(&c));
    let rows = rows(app);
    rows.iter().position(has_dots).zip(rows.iter().rposition(has_dots))
}

/// µV as a function of seconds.
type Wave = fn(f64) -> f64;

/// Ten seconds on the full-screen traces.
fn showing_with(channels: &[(&str, Wave)], settings: Settings) -> App {
    let names: Vec<_> = channels.iter().map(|&(name, _)| name).collect();
    let header = header(&names, Profile::General);
    let channel = header.stream.channels[0].clone();
    let counts = |(_, wave): &(_, Wave)| {
        (0..2500).map(|n| channel.count_of(wave(channel.time_s(n)))).collect()
    };
    let mut app = greeted(header, settings);
    let block = Block::uniform(0, 250.0, channels.iter().map(counts).collect());
    send(&mut app, Entry::Samples(block));
    press(&mut app, "\t");
    app
}

fn showing(channels: &[(&str, Wave)]) -> App {
    showing_with(channels, Settings::default())
}

fn alpha(time_s: f64) -> f64 {
    45.0 * (std::f64::consts::TAU * 10.0 * time_s).sin()
}

#[test]
fn one_negative_sample_is_drawn_upwards_on_any_page() {
    for keys in ["\t", "\t]]]]"] {
        let mut app = watching(&["Cz"]);
        press(&mut app, keys);
        let (top, bottom) = dotted_rows(&mut app).unwrap();
        assert!(top <= 5 && (12..=13).contains(&bottom), "{top} to {bottom}");
    }
}

#[test]
fn the_newest_sample_is_drawn_before_its_column_is_full() {
    let mut app = showing(&[("Cz", |_| 0.0)]);
    let flat_top = dotted_rows(&mut app).unwrap().0;
    send(&mut app, Entry::Samples(Block::uniform(2500, 250.0, vec![vec![-200; 2]])));
    assert!(dotted_rows(&mut app).unwrap().0 < flat_top);
}

#[test]
fn a_gap_is_named_and_has_no_trace() {
    let mut app = showing(&[("Cz", alpha)]);
    send(&mut app, Entry::Gap(Gap { start_s: 10.0, end_s: 25.0, cause: "unplugged".into() }));
    assert!(dotted_rows(&mut app).is_none() && shows(&mut app, "gap: unplugged╱╱"));
}

#[test]
fn one_sample_at_the_converters_limit_is_shown_as_clipped() {
    let mut app = showing(&[("Cz", |t| if (4.0..4.003).contains(&t) { 1e4 } else { 0.0 })]);
    assert!(shows(&mut app, "clipped"));
    assert!(render(&mut app, 80, 24).content.iter().any(|cell| cell.fg == theme::DANGER));
}

#[test]
fn the_display_filter_takes_a_tone_out_of_what_is_already_on_screen() {
    let mut app = showing(&[("Cz", |t| alpha(6.0 * t))]);
    let height = |app: &mut App| dotted_rows(app).map(|(top, bottom)| bottom - top).unwrap();
    assert!(height(&mut app) >= 6);
    press(&mut app, "f↓←←←\n");
    assert!(height(&mut app) <= 2 && shows(&mut app, "0.5–15 Hz"));
}

#[test]
fn montages_subtract_what_they_name() {
    let leads = ["t3 - Fp1", "Fp1-avg", "Fp1-X9"].map(str::to_owned).into();
    let settings =
        Settings { montages: [("ours".to_owned(), leads)].into(), ..Settings::default() };
    let mut app = showing_with(&[("EEG Fp1-Ref", alpha), ("EEG T7-Ref", alpha)], settings);
    assert_eq!(dotted_rows(&mut app), Some((5, 19)));
    press(&mut app, "o");
    assert!(shows(&mut app, "│Fp1-T7") && shows(&mut app, "bipolar"));
    assert_eq!(dotted_rows(&mut app), Some((12, 12)));
    press(&mut app, "o");
    assert!(shows(&mut app, "│T7-avg"));
    assert_eq!(dotted_rows(&mut app), Some((7, 17)));
    press(&mut app, "o");
    assert_eq!(dotted_rows(&mut app), Some((6, 12)));
    assert!(shows(&mut app, "Fp1-X9   no such channel"));
}

fn with_montage(leads: &[&str]) -> Settings {
    let leads = leads.iter().map(|&lead| lead.to_owned()).collect();
    let montages = [("ours".to_owned(), leads)].into();
    Settings { montages, montage: Some("ours".into()), ..Settings::default() }
}

#[test]
fn what_two_inputs_share_cancels_whatever_their_kinds() {
    let slow: Wave = |t| 300.0 + 2.0 * alpha(t / 4.0);
    for (plus, minus) in
        [("F4", "M1"), ("E1", "M2"), ("Chin", "M1"), ("Chin", "F4"), ("F4", "Resp")]
    {
        let channels = [("Cz", slow), (plus, slow), (minus, slow)];
        let mut app = showing_with(&channels, with_montage(&[&format!("{plus}-{minus}")]));
        assert_eq!(dotted_rows(&mut app), Some((12, 12)), "{plus}-{minus}");
    }
}

#[test]
fn a_lane_is_drawn_through_its_mastoids_fault_and_names_it() {
    for quality in [Quality::Silent, Quality::NotEeg, Quality::LeadOff] {
        let mut app = showing_with(&[("F4", alpha), ("M1", |_| 900.0)], with_montage(&["F4-M1"]));
        let channel = |(input, quality)| ChannelSecond { input, quality, bands: None };
        let channels = [(0, Quality::Good), (1, quality)].map(channel).into();
        send_second(&mut app, Second { channels, ..second(5, 47.0) });
        assert!(shows(&mut app, quality.describe()));
        assert!(dotted_rows(&mut app).is_some_and(|(first, last)| last - first >= 8));
    }
}

#[test]
fn a_lane_that_cannot_be_formed_says_why() {
    let mut header = header(&["F4", "M1", "Temp"], Profile::Sleep);
    header.stream.channels[1].rate_hz = 125.0;
    header.stream.channels[2].unit = "degC".into();
    let mut app = greeted(header, with_montage(&["F4", "F4-M1", "F4-Temp"]));
    assert!(shows(&mut app, "differ in rate") && shows(&mut app, "differ in unit"));
}

#[test]
fn gain_is_for_all_eeg_or_for_the_selected_lane() {
    let mut app = showing(&[("Fz", alpha), ("Cz", alpha), ("EOG", alpha), ("Chin", alpha)]);
    press(&mut app, "+↓↓--");
    let scales = |app: &mut App| -> Vec<_> {
        let (_, view) = app.recording.as_ref().unwrap();
        view.lanes().iter().map(|lane| view.scale_of(lane).unwrap()).collect()
    };
    assert_eq!(scales(&mut app), [150.0, 300.0, 300.0, 100.0]);
    press(&mut app, "\x1b+");
    assert_eq!(scales(&mut app), [100.0, 200.0, 300.0, 100.0]);
    assert!(shows(&mut app, "│ 100 µV · 10 s") && shows(&mut app, " 200 µV"));
}

#[test]
fn sixty_four_channels_scroll() {
    let names: Vec<_> = (1..=64).map(|n| format!("ch{n}")).collect();
    let mut app = watching(&names.iter().map(String::as_str).collect::<Vec<_>>());
    press(&mut app, "\t");
    assert!(shows(&mut app, "45 more") && shows(&mut app, "│ch19") && !shows(&mut app, "ch20"));
    press(&mut app, &format!("c \n{}", "↓".repeat(99)));
    assert!(shows(&mut app, "44 more") && shows(&mut app, "│ch64") && !shows(&mut app, "ch45"));
}

#[test]
fn a_sweep_changes_a_small_part_of_what_scrolling_does() {
    let changed_cells = |sweep| {
        let mut app = showing_with(
            &[("Cz", |t| alpha(t * t / 20.0))],
            Settings { sweep, ..Settings::default() },
        );
        let before = render(&mut app, 120, 40);
        send(&mut app, Entry::Samples(Block::uniform(2500, 250.0, vec![vec![9; 25]])));
        before.diff(&render(&mut app, 120, 40)).len()
    };
    assert!((1..changed_cells(false) / 10).contains(&changed_cells(true)));
}
