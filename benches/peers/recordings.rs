//! Real EEG in any shape: the clips of `chbmit-23ch`, joined, resampled and repeated.

use std::io::Write;
use std::path::Path;

use eegmon_acquisition::file::edf::EdfFile;
use eegmon_acquisition::{Reading, Source};
use eegmon_analysis::signal::dsp::Resampler;

use crate::support::edf::SignalCounts;
use crate::support::{SIXTEEN_SITES, TestEnv, write_edf};

const CLIP_RATE_HZ: f64 = 256.0;
const LOOP_S: usize = 240;
const FURTHER_SITES: &str = "Fz,Cz,Pz,Oz,Fpz,AFz,FCz,CPz,POz,Iz,AF3,AF4,AF7,AF8,F1,F2,F5,F6,FC1,FC2,FC3,FC4,FC5,FC6,\
    FT7,FT8,C1,C2,C5,C6,CP1,CP2,CP3,CP4,CP5,CP6,TP7,TP8,P1,P2,P5,P6,PO3,PO4,PO7,PO8,P9,P10";

/// Reads a file, and hands each run of samples to `take` with its channel, in µV.
pub fn read_uv(path: &Path, mut take: impl FnMut(usize, &[f64])) {
    let mut file = EdfFile::open(path).unwrap();
    let mut run_uv = Vec::new();
    let calibrations: Vec<_> =
        file.info().channels.iter().map(eegmon_acquisition::Channel::calibration).collect();
    while let Some(reading) = file.read().unwrap() {
        let Reading::Samples(block) = reading else { continue };
        for (channel, (run, calibrate)) in block.runs.iter().zip(&calibrations).enumerate() {
            run_uv.clear();
            run_uv.extend(run.counts.iter().copied().map(calibrate));
            take(channel, &run_uv);
        }
    }
}

/// Four minutes of EEG, with `channels` channels at `rate` samples a second.
pub fn signals(env: &TestEnv, channels: usize, rate: usize) -> Vec<SignalCounts> {
    let clips =
        env.path("ref/seizure/chbmit-23ch").read_dir().unwrap().map(|entry| entry.unwrap().path());
    let mut clips: Vec<_> =
        clips.filter(|path| path.extension().is_some_and(|end| end == "edf")).collect();
    clips.sort();
    let mut leads_uv = vec![Vec::new(); 23];
    for clip in clips {
        read_uv(&clip, |channel, run_uv| leads_uv[channel].extend(run_uv));
    }
    let signal = |(nth, site): (usize, &str)| {
        // Each further use of a lead starts elsewhere in it.
        let lead_uv = leads_uv[nth % 23].iter().copied().cycle().skip(nth / 23 * 9000);
        let mut resampled_uv = Vec::new();
        Resampler::new(CLIP_RATE_HZ, rate as f64)
            .process(lead_uv.take((LOOP_S + 1) * 256), &mut resampled_uv);
        #[expect(clippy::cast_possible_truncation, reason = "saturation is meant")]
        let counts = resampled_uv[..LOOP_S * rate].iter().map(|uv| (10.0 * uv) as i16);
        (site.to_owned(), rate, counts.collect())
    };
    let sites = SIXTEEN_SITES.split(',').chain(FURTHER_SITES.split(','));
    sites.take(channels).enumerate().map(signal).collect()
}

/// Writes `NAME.edf`. Its minutes are a multiple of four.
pub fn write(env: &TestEnv, name: &str, channels: usize, rate: usize, minutes: usize) {
    const RECORD_COUNT: std::ops::Range<usize> = 236..244;
    let mut once = write_edf(&signals(env, channels, rate), &[]);
    once[RECORD_COUNT].copy_from_slice(format!("{:<8}", 60 * minutes).as_bytes());
    let (header, records) = once.split_at(256 * (channels + 1));
    let mut file = std::fs::File::create(env.path(&format!("{name}.edf"))).unwrap();
    file.write_all(header).unwrap();
    (0..60 * minutes / LOOP_S).try_for_each(|_| file.write_all(records)).unwrap();
    // Otherwise the kernel's write-back would compete with what is measured.
    file.sync_all().unwrap();
}
