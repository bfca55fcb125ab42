//! All that is settled before the first sample: the settings, and a new or resumed session.

mod resume;

use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Result, bail, ensure};
use chrono::{DateTime, FixedOffset, Local};
use eegmon_acquisition::device::serial::ReferenceMonitor;
use eegmon_acquisition::{Source, StreamInfo};
use eegmon_analysis::detect::seizure::Sensitivity;
use eegmon_analysis::detect::training::TaskKind;
use eegmon_analysis::model::Models;
use eegmon_analysis::{Analyzer, Montage};
use eegmon_store::{Error, Header, Session, Writer};

use super::disk;
use super::pager::Pager;
use super::start::StartState;
use crate::cli::SessionArgs;
use crate::config::Config;
use crate::fault::{InjectedFault, RecorderFault};
use crate::source::OpenedSource;
use crate::{host, models, sessions};

/// What the operator asked for.
pub struct RecordingRequest<'a> {
    pub flags: &'a SessionArgs,
    pub config: Config,
    /// `None` analyses at full speed, with nobody watching.
    pub live: Option<LiveOptions>,
}

pub struct LiveOptions {
    pub bed: String,
    pub speed: f64,
    pub resume: bool,
    pub faults: Vec<InjectedFault<RecorderFault>>,
    pub reference: Option<ReferenceMonitor>,
    /// Screens show these with the source's, but they are not stored.
    pub host_warnings: Vec<String>,
}

pub(super) struct Plan {
    pub(super) header: Header,
    pub(super) session: PathBuf,
    /// When the session was made, in this run or an earlier one.
    pub(super) created: DateTime<FixedOffset>,
    pub(super) writer: Writer,
    pub(super) start: StartState,
    pub(super) source: Box<dyn Source>,
    /// The longest that the session may become.
    pub(super) limit_s: Option<f64>,
    pub(super) models: Arc<Models>,
    pub(super) sensitivity: Sensitivity,
    pub(super) pager: Option<Pager>,
    pub(super) live: Option<LiveOptions>,
}

impl Plan {
    pub(super) fn make(
        OpenedSource { source, stream, subject }: OpenedSource,
        RecordingRequest { flags, config, live }: RecordingRequest,
    ) -> Result<Self> {
        let models = Arc::new(models::load(&config.models)?);
        ensure!(
            !stream.channels.is_empty(),
            "{} holds no signal; give a recording",
            stream.description
        );
        let mut header = Header {
            subject: flags.subject.clone().or(subject),
            bed: live.as_ref().map(|live| live.bed.clone()),
            profile: config.profile.unwrap_or_default(),
            mains: config.mains.unwrap_or_default(),
            started: first_sample_time(&stream),
            stream,
            selections: Vec::new(),
        };
        let pager = live.as_ref().map(|_| Pager::new(&config)).transpose()?;

        let device = source.device_id();
        let earlier = match &live {
            Some(live) if live.resume => resume::find(flags.db.as_deref(), &mut header, device)?,
            _ => None,
        };
        let start = match &earlier {
            Some(session) => resume::inherit(session, &mut header, device, config.limits)?,
            None => StartState::new(&header, config.limits),
        };
        let resumed_path = earlier.map(|session| session.path().to_owned());

        let analyzer =
            Analyzer::new(&eegmon_store::inputs(&header.stream.channels), header.mains, &models);
        header.selections = analyzer.selections().to_vec();
        let limit_s = config.duration.map(|duration| duration.as_secs_f64());
        let length_s = limit_s.into_iter().chain(header.stream.duration_s).reduce(f64::min);
        let folder = match resumed_path.as_ref().or(flags.db.as_ref()) {
            Some(path) => std::path::absolute(path)?.with_file_name(""),
            None => host::paths::data()?,
        };
        let remaining_s = length_s.unwrap_or(disk::NIGHT_S) - start.stored_s;
        let mut warnings = Vec::from_iter(disk::shortfall(&folder, &header.stream, remaining_s));
        let sensitivity = config.sensitivity.unwrap_or_default();
        warnings.extend(rate_warning(&header).into_iter().chain(sensitivity_warning(sensitivity)));
        let has_lead = |task, name: &String| {
            header.selections.iter().any(|own| own.task == task && own.leads.contains(name))
        };
        let wanted = models.bci.iter().flat_map(|model| model.weights().electrodes());
        let missing: Vec<_> =
            wanted.filter(|name| !has_lead(TaskKind::Bci, name)).map(String::as_str).collect();
        ensure!(
            missing.is_empty(),
            "the model of mental tasks reads {}, which the source lacks; name the inputs with --channels",
            missing.join(", ")
        );
        if models.forecast.as_ref().is_some_and(|model| !model.weights().beats_chance()) {
            warnings
                .push("the forecasting model did not beat chance on its own patient".to_owned());
        }
        header.stream.warnings.extend(warnings);

        let (writer, session) = match resumed_path {
            Some(path) => (Writer::resume(&path, &header.selections)?, path),
            None => create(flags.db.as_deref(), &header)?,
        };
        if let Some(live) = &live {
            header.stream.warnings.extend_from_slice(&live.host_warnings);
            header.stream.warnings.extend(host::network_warning(&folder));
        }
        Ok(Self {
            header,
            created: Session::open(&session)?.summary().created,
            session: session.canonicalize()?,
            writer,
            start,
            source,
            limit_s,
            models,
            sensitivity,
            pager,
            live,
        })
    }
}

