//! The screen's reads and corrections of the session file. They run on a thread of their own,
//! since the disk may be the very thing that has failed.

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

use crate::whole_s;

#[derive(Debug, Clone, PartialEq)]
pub(crate) enum FileRequest {
    /// The trends from `since_s` on. A negative time counts back from the end.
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

pub(crate) enum FileReply {
    History(Box<StoredHistory>),
    Page(Box<StoredPage>),
    Absences {
        task: TaskKind,
        /// Each reason in words, with its seconds.
        reasons: Vec<(String, f64)>,
        /// How far the file's findings reach.
        analysed_s: f64,
    },
    Corrected(Correction),
    Undone(Option<Correction>),
    Failed(FileRequest, String),
}

/// The trends that were asked for, with all of the session's epochs, alarms and events.
pub(crate) struct StoredHistory {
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

pub(crate) struct StoredPage {
    /// The part of the requested span that is stored.
    pub(crate) span_s: Range<f64>,
    pub(crate) blocks: Vec<Block>,
    pub(crate) qualities: Vec<QualityChange>,
    pub(crate) second: Option<Second>,
}

/// Opens the file anew each time, and so sees what a recorder has added. With a `stager`, an
/// unfinished session is given hindsight, as in its exports.
pub(crate) fn answer(
    path: &Path,
    stager: Option<&SleepWeights>,
    request: FileRequest,
) -> FileReply {
    let attempt = || {
        let session = Session::open(path)?;
        Ok(match &request {
            FileRequest::History { since_s } => {
                FileReply::History(history(&session, stager, *since_s)?.into())
            }
            FileRequest::Page { span_s, time_s } => FileReply::Page(Box::new(StoredPage {
                span_s: span_s.start..span_s.end.min(session.summary().duration_s),
                blocks: session.blocks(span_s.clone()).collect::<Result<_, _>>()?,
                qualities: session.qualities(span_s)?,
                second: session.second(whole_s(*time_s).min(session.analysed_s()?))?,
            })),
            &FileRequest::Absences { task, until_s } => FileReply::Absences {
                task,
                reasons: session.coverage(task, &(0.0..until_s))?.reasons(),
                analysed_s: session.analysed_s()?.into(),
            },
            FileRequest::Correct(correction) => {
                session.correct(correction)?;
                FileReply::Corrected(correction.clone())
            }
            FileRequest::Undo => FileReply::Undone(session.undo()?),
        })
    };
    attempt().unwrap_or_else(|error: Error| FileReply::Failed(request, error.to_string()))
}

fn history(
    session: &Session,
    stager: Option<&SleepWeights>,
    since_s: f64,
) -> Result<StoredHistory, Error> {
    let duration_s = session.summary().duration_s;
    let span_s = if since_s < 0.0 { duration_s + since_s } else { since_s }..f64::MAX;
    let measures =
        detect::measures().map(|Measure { name, .. }| Ok((*name, session.measure(name, &span_s)?)));
    Ok(StoredHistory {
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
