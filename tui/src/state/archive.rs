//! All that the screen asks of the session file. It is done aside, since the disk may be the very
//! thing that is wrong.

use std::ops::Range;
use std::path::Path;

use eegmon_acquisition::Block;
use eegmon_analysis::alarm::{Alarm, Limits};
use eegmon_analysis::detect::sleep::SleepWeights;
use eegmon_analysis::detect::training::TaskKind;
use eegmon_analysis::detect::{self, Measure};
use eegmon_analysis::{Second, Slice};
use eegmon_store::{
    Clock, Correction, Corrections, Error, Event, QualityChange, Session, Staging, State,
};

use super::absences::Reasons;
use crate::whole_s;

#[derive(Debug, Clone, PartialEq)]
pub(crate) enum Request {
    /// The trends from a time on, or those of the last so many seconds if it is negative.
    History {
        since_s: f64,
    },
    /// The samples of a span, and the findings at a time.
    Page {
        span_s: Range<f64>,
        time_s: f64,
    },
    /// Why a finding was absent, from the start up to a time.
    Absences {
        task: TaskKind,
        until_s: f64,
    },
    Correct(Correction),
    Undo,
}

pub(crate) enum Reply {
    History(Box<History>),
    Page(Box<Page>),
    Absences {
        task: TaskKind,
        reasons: Reasons,
        /// How far the file's findings reach.
        analysed_s: f64,
    },
    Corrected(Correction),
    Undone(Option<Correction>),
    Failed(Request, String),
}

/// The trends that were asked for, and all else that has a place in time.
pub(crate) struct History {
    pub(crate) duration_s: f64,
    pub(crate) state: State,
    pub(crate) clock: Clock,
    pub(crate) limits: Option<Limits>,
    /// Each measure's name, and its values with the ends of their seconds.
    pub(crate) measures: Vec<(&'static str, Vec<(u32, f32)>)>,
    pub(crate) further_measures: Vec<String>,
    pub(crate) slices: Vec<Slice>,
    pub(crate) hypnogram: Vec<Staging>,
    pub(crate) alarms: Vec<Alarm>,
    pub(crate) events: Vec<Event>,
    pub(crate) corrections: Corrections,
}

pub(crate) struct Page {
    /// As far as it is stored.
    pub(crate) span_s: Range<f64>,
    pub(crate) blocks: Vec<Block>,
    pub(crate) qualities: Vec<QualityChange>,
    pub(crate) second: Option<Second>,
}

/// Opens the file anew each time, and so sees what a recorder has added. With a `stager`, an
/// unfinished session is given hindsight, as in its exports.
pub(crate) fn answer(path: &Path, stager: Option<&SleepWeights>, request: Request) -> Reply {
    let attempt = || {
        let session = Session::open(path)?;
        Ok(match &request {
            Request::History { since_s } => {
                Reply::History(history(&session, stager, *since_s)?.into())
            }
            Request::Page { span_s, time_s } => Reply::Page(Box::new(Page {
                span_s: span_s.start..span_s.end.min(session.summary().duration_s),
                blocks: session.blocks(span_s.clone()).collect::<Result<_, _>>()?,
                qualities: session.qualities(span_s)?,
                second: session.second(whole_s(*time_s).min(session.analysed_s()?))?,
            })),
            &Request::Absences { task, until_s } => Reply::Absences {
                task,
                reasons: session.coverage(task, &(0.0..until_s))?.reasons(),
                analysed_s: session.analysed_s()?.into(),
            },
            Request::Correct(correction) => {
                session.correct(correction)?;
                Reply::Corrected(correction.clone())
            }
            Request::Undo => Reply::Undone(session.undo()?),
        })
    };
    attempt().unwrap_or_else(|error: Error| Reply::Failed(request, error.to_string()))
}

fn history(
    session: &Session,
    stager: Option<&SleepWeights>,
    since_s: f64,
) -> Result<History, Error> {
    let duration_s = session.summary().duration_s;
    let span_s = if since_s < 0.0 { duration_s + since_s } else { since_s }..f64::MAX;
    let measures =
        detect::measures().map(|Measure { name, .. }| Ok((*name, session.measure(name, &span_s)?)));
    Ok(History {
        duration_s,
        state: session.summary().state,
        clock: session.clock()?,
        limits: session.limits()?,
        measures: measures.collect::<Result<_, Error>>()?,
        further_measures: session.further_measures()?,
        slices: session.slices(&span_s)?,
        hypnogram: session.hypnogram(stager)?,
        alarms: session.alarms()?,
        events: session.events()?,
        corrections: session.corrections()?,
    })
}
