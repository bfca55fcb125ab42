//! The three findings, large. The profile's own comes first.

use eegmon_analysis::alarm::{Limits, Profile};
use eegmon_analysis::sleep::Stage;
use eegmon_analysis::training::TaskKind::{self, Depth, Seizure, Sleep};
use eegmon_analysis::{Finding, Reason, Second};
use ratatui::Frame;
use ratatui::layout::Constraint::{Fill, Length};
use ratatui::layout::{Layout, Rect};
use ratatui::style::{Color, Stylize};
use ratatui::text::{Line, Text};
use ratatui::widgets::{Paragraph, Wrap};
use tui_big_text::{BigText, PixelSize};

use super::{caption, elapsed, framed, plain, trend};
use crate::bed::Bed;
use crate::theme;

const GLYPH_CELLS: u16 = 4;
/// Without a trend.
pub(super) const ROWS: u16 = GLYPH_CELLS + 2;

struct Card {
    value: String,
    color: Color,
    details: Vec<Line<'static>>,
    leads: String,
}

/// `staleness` says why the findings that the bed holds must not be shown.
pub(super) fn draw(frame: &mut Frame, area: Rect, bed: &Bed, staleness: Option<&str>) {
    let order = match bed.header.profile {
        Profile::General | Profile::Sleep => [Sleep, Depth, Seizure],
        Profile::Anesthesia => [Depth, Seizure, Sleep],
        Profile::Epilepsy => [Seizure, Sleep, Depth],
    };
    let has_emphasis = bed.header.profile != Profile::General && area.width >= 105;
    let areas: [Rect; 3] =
        Layout::horizontal([Fill(if has_emphasis { 2 } else { 1 }), Fill(1), Fill(1)]).areas(area);
    for (task, area) in order.into_iter().zip(areas) {
        let mut card = match staleness {
            Some(why) => absent(why, bed, task),
            None => {
                present(bed, task).unwrap_or_else(|reason| absent(&reason.to_string(), bed, task))
            }
        };
        if let Some(index) = bed.reference().filter(|_| task == Depth) {
            card.details.truncate(3);
            card.details.push(detail("ref. BIS", &index));
        }
        let title = match task {
            Sleep => "Sleep",
            Depth => "Depth",
            Seizure => "Seizure %",
        };
        let block = framed(title).title(caption(&card.leads));
        let [top, below] =
            Layout::vertical([Length(GLYPH_CELLS), Fill(1)]).areas(block.inner(area));
        let margin = u16::from(top.width > 26);
        let [_, value, details] =
            Layout::horizontal([Length(margin), Length(3 * GLYPH_CELLS + margin), Fill(1)])
                .areas(top);
        let block = match trend::draw(frame.buffer_mut(), below, bed, task) {
            Some(span) => block.title_bottom(caption(&span)),
            None => block,
        };
        frame.render_widget(block, area);
        // The font's zero is slashed, which at this size fills it in.
        let digits = card.value.replace('0', "O");
        let big = BigText::builder()
            .pixel_size(PixelSize::Quadrant)
            .style(card.color)
            .lines(vec![digits.into()])
            .build();
        frame.render_widget(big, value);
        frame.render_widget(
            Paragraph::new(Text::from(card.details)).wrap(Wrap { trim: true }),
            details,
        );
    }
}

fn absent(why: &str, bed: &Bed, task: TaskKind) -> Card {
    Card {
        value: "--".to_owned(),
        color: theme::FRAME,
        details: vec![Line::default(), why.to_owned().fg(theme::QUIET).into()],
        leads: chosen_leads(bed, task),
    }
}

fn chosen_leads(bed: &Bed, task: TaskKind) -> String {
    let selection = bed.header.selections.iter().find(|selection| selection.task == task);
    match selection.map_or(&[][..], |selection| &selection.leads) {
        [] => "no lead".to_owned(),
        leads @ [_, _, ..] if task == Seizure => format!("{} leads", leads.len()),
        [best, ..] => best.clone(),
    }
}

fn present(bed: &Bed, task: TaskKind) -> Finding<Card> {
    let second = bed.second.as_ref().ok_or(Reason::WarmUp)?;
    match task {
        Sleep => sleep(bed, second),
        Depth => depth(
            second,
            bed.status
                .as_ref()
                .map(|status| status.limits)
                .filter(|_| bed.header.profile == Profile::Anesthesia),
        ),
        Seizure => seizure(bed, second),
    }
}

fn detail(name: &str, value: &str) -> Line<'static> {
    Line::from(vec![format!("{name} ").fg(theme::QUIET), plain(value)])
}

fn sleep(bed: &Bed, second: &Second) -> Finding<Card> {
    // The last epoch's stage says nothing of a patient whose electrodes have come off since.
    if let Some(best) =
        second.channels.iter().map(|channel| channel.quality).min().filter(|best| !best.holds_eeg())
    {
        return Err(Reason::Signal(best));
    }
    let sleep =
        bed.epoch.as_ref().ok_or(Reason::WarmUp)?.sleep.as_ref().map_err(|&reason| reason)?;
    let mut ranked: Vec<_> = Stage::ALL.into_iter().zip(sleep.probabilities).collect();
    ranked.sort_by(|(_, a), (_, b)| b.total_cmp(a));
    let mut details = vec![Line::from(if sleep.is_doubtful() {
        "unsure?".fg(theme::CAUTION).bold()
    } else {
        "".into()
    })];
    details.extend(
        ranked[..3].iter().map(|(stage, p)| detail(stage.into(), &format!("{:.0}%", 100.0 * p))),
    );
    let color = if sleep.is_doubtful() { theme::QUIET } else { theme::stage(sleep.stage) };
    Ok(Card { value: sleep.stage.to_string(), color, details, leads: sleep.lead.clone() })
}

/// `limits` are those that are armed.
fn depth(second: &Second, limits: Option<Limits>) -> Finding<Card> {
    let depth = second.depth.as_ref().map_err(|&reason| reason)?;
    let is_outside = limits.is_some_and(|l| {
        !(f32::from(l.depth_low)..=f32::from(l.depth_high)).contains(&depth.index.round())
    });
    Ok(Card {
        value: format!("{:.0}", depth.index),
        color: if is_outside { theme::CAUTION } else { theme::GOOD },
        details: vec![
            detail("SR", &format!("{:.0}%", depth.suppression_pct)),
            detail("SEF", &format!("{:.1} Hz", depth.sef95_hz)),
            detail("MF", &format!("{:.1} Hz", depth.median_hz)),
            detail("entropy", &format!("{:.2}", depth.spectral_entropy)),
        ],
        leads: depth.lead.clone(),
    })
}

fn seizure(bed: &Bed, second: &Second) -> Finding<Card> {
    let seizure = second.seizure?;
    let event = second.seizure_event.as_ref().filter(|event| event.ongoing);
    let state = match event {
        Some(event) => [
            "SEIZURE".fg(theme::DANGER).bold().into(),
            detail("for", &elapsed((event.end_s - event.onset_s).into())),
        ],
        None => [Line::default(), "no seizure".fg(theme::QUIET).into()],
    };
    let figures = [
        detail("burden", &format!("{:.0}%", second.seizure_burden_pct)),
        detail("leads read", &seizure.leads_read.to_string()),
    ];
    Ok(Card {
        value: format!("{:.0}", 100.0 * seizure.probability),
        color: match event {
            Some(_) => theme::DANGER,
            None if seizure.probability > 0.5 => theme::CAUTION,
            None => theme::GOOD,
        },
        details: [state, figures].concat(),
        leads: chosen_leads(bed, Seizure),
    })
}
