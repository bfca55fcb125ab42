//! Gives inputs the operator's names, and warns of names that are likely to be mistakes.

use anyhow::{Result, ensure};
use eegmon_acquisition::{Channel, Origin, StreamInfo, disambiguate};
use eegmon_analysis::{Input, Modality, Montage, eeg_inputs};

const REMEDY: &str = "; check the names in --channels or the configuration";

pub(super) fn is_unused(name: &str) -> bool {
    matches!(name.trim(), "-" | "")
}

/// Names the first inputs. On an amplifier the others have no electrode.
pub(super) fn assign(stream: &mut StreamInfo, names: &[String]) -> Result<()> {
    let given = names.len();
    let inputs = stream.channels.len();
    ensure!(
        given <= inputs,
        "{given} channels are named, but {} has {inputs}; name fewer",
        stream.description
    );
    let beyond = (given > 0 && stream.origin == Origin::Amplifier).then_some("-");
    for (index, channel) in stream.channels.iter_mut().enumerate() {
        match names.get(index).map(|name| name.trim()).or(beyond) {
            Some(name) if is_unused(name) => {
                channel.name = format!("{} {}", Channel::UNUSED, index + 1)
            }
            Some(name) => name.clone_into(&mut channel.name),
            None => {}
        }
    }
    disambiguate(&mut stream.channels);
    Ok(())
}

/// Warns of each assigned name that is repeated, or that leaves its input out of all analysis.
pub(super) fn check(stream: &mut StreamInfo, names: &[String]) {
    if names.is_empty() {
        return;
    }
    // A session that is read again has the warnings of its earlier names.
    stream.warnings.retain(|warning| !warning.ends_with(REMEDY));
    let inputs = eegmon_store::inputs(&stream.channels);
    let montage = Montage::new(&inputs);
    for (index, (input, modality)) in inputs.iter().zip(Modality::of_each(&inputs)).enumerate() {
        let name = names.get(index).map_or(input.name.as_str(), |name| name.trim());
        let namesake = names.iter().position(|other| other.trim().eq_ignore_ascii_case(name));
        let first = montage.input_at(name).or(namesake).unwrap_or(index);
        let problem = if is_unused(name) {
            continue;
        } else if first < index.min(names.len()) {
            format!("inputs {} and {} are both {name}", first + 1, index + 1)
        } else if index >= names.len() || modality != Modality::Misc || is_other_signal(name) {
            continue;
        } else if input.may_be_eeg() {
            format!("{name} is no known electrode or signal, so it is recorded but not analysed")
        } else {
            format!("{name} is no voltage at 90 Hz or more, so it is recorded but not analysed")
        };
        stream.warnings.push(problem + REMEDY);
    }
}

/// Whether the name alone says that its input is not EEG, as `Resp` does.
fn is_other_signal(name: &str) -> bool {
    let voltage = Input { name: name.to_owned(), rate_hz: 250.0, range_uv: Some(-1.0..=1.0) };
    eeg_inputs(&[voltage]).is_empty()
}
