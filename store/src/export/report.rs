//! The report: one page that needs no other file, and prints. maud escapes all text.

mod charts;
mod findings;
mod quality;
mod seizure;
mod tables;

use eegmon_acquisition::Origin;
use eegmon_analysis::alarm::AlarmKind;
use eegmon_analysis::detect::training::TaskKind;
use maud::{DOCTYPE, Markup, PreEscaped, html};

use self::charts::TrendCharts;
use super::Export;
use crate::text::{elapsed, printable};
use crate::{Error, Excerpt, PendingFile, State};

pub(super) fn write(export: &Export) -> Result<PendingFile, Error> {
    let excerpt = export.excerpt;
    let profile = excerpt.profile();
    let mut file = export.create_file("report.html")?;
    // It is written in pieces, as there may be any number of seizures. HTML needs no `</body>`.
    let mut append = |piece: Markup| file.append(piece.0.as_bytes());

    append(head(excerpt)?)?;
    let charts = TrendCharts::read(export)?;
    if profile.shows(TaskKind::Sleep) {
        append(findings::sleep(excerpt, &charts)?)?;
    }
    if profile.shows(TaskKind::Depth) {
        append(findings::depth(excerpt, &charts)?)?;
    }
    // The spectrogram follows the profile's own finding.
    let spectrogram = || html! { section { h2 { "Spectrogram" } (charts.spectrogram()) } };
    if !profile.has_focus(TaskKind::Seizure) {
        append(spectrogram())?;
    }
    append(findings::seizures(excerpt, &charts)?)?;
    for (number, (event, verdict)) in (1..).zip(excerpt.seizures()) {
        export.report_progress(1.0)?;
        append(seizure::figure(excerpt, number, event, verdict)?)?;
    }
    if profile.has_focus(TaskKind::Seizure) {
        append(spectrogram())?;
    }
    if !profile.shows(TaskKind::Depth) && excerpt.suppression()?.is_some() {
        append(html! { section { h2 { "Suppression" } (charts.suppression()) } })?;
    }
    append(findings::named(excerpt, &charts)?)?;
    append(html! {
        section { h2 { "Signal quality" } (quality::channels(excerpt)?) }
        section { h2 { "Impedances" } (quality::impedances(excerpt)) }
        h2 { "Alarms" } (tables::alarms(excerpt))
        h2 { "Markers and annotations" } (tables::notes(excerpt))
        footer {
            "Made by eegmon " (env!("CARGO_PKG_VERSION")) ", which is research software and not a medical device. Models: "
            @let models = excerpt.session.models()?;
            @for (index, model) in models.iter().filter(|model| profile.shows(model.task)).enumerate() {
                @if index > 0 { ", " }
                (printable(&model.model_id))
            }
            "."
        }
    })?;
    Ok(file)
}

fn head(excerpt: &Excerpt) -> Result<Markup, Error> {
    let Excerpt { summary, span_s, .. } = excerpt;
    let title = excerpt.profile().settings().report_title;
    let subject = summary.subject.as_deref().map(printable);
    let format = if excerpt.is_anonymous { "%H:%M:%S" } else { "%Y-%m-%d %H:%M:%S %:z" };
    let good_pct = excerpt.good_signal_pct()?;
    let high_alarms: Vec<_> = excerpt.high_alarms().iter().map(ToString::to_string).collect();
    let recorded_as = <&str>::from(summary.profile);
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
            @if !high_alarms.is_empty() { p.danger { b { "High alarms: " } (high_alarms.join(", ")) "." } }
            @if excerpt.alarms.iter().any(|alarm| alarm.kind == AlarmKind::Seizure) {
                p.note { "These are the alarms' lengths. A seizure's own length differs, since its alarm is raised only once the evidence has built up, and ends only once it has faded." }
            }
            @if let Some(suppression) = excerpt.suppression()? { p.danger { b { "Suppression: " } (suppression) "." } }
            (findings::not_analysed(excerpt)?)
            @if summary.profile != excerpt.profile() { p.warning { "It was recorded under the profile " (recorded_as) ", with the alarms which that arms." } }
            @for hidden in excerpt.hidden_by_profile() { p.warning { "Not shown: " (hidden) "." } }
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
