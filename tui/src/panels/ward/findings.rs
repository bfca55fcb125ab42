//! A bed's findings as its profile shows them, and the reasons for those that it lacks.

use eegmon_analysis::Reason;
use eegmon_analysis::alarm::AlarmKind;
use eegmon_analysis::detect::sleep::Stage;
use eegmon_analysis::detect::training::TaskKind;
use eegmon_store::protocol::BedSummary;
use ratatui::style::{Color, Stylize};
use ratatui::text::{Line, Span};

use crate::panels::plain;
use crate::render::theme;
use crate::ward::row::{LossCause, RowStatus, WardRow};

/// The stage, the depth, the chance of a seizure and the signal. Stale values are not shown.
pub(super) fn cells(row: &WardRow) -> [Line<'static>; 4] {
    let BedSummary { seizure_p, quality, .. } = &row.summary;
    let percent = |share: f32, color: Color| format!("{:>3.0}%", 100.0 * share).fg(color);
    let cell = |finding: Option<Span<'static>>| match finding {
        Some(finding) if row.status == RowStatus::Live => Line::from(finding),
        _ => " --".fg(theme::FRAME).into(),
    };
    let signal_color = |good: f32| if good > 0.5 { theme::GOOD } else { theme::CAUTION };
    let if_shown = |task, line| if row.profile().shows(task) { line } else { Line::default() };
    let stage = stage(row).map(|stage| format!(" {stage}").fg(theme::stage(stage)).bold());
    let seizure = seizure_p.map(|p| percent(p, if p > 0.5 { theme::DANGER } else { theme::QUIET }));
    let signal = match row.status {
        RowStatus::Lost { cause: LossCause::Silent, .. } => "stale".fg(theme::DANGER).into(),
        _ => cell(quality.map(|good| percent(good, signal_color(good)))),
    };
    [
        if_shown(TaskKind::Sleep, cell(stage)),
        if_shown(TaskKind::Depth, cell(depth(row))),
        cell(seizure),
        signal,
    ]
}

/// An earlier release goes on publishing the last stage during a seizure.
fn stage(row: &WardRow) -> Option<Stage> {
    row.summary.stage.as_deref()?.parse().ok().filter(|_| !row.has_cause(AlarmKind::Seizure))
}

fn depth(row: &WardRow) -> Option<Span<'static>> {
    let index = format!("{:>3.0}", row.summary.depth?);
    if row.has_cause(AlarmKind::Seizure) {
        return Some(format!("{index}?").fg(theme::QUIET));
    }
    let is_out_of_range = row.profile().has_depth_range()
        && (row.has_cause(AlarmKind::DepthLow) || row.has_cause(AlarmKind::DepthHigh));
    Some(if is_out_of_range { index.fg(theme::CAUTION).bold() } else { index.bold() })
}

/// Whether the EEG is suppressed, and which of the bed's findings are absent or unreliable.
pub(super) fn caveats(row: &WardRow) -> Option<Span<'static>> {
    let BedSummary { depth, seizure_p, withheld, .. } = &row.summary;
    if row.status != RowStatus::Live {
        return None;
    }
    if let Some(why) = withheld {
        return Some(plain(why).fg(theme::CAUTION));
    }
    let findings = [
        (TaskKind::Sleep, "stage", stage(row).is_some()),
        (TaskKind::Depth, "depth", depth.is_some()),
        (TaskKind::Seizure, "seizure detection", seizure_p.is_some()),
    ];
    let mut by_reason: Vec<(Option<&str>, Vec<&str>)> = Vec::new();
    for ((task, name, is_present), code) in findings.into_iter().zip(&row.reasons) {
        if is_present || !row.profile().shows(task) {
            continue;
        }
        match by_reason.iter_mut().find(|(other, _)| *other == code.as_deref()) {
            Some((_, names)) => names.push(name),
            None => by_reason.push((code.as_deref(), vec![name])),
        }
    }
    let mut texts: Vec<_> = by_reason.iter().map(|(code, names)| absence(*code, names)).collect();
    if depth.is_some() && row.profile().shows(TaskKind::Depth) && row.has_cause(AlarmKind::Seizure)
    {
        texts.insert(0, "depth unreliable".to_owned());
    }
    let is_warming_up = by_reason.iter().all(|(code, _)| *code == Some(Reason::WarmUp.code()));
    let suppression = row.marked_suppression_pct().map(|pct| format!("SUPPRESSED {pct:.0}%"));
    let is_calm = is_warming_up && suppression.is_none();
    texts.splice(..0, suppression);
    let color = if is_calm { theme::QUIET } else { theme::CAUTION };
    (!texts.is_empty()).then(|| plain(&texts.join(" · ")).fg(color))
}

/// The reason comes first, since a narrow screen cuts the line.
fn absence(code: Option<&str>, names: &[&str]) -> String {
    let names = names.join(", no ");
    match (code, code.and_then(Reason::from_code)) {
        (_, Some(reason)) => format!("{reason}: no {names}"),
        (Some(code), None) => format!("{code}: no {names}"),
        (None, None) => format!("no {names}"),
    }
}