/// What cannot be found, for want of EEG that is fast enough.
fn rate_warning(header: &Header) -> Option<String> {
    let lacks = |task| header.selections.iter().any(|own| own.task == task && own.leads.is_empty());
    if lacks(TaskKind::Sleep) {
        let text = "no channel is EEG at 90 Hz or more, or labelled as EEG at 50 Hz or more, so no \
                    sleep, depth or seizures will be found; name the inputs with --channels";
        return Some(text.to_owned());
    }
    let rate_hz = Montage::new(&eegmon_store::inputs(&header.stream.channels)).slow_rate_hz()?;
    let seizures = if lacks(TaskKind::Seizure) { ", seizure detection" } else { "" };
    Some(format!(
        "the EEG is sampled at {rate_hz} Hz, so sleep is staged, but there will be no depth{seizures} \
         or band powers; record at 90 Hz or more for those"
    ))
}

/// It goes among the warnings, so that every screen and report of the session states it.
fn sensitivity_warning(sensitivity: Sensitivity) -> Option<String> {
    let cost = match sensitivity {
        Sensitivity::Low => "more seizures will be missed",
        Sensitivity::Standard => return None,
        Sensitivity::High => "more alarms will be false",
    };
    Some(format!("the seizure sensitivity is {sensitivity}, so {cost} than at the standard one"))
}

/// A file's own start is read as local time, since the formats have no zone.
fn first_sample_time(stream: &StreamInfo) -> DateTime<FixedOffset> {
    let now = Local::now().fixed_offset();
    let Some(started) = stream.started else { return now };
    let local = started.and_local_timezone(Local).earliest().map(|local| local.fixed_offset());
    local.or_else(|| started.and_local_timezone(*now.offset()).earliest()).unwrap_or(now)
}

fn create(db: Option<&Path>, header: &Header) -> Result<(Writer, PathBuf)> {
    if let Some(path) = db {
        let writer = Writer::create(path, header)?;
        // Being listed is a convenience, and the data folder may be the one that is unusable.
        let _ = sessions::link(path);
        return Ok((writer, path.to_owned()));
    }
    let source_name = sessions::name_of(Path::new(&header.stream.description));
    for path in sessions::new_paths(header.bed.as_ref().unwrap_or(&source_name))? {
        match Writer::create(&path, header) {
            Err(Error::InUse(_) | Error::SessionExists(_) | Error::StrayLog(_)) => {}
            created => return Ok((created?, path)),
        }
    }
    bail!("no session name is free; give one with --db")
}
