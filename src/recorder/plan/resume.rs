//! Finds the session that `--resume` continues, and reads the state that it left.

use std::path::Path;

use anyhow::{Context, Result, bail, ensure};
use chrono::{Local, TimeDelta};
use eegmon_acquisition::{Channel, DeviceId, Origin, StreamInfo};
use eegmon_analysis::alarm::Limits;
use eegmon_store::text::elapsed;
use eegmon_store::{Anchor, Error, Event, EventKind, Header, Session, State};

use super::StartState;
use crate::recorder::MAX_SESSION_S;
use crate::sessions::{self, ListedSession};

/// An interrupted session that nobody names is continued only if it broke off this recently.
/// After that it is more likely another night, and another patient.
const MAX_UNNAMED_BREAK: TimeDelta = TimeDelta::hours(2);

const MAX_BREAK: TimeDelta = TimeDelta::days(7);

/// Twice the span of the seizure detector's background.
const BACKGROUND_S: f64 = 1200.0;
/// A longer replay would hold up the live findings of a dense montage.
const MAX_REPLAY_S: f64 = 3.0 * 3600.0;

/// The session that `--resume` means, if there is one. If the bed's last session would do but
/// was recorded from another device, `header` gets a warning that says so.
pub(super) fn find(
    db: Option<&Path>,
    header: &mut Header,
    device: Option<&DeviceId>,
) -> Result<Option<Session>> {
    if let Some(path) = db {
        return Ok(if path.exists() { Some(Session::open(path)?) } else { None });
    }
    let is_of_bed =
        |listed: &ListedSession| listed.summary.as_ref().is_ok_and(|s| s.bed == header.bed);
    let Some(latest) = sessions::list()?.into_iter().rfind(is_of_bed) else { return Ok(None) };
    let session = Session::open(&latest.path)?;
    let summary = session.summary();
    let since_last_write = Local::now().fixed_offset() - end_anchor(&session)?.time;
    let is_recent = summary.stream.origin == Origin::File || since_last_write < MAX_UNNAMED_BREAK;
    let is_meant =
        summary.state == State::Interrupted && is_recent && mismatch(&session, header).is_none();
    if is_meant && let Some(difference) = device_mismatch(&session, device)? {
        let name = sessions::name_of(session.path());
        header.stream.warnings.push(format!(
            "this is a new session, since {name} {difference}; check whose EEG this is"
        ));
        return Ok(None);
    }
    Ok(is_meant.then_some(session))
}

/// How the device differs from the session's, if it is provably another.
fn device_mismatch(session: &Session, device: Option<&DeviceId>) -> Result<Option<String>> {
    Ok(match (session.device_id()?, device) {
        (Some(stored), Some(device)) if stored != *device => {
            Some(format!("was recorded from {stored}, and this is {device}"))
        }
        _ => None,
    })
}

/// A warning, unless the source is provably the session's own. An unattended restart must record
/// all the same.
fn identity_warning(
    session: &Session,
    stream: &StreamInfo,
    device: Option<&DeviceId>,
) -> Result<Option<String>> {
    let is_same = session.device_id()?.is_some_and(|id| id.is_unique && Some(&id) == device);
    if is_same || stream.origin != Origin::Amplifier {
        return Ok(None);
    }
    Ok(Some(format!(
        "resumed after {} with a device that cannot be shown to be the same ({}); check that it \
         is on the same patient",
        elapsed(session.summary().duration_s),
        stream.description
    )))
}

fn end_anchor(session: &Session) -> Result<Anchor> {
    let time_s = session.summary().duration_s;
    let time = session.clock()?.time_at(time_s).context("the session's clock is damaged")?;
    Ok(Anchor { time_s, time })
}

/// What keeps a source from continuing a session.
fn mismatch(session: &Session, header: &Header) -> Option<&'static str> {
    let earlier = session.summary();
    let stream = &header.stream;
    let unnamed = |stream: &StreamInfo| -> Vec<_> {
        stream.channels.iter().map(|c| Channel { name: String::new(), ..c.clone() }).collect()
    };
    let is_other_file =
        stream.duration_s.is_some() && earlier.stream.description != stream.description;
    if earlier.stream.origin != stream.origin || is_other_file {
        Some("another source")
    } else if unnamed(&earlier.stream) != unnamed(stream) {
        Some("other channels")
    } else if header.subject.is_some() && header.subject != earlier.subject {
        Some("another subject")
    } else {
        None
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
pub(super) fn inherit(
    session: &Session,
    header: &mut Header,
    device: Option<&DeviceId>,
    limits: Limits,
) -> Result<StartState> {
    let earlier = session.summary();
    let path = session.path().display();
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
    if let Some(difference) = device_mismatch(session, device)? {
        bail!("{path} {difference}; connect the session's own device, or choose another --db");
    }
    header.profile = earlier.profile;
    header.mains = earlier.mains;
    header.started = earlier.started;
    header.subject.clone_from(&earlier.subject);
    header.stream.channels.clone_from(&earlier.stream.channels);
    let analysed_s = session.analysed_s()?;
    let events = session.events()?;
    let start = StartState {
        is_resumed: true,
        was_interrupted: earlier.state == State::Interrupted,
        identity_warning: identity_warning(session, &header.stream, device)?,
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
