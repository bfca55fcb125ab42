//! Opens what a SOURCE argument names.

mod amplitude;
mod names;

use std::path::Path;

use anyhow::{Result, anyhow, bail, ensure};
use eegmon_acquisition::device::capture::{Capture, CaptureFile};
use eegmon_acquisition::device::{ble, lsl, serial};
use eegmon_acquisition::file;
use eegmon_acquisition::sim::{Scenario, Simulator};
use eegmon_acquisition::{Source, StreamInfo, microvolts_per};
use eegmon_store::{Replay, Session};
use strum::VariantNames;

use crate::cli::{DeviceArgs, FileArgs, SOURCE_FORMS};

const MAX_SIMULATED_CHANNELS: usize = 256;

/// The operator's settings for a source.
#[derive(Clone, Copy)]
pub struct SourceOptions<'a> {
    pub file: &'a FileArgs,
    pub device: &'a DeviceArgs,
    /// The inputs' names, from the flag and from the configuration. The latter are for amplifiers.
    pub names: &'a [String],
    pub configured_names: &'a [String],
}

pub struct OpenedSource {
    pub source: Box<dyn Source>,
    /// What the source says of itself, with the operator's corrections.
    pub stream: StreamInfo,
    /// The subject, if the source is a stored session.
    pub subject: Option<String>,
}

pub fn open(text: &str, options: SourceOptions) -> Result<OpenedSource> {
    let SourceOptions { file, device, names, configured_names } = options;
    let (scheme, rest) = text.split_once(':').unwrap_or((text, ""));
    let scheme = scheme.to_lowercase();
    let amplifier_names = if names.is_empty() { configured_names } else { names };
    // A setting that is ignored in silence would mislead for a whole night.
    let given = [
        ("--rate", file.rate.is_some()),
        ("--unit", file.unit.is_some()),
        ("--scale", device.scale.is_some()),
        ("--baud", device.baud.is_some()),
        ("--gain", !device.gain.is_empty()),
        ("--test-signal", device.test_signal),
    ];
    let takes = |flags: &[&str]| {
        for (flag, is_given) in given {
            ensure!(
                !is_given || flags.contains(&flag),
                "{flag} does not apply to {text}; leave it out"
            );
        }
        Ok(())
    };

    let has_link = scheme.parse::<serial::Kind>().is_ok() || scheme.parse::<ble::Kind>().is_ok();
    ensure!(
        has_link || device.capture.is_none(),
        "{text} has no serial or Bluetooth link for --capture to save; leave it out"
    );
    let capture =
        || device.capture.as_deref().map(|path| Capture::create(path, &scheme)).transpose();

    let (source, names): (Box<dyn Source>, _) = if let Ok(kind) = scheme.parse::<serial::Kind>() {
        ensure!(
            !rest.is_empty(),
            "{scheme} needs its port, as in {scheme}:/dev/ttyUSB0; see `eegmon devices`"
        );
        takes(match kind {
            serial::Kind::Cyton => &["--baud", "--gain", "--test-signal"],
            serial::Kind::ThinkGear | serial::Kind::OpenEeg => &["--baud", "--scale"],
            serial::Kind::Text => &["--baud", "--scale", "--rate"],
            serial::Kind::Bis => &["--baud"],
        })?;
        let inputs_in_use = amplifier_names.iter().map(|name| !names::is_unused(name)).collect();
        let settings = serial::Settings {
            baud: device.baud,
            rate_hz: file.rate,
            uv_per_count: device.scale,
            gains: device.gain.clone(),
            inputs_in_use,
        };
        let mut diagnostics = serial::Diagnostics::default();
        diagnostics.capture = capture()?;
        diagnostics.plays_test_signal = device.test_signal;
        (Box::new(serial::open_with(kind, rest, settings, diagnostics)?), amplifier_names)
    } else if let Ok(kind) = scheme.parse::<ble::Kind>() {
        takes(&[])?;
        (Box::new(ble::open_with(kind, rest, capture()?)?), amplifier_names)
    } else if scheme == "lsl" {
        takes(&["--scale", "--unit"])?;
        ensure!(
            device.scale.is_none() || file.unit.is_none(),
            "--scale and --unit both say what the stream's values are; give one of them"
        );
        let uv_per_unit = device.scale.or(file.unit.as_deref().and_then(microvolts_per));
        (Box::new(lsl::open(rest, uv_per_unit)?), amplifier_names)
    } else if scheme == "sim" {
        takes(&[])?;
        let scenario =
            if rest.is_empty() { Ok(Scenario::default()) } else { rest.replace('_', "-").parse() };
        let scenario = scenario.map_err(|_| {
            let known = Scenario::VARIANTS.join(", ");
            anyhow!("the simulator has no scenario {rest:?}; choose from {known}")
        })?;
        ensure!(
            names.len() <= MAX_SIMULATED_CHANNELS,
            "the simulator has at most {MAX_SIMULATED_CHANNELS} channels; name fewer"
        );
        (Box::new(Simulator::new(scenario, device.seed, names)), names)
    } else if text.contains(':') && !scheme.contains('/') && !Path::new(text).exists() {
        bail!("{text} is neither a file nor a known source; give {SOURCE_FORMS}")
    } else {
        takes(&["--rate", "--unit"])?;
        return open_file(Path::new(text), file, names);
    };
    let mut stream = source.info().clone();
    names::assign(&mut stream, names)?;
    names::check(&mut stream, names);
    Ok(OpenedSource { source, stream, subject: None })
}

/// A recording or a stored session.
pub fn open_file(path: &Path, args: &FileArgs, names: &[String]) -> Result<OpenedSource> {
    ensure!(
        !path.starts_with("/dev") || !path.exists() || path.is_file(),
        "{} is a device; say which amplifier is on it, as in cyton:{0}",
        path.display()
    );
    ensure!(
        !CaptureFile::is_like(path),
        "{} is a capture of a link; play it with `eegmon emulate DEVICE --from {0}`",
        path.display()
    );
    let is_session = Session::is_like(path);
    let states_rate = || is_session || file::format_of(path).states_rate;
    ensure!(
        args.rate.is_none() || !states_rate(),
        "--rate does not apply to {}, which states its own; leave it out",
        path.display()
    );
    let (source, subject): (Box<dyn Source>, _) = if is_session {
        let session = Session::open(path)?;
        let subject = session.summary().subject.clone();
        (Box::new(Replay::new(session)?), subject)
    } else {
        (file::open(path, args.rate)?, None)
    };
    let mut stream = source.info().clone();
    names::assign(&mut stream, names)?;
    amplitude::set_unit(&mut stream, args.unit.as_deref());
    names::check(&mut stream, names);
    let source = if is_session { source } else { amplitude::check(source, &mut stream) };
    Ok(OpenedSource { source, stream, subject })
}
