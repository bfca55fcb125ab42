//! The header: fields of fixed width, in printable ASCII.

use std::collections::HashSet;

use chrono::{DateTime, Datelike, FixedOffset};
use eegmon_acquisition::{Channel, Origin};

use super::DataRecords;
use super::number::number;
use super::scale::{SampleWidth, Scale};
use crate::{Error, Excerpt};

const LABEL_CHARS: usize = 16;

pub(super) struct ExportHeader<'a> {
    pub(super) excerpt: &'a Excerpt,
    pub(super) started: DateTime<FixedOffset>,
    pub(super) width: SampleWidth,
    pub(super) records: &'a DataRecords,
    pub(super) scales: &'a [Scale],
    pub(super) annotation_bytes: usize,
}

impl ExportHeader<'_> {
    pub(super) fn text(&self) -> Result<Vec<u8>, Error> {
        let Self { excerpt, started, width, records, .. } = self;
        let stream = &excerpt.summary.stream;
        let subject =
            ascii(excerpt.summary.subject.as_deref().unwrap_or("X").trim()).replace(' ', "_");
        let date = started.format("%d-%b-%Y").to_string().to_uppercase();
        let date = if excerpt.is_anonymous { "X" } else { &date };
        let remark = if stream.origin == Origin::Simulator { " SIMULATED" } else { "" };
        let year = if (1985..=2084).contains(&started.year()) { "%y" } else { "yy" };
        let signals = self.signals()?;
        let general = [
            (80, format!("{:.70} X X X", if subject.is_empty() { "X" } else { &subject })),
            (80, format!("Startdate {date} X X eegmon{remark}")),
            (16, started.format(&format!("%d.%m.{year}%H.%M.%S")).to_string()),
            (8, (256 * (signals.len() + 1)).to_string()),
            (44, format!("{}+C", width.name())),
            (8, records.count().to_string()),
            (8, number(records.length_s)?),
            (4, signals.len().to_string()),
        ];
        let widths = [LABEL_CHARS, 80, 8, 8, 8, 8, 8, 80, 8, 32].into_iter().enumerate();
        let per_signal = widths.flat_map(|(field, chars)| {
            signals.iter().map(move |signal| (chars, signal[field].clone()))
        });
        let mut bytes =
            if *width == SampleWidth::Bits16 { b"0       " } else { b"\xffBIOSEMI" }.to_vec();
        for (chars, text) in general.into_iter().chain(per_signal) {
            bytes.extend(format!("{text:<chars$.chars$}").bytes());
        }
        Ok(bytes)
    }

    /// The ten fields of each signal, the annotations last.
    fn signals(&self) -> Result<Vec<[String; 10]>, Error> {
        let fields = |label, unit, physical: [f64; 2], digital: [i32; 2], samples: u64| {
            let [min, max] = physical.map(number);
            let [low, high] = digital.map(|limit| limit.to_string());
            let blank = String::new;
            Ok([label, blank(), unit, min?, max?, low, high, blank(), samples.to_string(), blank()])
        };
        let channels = &self.excerpt.summary.stream.channels;
        let mut signals = Vec::new();
        for ((channel, label), scale) in channels.iter().zip(labels(channels)).zip(self.scales) {
            let samples = self.records.samples_of(channel);
            signals.push(fields(label, unit(channel), scale.physical, scale.limits, samples));
        }
        let label = format!("{} Annotations", self.width.name());
        let samples = (self.annotation_bytes / self.width.bytes()) as u64;
        signals.push(fields(label, String::new(), [-1.0, 1.0], self.width.limits(), samples));
        signals.into_iter().collect()
    }
}

/// The channels' names as the file has them: short, in ASCII, and distinct.
pub(in crate::export) fn labels(channels: &[Channel]) -> Vec<String> {
    let mut taken = HashSet::from(["EDF Annotations", "BDF Annotations"].map(str::to_owned));
    let label = |(channel, position): (&Channel, u32)| {
        let name = ascii(channel.name.trim());
        let mut label = format!("{name:.LABEL_CHARS$}").trim_end().to_owned();
        if !taken.insert(label.clone()) {
            label = format!("{name:.11}#{position}");
        }
        label
    };
    channels.iter().zip(1..).map(label).collect()
}

/// The channel's unit. A voltage keeps its scale, under the spelling that readers know.
pub(in crate::export) fn unit(channel: &Channel) -> String {
    let microvolts = Channel { gain: 1.0, offset: 0.0, ..channel.clone() }.calibration()(1);
    for (name, unit_uv) in [("nV", 1e-3), ("uV", 1.0), ("mV", 1e3), ("V", 1e6)] {
        if channel.is_voltage() && (microvolts / unit_uv - 1.0).abs() < 1e-9 {
            return name.to_owned();
        }
    }
    ascii(&channel.unit)
}

fn ascii(text: &str) -> String {
    let plain = |c| match c {
        ' '..='~' => c,
        'µ' | 'μ' => 'u',
        _ => '_',
    };
    text.chars().map(plain).collect()
}

#[cfg(test)]
mod tests {
    use super::super::scale::tests::channel;
    use super::*;

    #[test]
    fn labels_are_short_plain_and_distinct() {
        let named = |name: &str| Channel { name: name.into(), ..channel(1.0, -9, 9) };
        let names =
            ["Å\x1bµ", "a very long label, left", "a very long label, right", "EDF Annotations"];
        let expected = ["__u", "a very long labe", "a very long#3", "EDF Annotat#4"];
        assert_eq!(labels(&names.map(named)), expected);
    }
}
