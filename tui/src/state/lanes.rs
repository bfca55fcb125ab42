//! Montages: which leads are drawn, and how each is made from the channels.

use std::collections::BTreeMap;

use eegmon_acquisition::Channel;
use eegmon_analysis::{Modality, Montage};

use self::LeadReference::{Average, Input, Own};

/// What is subtracted from a lead's input.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum LeadReference {
    /// Nothing, so that it keeps the reference it was recorded against.
    Own,
    Input(usize),
    /// The mean of [`Montages::averaged`].
    Average,
}

/// One trace on the screen.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct TraceLane {
    pub(crate) name: String,
    /// The lead's inputs, or why it cannot be formed.
    pub(crate) lead: Result<(usize, LeadReference), &'static str>,
    /// The modality decides the scale, and the filters of both inputs.
    pub(crate) modality: Modality,
    pub(crate) is_chosen: bool,
    /// How far the scale has been moved from the default for the modality.
    pub(crate) scale_steps: isize,
}

pub(crate) struct Montages {
    /// Each montage with its name. The first is the recording's own.
    pub(crate) all: Vec<(String, Vec<TraceLane>)>,
    pub(crate) averaged: Vec<usize>,
}

impl Montages {
    /// The built-in montages that the channels allow, then each of `own` that has a usable lead.
    pub(crate) fn new(channels: &[Channel], own: &BTreeMap<String, Vec<String>>) -> Self {
        let inputs = eegmon_store::inputs(channels);
        let montage = Montage::new(&inputs);
        let modalities = Modality::of_each(&inputs);
        let referential = montage.referential();
        let can_average = |&i: &usize| mismatch(&channels[i], &channels[referential[0]]).is_none();
        let averaged: Vec<_> = referential.iter().copied().filter(can_average).collect();

        let lane = |name: &str, lead: Option<(usize, LeadReference)>| {
            let lead = lead.ok_or("no such channel").and_then(|(plus, reference)| {
                let obstacle = match reference {
                    Own => None,
                    Input(minus) => mismatch(&channels[plus], &channels[minus]),
                    Average if averaged.len() < 2 => Some("too few channels to average"),
                    Average => mismatch(&channels[plus], &channels[averaged[0]]),
                };
                obstacle.map_or(Ok((plus, reference)), Err)
            });
            let modality = match lead {
                Ok((plus, Own)) => modalities[plus],
                Ok((plus, Input(minus))) => modality_between(modalities[plus], modalities[minus]),
                Ok((plus, Average)) => modality_between(modalities[plus], Modality::Eeg),
                Err(_) => Modality::Misc,
            };
            let is_chosen = !lead.is_ok_and(|(plus, _)| channels[plus].is_unused());
            TraceLane { name: name.to_owned(), lead, modality, is_chosen, scale_steps: 0 }
        };
        let name_of = |input: usize| short_name(&channels[input]);
        let recorded: Vec<_> =
            (0..channels.len()).map(|i| lane(name_of(i), Some((i, Own)))).collect();
        let bipolar = montage
            .longitudinal()
            .into_iter()
            .map(|lead| lane(&lead.name, lead.minus.map(|minus| (lead.plus, Input(minus)))));
        let average = averaged.iter().map(|&input| {
            let site = montage.sites(input).first().map_or(name_of(input), |site| site.name());
            lane(&format!("{site}-avg"), Some((input, Average)))
        });
        let with_the_rest = |eeg: Vec<TraceLane>| -> Vec<_> {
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
    let by_precedence = [Emg, Ecg, Eog, Eeg, Mastoid];
    by_precedence.into_iter().find(|kind| [plus, minus].contains(kind)).unwrap_or(Misc)
}

pub(crate) fn short_name(channel: &Channel) -> &str {
    channel.name.strip_prefix("EEG ").unwrap_or(&channel.name)
}

/// Parses a lead: a channel's name, or two with a `-` between, of which the second may be `avg`.
fn resolve(lead: &str, channels: &[Channel], montage: &Montage) -> Option<(usize, LeadReference)> {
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
        Some((plus, if is_average { Average } else { Input(input(minus)?) }))
    });
    let exact = channels.iter().position(|channel| short_name(channel).eq_ignore_ascii_case(lead));
    // Labels are read leniently, and `F4-X` would pass for `F4`.
    let respelled =
        || input(lead).filter(|&i| !lead.contains('-') || bare(&channels[i]).contains('-'));
    exact.map(|i| (i, Own)).or(difference).or_else(|| Some((respelled()?, Own)))
}
