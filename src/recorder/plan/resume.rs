//! Which session `--resume` continues, and what it brings with it.

use std::path::Path;

use anyhow::{Context, Result, bail, ensure};
use chrono::{Local, TimeDelta};
use eegmon_acquisition::{Channel, Origin, StreamInfo};
use eegmon_analysis::alarm::Limits;
use eegmon_store::{Anchor, Error, Event, EventKind, Header, Session, State};

use super::Start;
use crate::recorder::MAX_SESSION_S;
use crate::sessions;

/// An interrupted session that nobody names is continued only if it broke off this recently.
/// After that it is more likely another night, and another patient.
const MAX_UNNAMED_BREAK: TimeDelta = TimeDelta::hours(2);

const MAX_BREAK: TimeDelta = TimeDelta::days(7);

/// Twice the span of the seizure detector's background.
const BACKGROUND_S: f64 = 1200.0;
/// A longer replay would hold up the live findings of a dense montage.
const MAX_REPLAY_S: f64 = 3.0 * 3600.0;

/// The session that `--resume` means, if there is one.
pub(super) fn find(db: Option<&Path>, header: &Header) -> Result<Option<Session>> {
    if let Some(path) = db {
        return Ok(path.exists().then(|| Session::open(path)).transpose()?);
    }
    let latest = sessions::list()?
        .into_iter()
        .rfind(|listed| listed.summary.as_ref().is_ok_and(|summary| summary.bed == header.bed));
    let Some(session) = latest.map(|listed| Session::open(&listed.path)).transpose()? else {
        return Ok(None);
    };
    let summary = session.summary();
    let since_last_write = Local::now().fixed_offset() - end_anchor(&session)?.time;
    let is_recent = summary.stream.origin == Origin::File || since_last_write < MAX_UNNAMED_BREAK;
    let is_meant =
        summary.state == State::Interrupted && is_recent && mismatch(&session, header).is_none();
    Ok(is_meant.then_some(session))
}

fn end_anchor(session: &Session) -> Result<Anchor> {
    let time_s = session.summary().duration_s;
    Ok(Anchor {
        time_s,
        time: session.clock()?.time_at(time_s).context("the session's clock is damaged")?,
    })
}

/// What keeps a source from continuing a session.
fn mismatch(session: &Session, header: &Header) -> Option<&'static str> {
    let (earlier, stream) = (session.summary(), &header.stream);
    let unnamed = |stream: &StreamInfo| -> Vec<_> {
        stream.channels.iter().map(|c| Channel { name: String::new(), ..c.clone() }).collect()
    };
    let is_other_file =
        stream.duration_s.is_some() && earlier.stream.description != stream.description;
    if earlier.stream.origin != stream.origin || is_other_file {
        Some("another source")
    } else if unnamed(&earlier.stream) != unnamed(stream) {
        Some("other channels")
    } else {
        header
            .subject
            .as_ref()
            .filter(|&subject| Some(subject) != earlier.subject.as_ref())
            .map(|_| "another subject")
    }
}

/// Where the detectors must begin in order to know, at `analysed_s`, what they knew before: a
/// background from ahead of any seizure that was under way.
fn replay_from_s(events: &[Event], analysed_s: f64) -> f64 {
    let is_recent_seizure = |event: &&Event| {
        event.kind == EventKind::Seizure && event.span_s().end > analysed_s - BACKGROUND_S
    };
    let onsets_s = events.iter().filter(is_recent_seizure).map(|event| event.onset_s);
    let from_s = onsets_s.fold(analysed_s, f64::min) - BACKGROUND_S;
    from_s.max(analysed_s - MAX_REPLAY_S).max(0.0)
}

/// A resumed session keeps its own settings, so that it stays one recording.
pub(super) fn inherit(session: &Session, header: &mut Header, limits: Limits) -> Result<Start> {
    let (earlier, path) = (session.summary(), session.path().display());
    ensure!(earlier.state != State::Recording, Error::InUse(session.path().to_owned()));
    ensure!(
        earlier.duration_s <= MAX_SESSION_S,
        "{path} claims to be over 100 years long; start a new session"
    );
    if let Some(difference) = mismatch(session, header) {
        bail!(
            "{path} is of {difference}, and cannot be resumed with this one; choose another --db"
        );
    }
    (header.profile, header.mains, header.started) =
        (earlier.profile, earlier.mains, earlier.started);
    header.subject.clone_from(&earlier.subject);
    header.stream.channels.clone_from(&earlier.stream.channels);
    let analysed_s = session.analysed_s()?;
    let events = session.events()?;
    let start = Start {
        is_resumed: true,
        was_interrupted: earlier.state == State::Interrupted,
        stored_s: earlier.duration_s,
        analysed_s,
        replay_from_s: replay_from_s(&events, analysed_s.into()),
        alarms: session.alarms()?,
        annotations: events
            .into_iter()
            .filter(|event| event.kind == EventKind::Annotation)
            .collect(),
        limits: session.limits()?.unwrap_or(limits),
        anchor: end_anchor(session)?,
    };
    let is_recent = header.stream.duration_s.is_some() || start.break_length() < MAX_BREAK;
    ensure!(
        is_recent,
        "{path} ended more than {} days ago; start a new session",
        MAX_BREAK.num_days()
    );
    Ok(start)
}
