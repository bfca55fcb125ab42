//! Montages: which leads are drawn, and how each is made from the channels.

use std::collections::BTreeMap;

use eegmon_acquisition::Channel;
use eegmon_analysis::{Modality, Montage};

/// What a lead's input is set against.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Against {
    /// Whatever it was recorded against.
    Own,
    Input(usize),
    /// The mean of [`Montages::averaged`].
    Average,
}

/// One trace on the screen.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Lane {
    pub(crate) name: String,
    /// Its inputs, or why it cannot be formed.
    pub(crate) lead: Result<(usize, Against), &'static str>,
    /// Decides its scale, and the filters of both its inputs.
    pub(crate) modality: Modality,
    pub(crate) is_chosen: bool,
    /// How far its scale has been moved from that of its kind.
    pub(crate) scale_steps: isize,
}

pub(crate) struct Montages {
    /// Each with its name. The first is the recording's own.
    pub(crate) all: Vec<(String, Vec<Lane>)>,
    pub(crate) averaged: Vec<usize>,
}

impl Montages {
    /// Those that the channels allow, then those of `own` that have any lead among them.
    pub(crate) fn new(channels: &[Channel], own: &BTreeMap<String, Vec<String>>) -> Self {
        let inputs = eegmon_store::inputs(channels);
        let (montage, modalities) = (Montage::new(&inputs), Modality::of_each(&inputs));
        let referential = montage.referential();
        let averaged: Vec<_> = referential
            .iter()
            .copied()
            .filter(|&i| mismatch(&channels[i], &channels[referential[0]]).is_none())
            .collect();

        let lane = |name: &str, lead: Option<(usize, Against)>| {
            let lead = lead.ok_or("no such channel").and_then(|(plus, against)| {
                let obstacle = match against {
                    Against::Own => None,
                    Against::Input(minus) => mismatch(&channels[plus], &channels[minus]),
                    Against::Average if averaged.len() < 2 => Some("too few channels to average"),
                    Against::Average => mismatch(&channels[plus], &channels[averaged[0]]),
                };
                obstacle.map_or(Ok((plus, against)), Err)
            });
            Lane {
                name: name.to_owned(),
                lead,
                modality: match lead {
                    Ok((plus, Against::Own)) => modalities[plus],
                    Ok((plus, Against::Input(minus))) => {
                        modality_between(modalities[plus], modalities[minus])
                    }
                    Ok((plus, Against::Average)) => {
                        modality_between(modalities[plus], Modality::Eeg)
                    }
                    Err(_) => Modality::Misc,
                },
                is_chosen: !lead.is_ok_and(|(plus, _)| channels[plus].is_unused()),
                scale_steps: 0,
            }
        };
        let name_of = |input: usize| short_name(&channels[input]);
        let recorded: Vec<_> =
            (0..channels.len()).map(|i| lane(name_of(i), Some((i, Against::Own)))).collect();
        let bipolar = montage.longitudinal().into_iter().map(|lead| {
            lane(&lead.name, lead.minus.map(|minus| (lead.plus, Against::Input(minus))))
        });
        let average = averaged.iter().map(|&input| {
            let site = montage.sites(input).first().map_or(name_of(input), |site| site.name());
            lane(&format!("{site}-avg"), Some((input, Against::Average)))
        });
        let with_the_rest = |eeg: Vec<Lane>| -> Vec<_> {
            let others =
                recorded.iter().filter(|lane| lane.modality != Modality::Eeg && !eeg.is_empty());
            eeg.iter().chain(others).cloned().collect()
        };
        let derived = [
            ("bipolar", with_the_rest(bipolar.collect())),
            ("average", with_the_rest(average.collect())),
        ];

        let own = own.iter().map(|(name, leads)| {
            let lanes = leads.iter().map(|lead| lane(lead, resolve(lead, channels, &montage)));
            (name.clone(), lanes.collect::<Vec<_>>())
        });
        let own = own.filter(|(_, lanes)| lanes.iter().any(|lane| lane.lead.is_ok()));
        let derived = derived
            .into_iter()
            .filter(|(_, lanes)| lanes.iter().any(|l| l.modality == Modality::Eeg));
        let is_referential = (0..channels.len()).all(|input| montage.sites(input).len() < 2);
        let first = (if is_referential { "referential" } else { "as recorded" }, recorded);
        let built_in =
            std::iter::once(first).chain(derived).map(|(name, lanes)| (name.to_owned(), lanes));
        Self { all: built_in.chain(own).collect(), averaged }
    }
}

/// Why one channel cannot be subtracted from another, if it cannot.
fn mismatch(plus: &Channel, minus: &Channel) -> Option<&'static str> {
    let share_unit = plus.is_voltage() && minus.is_voltage() || plus.unit == minus.unit;
    if plus.rate_hz.total_cmp(&minus.rate_hz).is_ne() {
        Some("its inputs differ in rate")
    } else if !share_unit {
        Some("its inputs differ in unit")
    } else {
        None
    }
}

/// The kind of a lead between two inputs. A chin against a mastoid is EMG, either way round.
fn modality_between(plus: Modality, minus: Modality) -> Modality {
    use Modality::{Ecg, Eeg, Emg, Eog, Mastoid, Misc};
    let most_telling_first = [Emg, Ecg, Eog, Eeg, Mastoid];
    most_telling_first.into_iter().find(|kind| [plus, minus].contains(kind)).unwrap_or(Misc)
}

pub(crate) fn short_name(channel: &Channel) -> &str {
    channel.name.strip_prefix("EEG ").unwrap_or(&channel.name)
}

/// A channel's name, or two with a `-` between, of which the second may be `avg`.
fn resolve(lead: &str, channels: &[Channel], montage: &Montage) -> Option<(usize, Against)> {
    let bare =
        |channel: &Channel| short_name(channel).to_lowercase().trim_end_matches("-ref").to_owned();
    let input = |name: &str| {
        let is_named = |channel: &Channel| {
            let spellings = [short_name(channel), &channel.name, &bare(channel)];
            spellings.iter().any(|spelling| spelling.eq_ignore_ascii_case(name.trim()))
        };
        channels.iter().position(is_named).or_else(|| montage.input_at(name))
    };
    let difference = lead.match_indices('-').find_map(|(at, _)| {
        let (plus, minus) = (input(&lead[..at])?, lead[at + 1..].trim());
        let is_average = ["avg", "average"].iter().any(|word| minus.eq_ignore_ascii_case(word));
        Some((plus, if is_average { Against::Average } else { Against::Input(input(minus)?) }))
    });
    let exact = channels.iter().position(|channel| short_name(channel).eq_ignore_ascii_case(lead));
    // Labels are read leniently, and `F4-X` would pass for `F4`.
    let respelled =
        || input(lead).filter(|&i| !lead.contains('-') || bare(&channels[i]).contains('-'));
    exact.map(|i| (i, Against::Own)).or(difference).or_else(|| Some((respelled()?, Against::Own)))
}
