//! The report: one page that needs no other file, and prints. maud escapes all text.

mod charts;
mod seizure;
mod tables;

use eegmon_acquisition::Origin;
use eegmon_analysis::alarm::Profile;
use eegmon_analysis::training::TaskKind;
use maud::{DOCTYPE, Markup, PreEscaped, html};

use self::charts::Timeline;
use super::Export;
use crate::text::{elapsed, printable};
use crate::{Draft, Error, Excerpt, State};

#[derive(Clone, Copy)]
enum Section {
    Sleep,
    Spectrum,
    Depth,
    Seizures,
}

pub(super) fn write(export: &Export) -> Result<Draft, Error> {
    use Section::{Depth, Seizures, Sleep, Spectrum};
    let excerpt = export.excerpt;
    let mut draft = export.draft("report.html")?;
    // Piece by piece, since there may be any number of seizures. HTML needs no end to its body.
    let mut put = |piece: Markup| draft.append(piece.0.as_bytes());

    put(opening(excerpt)?)?;
    let timeline = Timeline::read(export)?;
    let sections = match excerpt.summary.profile {
        Profile::General | Profile::Sleep => [Sleep, Spectrum, Seizures, Depth],
        Profile::Anesthesia => [Depth, Spectrum, Seizures, Sleep],
        Profile::Epilepsy => [Seizures, Spectrum, Sleep, Depth],
    };
    for section in sections {
        put(match section {
            Sleep => {
                html! { section { h2 { "Sleep" } (timeline.hypnogram()) (tables::sleep(excerpt)) } }
            }
            Spectrum => html! { section { h2 { "Spectrogram" } (timeline.spectrogram()) } },
            Depth => {
                let times = excerpt.depth()?;
                let limits = times.as_ref().map(|times| times.limits).unwrap_or_default();
                let is_anesthetic = excerpt.summary.profile == Profile::Anesthesia;
                html! { section { h2 { "Depth of anesthesia" } (timeline.depth(limits)) (tables::depth(times, is_anesthetic)) } }
            }
            Seizures => {
                let has_forecast =
                    excerpt.session.models()?.iter().any(|model| model.task == TaskKind::Forecast);
                html! { section { h2 { "Seizures" } (timeline.seizures()) p { "Seizures: " (excerpt.seizure_counts()) "." @if has_forecast { " The orange line is the forecast risk." } } } }
            }
        })?;
        for (number, (event, verdict)) in
            (1..).zip(excerpt.seizures()).filter(|_| matches!(section, Seizures))
        {
            export.report(1.0)?;
            put(seizure::figure(excerpt, number, event, verdict)?)?;
        }
    }
    put(html! {
        section { h2 { "Signal quality" } (tables::quality(excerpt)?) }
        h2 { "Alarms" } (tables::alarms(excerpt))
        h2 { "Markers and annotations" } (tables::notes(excerpt))
        footer {
            "Made by eegmon " (env!("CARGO_PKG_VERSION")) ", which is research software and not a medical device. Models: "
            @for (index, model) in excerpt.session.models()?.iter().enumerate() {
                @if index > 0 { ", " }
                (printable(&model.model_id))
            }
            "."
        }
    })?;
    Ok(draft)
}

fn opening(excerpt: &Excerpt) -> Result<Markup, Error> {
    let Excerpt { summary, span_s, .. } = excerpt;
    let title = match summary.profile {
        Profile::General => "EEG report",
        Profile::Sleep => "Sleep report",
        Profile::Anesthesia => "Anesthesia report",
        Profile::Epilepsy => "Seizure report",
    };
    let subject = summary.subject.as_deref().map(printable);
    let format = if excerpt.is_anonymous { "%H:%M:%S" } else { "%Y-%m-%d %H:%M:%S %:z" };
    let good_pct = excerpt.good_signal_pct()?;
    Ok(html! {
        (DOCTYPE)
        (PreEscaped(r#"<html lang="en">"#))
        head {
            meta charset="utf-8";
            meta name="viewport" content="width=device-width, initial-scale=1";
            meta http-equiv="Content-Security-Policy" content="default-src 'none'; img-src data:; style-src 'unsafe-inline'";
            title { (title) @if let Some(subject) = &subject { ": " (subject) } }
            style { (PreEscaped(include_str!("report/style.css"))) }
        }
        header {
            h1 { (title) @if let Some(subject) = &subject { " " span { (subject) } } }
            dl.facts {
                (tables::fact("Start", excerpt.clock.format(span_s.start, format)))
                (tables::fact("Length", elapsed(span_s.end - span_s.start)))
                @if let Some(bed) = &summary.bed { (tables::fact("Bed", printable(bed))) }
                (tables::fact("Source", printable(&summary.stream.description)))
                @if let Some(pct) = good_pct { (tables::fact("Good signal", format!("{pct:.1}%"))) }
                (tables::fact("Alarms", excerpt.alarm_count()))
            }
            @if summary.stream.origin == Origin::Simulator { p.warning { "SIMULATED: these signals are of no person." } }
            @if !summary.stream.is_calibrated { p.warning { "The amplifier's scale is nominal, so amplitudes are not calibrated." } }
            @match summary.state {
                State::Recording => p.warning { "The session was still being recorded." },
                State::Interrupted => p.warning { "The recording was interrupted." },
                State::Finished => {},
            }
        }
    })
}
