//! Opens what a SOURCE argument names.

use std::path::Path;

use anyhow::{Result, anyhow, bail, ensure};
use eegmon_acquisition::cyton::Cyton;
use eegmon_acquisition::edf::EdfFile;
use eegmon_acquisition::sim::{Scenario, Simulator};
use eegmon_acquisition::{Channel, Origin, Source, StreamInfo, disambiguate};
use eegmon_store::{Replay, Session};
use strum::VariantNames;

const MAX_SIMULATED_CHANNELS: usize = 256;

/// A source, and the subject if it knows one.
pub type Opened = (Box<dyn Source>, Option<String>);

/// The simulator takes `sites` for its electrodes.
pub fn open(text: &str, seed: u64, sites: &[String]) -> Result<Opened> {
    let (scheme, rest) = text.split_once(':').unwrap_or((text, ""));
    match scheme.to_lowercase().as_str() {
        "sim" => {
            let scenario = if rest.is_empty() {
                Ok(Scenario::default())
            } else {
                rest.replace('_', "-").parse()
            };
            let scenario = scenario.map_err(|_| {
                anyhow!(
                    "the simulator has no scenario {rest:?}; choose from {}",
                    Scenario::VARIANTS.join(", ")
                )
            })?;
            ensure!(
                sites.len() <= MAX_SIMULATED_CHANNELS,
                "the simulator has at most {MAX_SIMULATED_CHANNELS} channels; name fewer"
            );
            Ok((Box::new(Simulator::new(scenario, seed, sites)), None))
        }
        "cyton" if rest.is_empty() => bail!("a Cyton needs its port, as in cyton:/dev/ttyUSB0"),
        "cyton" => Ok((Box::new(Cyton::open(rest)?), None)),
        _ if text.contains(':') && !scheme.contains('/') && !Path::new(text).exists() => {
            bail!(
                "{text} is neither a file nor a known source; give a file, sim[:SCENARIO] or cyton:PORT"
            )
        }
        _ if text.starts_with("/dev/") => {
            bail!("{text} is a device; say which amplifier is on it, as in cyton:{text}")
        }
        _ => open_file(Path::new(text)),
    }
}

/// A recording or a stored session, told apart by content.
pub fn open_file(path: &Path) -> Result<Opened> {
    if Session::is_like(path) {
        let session = Session::open(path)?;
        let subject = session.summary().subject.clone();
        return Ok((Box::new(Replay::new(session)?), subject));
    }
    Ok((Box::new(EdfFile::open(path)?), None))
}

/// Gives the first inputs the operator's names. On an amplifier the others have no electrode.
pub fn name_channels(stream: &mut StreamInfo, names: &[String]) -> Result<()> {
    let (given, inputs) = (names.len(), stream.channels.len());
    ensure!(inputs > 0, "{} holds no signal; give a recording", stream.description);
    ensure!(
        given <= inputs,
        "{given} channels are named, but {} has {inputs}; name fewer",
        stream.description
    );
    let beyond = (given > 0 && stream.origin == Origin::Amplifier).then_some("-");
    for (index, channel) in stream.channels.iter_mut().enumerate() {
        match names.get(index).map(|name| name.trim()).or(beyond) {
            Some("-" | "") => channel.name = format!("{} {}", Channel::UNUSED, index + 1),
            Some(name) => name.clone_into(&mut channel.name),
            None => {}
        }
    }
    disambiguate(&mut stream.channels);
    Ok(())
}
