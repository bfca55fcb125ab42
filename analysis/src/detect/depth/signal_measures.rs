//! The EMG level and the signal-quality index, which say how far the depth index can be believed.

use eegmon_learn::cast::narrow;
use eegmon_learn::stats::{Average, TINY};

use crate::detect::interface::{Detector, DetectorParts, Findings, FnExtractor};
use crate::detect::training::{TaskKind, first_available};
use crate::detect::{Measure, Pooling};
use crate::signal::dsp::Band;
use crate::signal::dsp::spectrum::WINDOW;
use crate::signal::front_end::FrontEnd;
use crate::signal::montage::Lead;
use crate::{Finding, Quality, RATE};

/// The power of 30 to 45 Hz on the depth index's lead, against 0.0001 µV².
pub const EMG: Measure = Measure {
    name: "emg_db",
    title: "EMG dB",
    description: "Muscle activity: the frontal power of 30 to 45 Hz, which is not the band of a BIS \
                  monitor. Above 55 dB it casts doubt on the depth index.",
    axis: [20.0, 70.0],
    axis_labels: ["20", "70"],
    normal: f32::MIN..=55.0,
    pooling: Pooling::Mean,
    task: Some(TaskKind::Depth),
};

/// The share of the last minute in which the best frontal lead was fit for the depth index.
pub const SQI: Measure = Measure {
    name: "sqi_pct",
    title: "SQI %",
    description: "Signal quality: the share of the last minute that was fit for the depth index. \
                  Below 50% the index is in doubt.",
    axis: [0.0, 100.0],
    axis_labels: ["0", "100"],
    normal: 50.0..=100.0,
    pooling: Pooling::Mean,
    task: Some(TaskKind::Depth),
};

/// Bedside monitors state their EMG against this.
const REFERENCE_UV2: f64 = 1e-4;
const EMG_SMOOTHING_S: f32 = 4.0;
const SQI_WINDOW_S: usize = 60;

struct SignalMeasures {
    emg_db: Average<1>,
}

struct Reading {
    emg_db: Finding<f32>,
    sqi_pct: f32,
}

/// `None` if there is no lead for the depth index.
pub(crate) fn start(front_end: &FrontEnd) -> Option<DetectorParts> {
    let leads = Some(front_end.montage().for_depth()).filter(|leads| !leads.is_empty())?;
    let read = move |front_end: &FrontEnd| Reading {
        emg_db: first_available(leads.iter().map(|lead| emg_db(front_end, lead))),
        sqi_pct: leads.iter().map(|lead| usable_pct(front_end, lead)).fold(0.0, f32::max),
    };
    let measures = SignalMeasures { emg_db: Average::new(EMG_SMOOTHING_S) };
    Some(DetectorParts::new(FnExtractor::new(read), measures))
}

fn emg_db(front_end: &FrontEnd, lead: &Lead) -> Finding<f32> {
    front_end.check(lead, WINDOW / RATE, Quality::Movement)?;
    let power_uv2 = front_end.spectrum(lead, 0).power_uv2(Band::Gamma.range_hz());
    Ok(narrow(10.0 * (power_uv2 / REFERENCE_UV2 + TINY).log10()))
}

fn usable_pct(front_end: &FrontEnd, lead: &Lead) -> f32 {
    let seconds = || front_end.qualities(lead).take(SQI_WINDOW_S);
    let usable = seconds().filter(|&quality| quality <= Quality::Muscle).count();
    100.0 * usable as f32 / seconds().count() as f32
}

impl Detector for SignalMeasures {
    type Features = Reading;

    fn detect(&mut self, seconds: &[Reading], findings: &mut [Findings]) {
        for (reading, Findings { named, .. }) in seconds.iter().zip(findings) {
            if reading.emg_db.is_err() {
                self.emg_db = Average::new(EMG_SMOOTHING_S);
            }
            let emg_db = reading.emg_db.map(|now_db| self.emg_db.update(&[now_db])[0]);
            named
                .measures
                .extend([(EMG.name.into(), emg_db), (SQI.name.into(), Ok(reading.sqi_pct))]);
        }
    }
}

#[cfg(test)]
mod tests {
    use std::f64::consts::TAU;

    use crate::model::Models;
    use crate::signal::dsp::Mains;
    use crate::{Analyzer, Input, Quality, Reason, SampleSink};

    #[test]
    fn muscle_has_its_level_and_a_lost_quarter_of_the_minute_costs_a_quarter() {
        let input = Input { name: "Fp1".into(), rate_hz: 200.0, range_uv: Some(-3e3..=3e3) };
        let mut analyzer = Analyzer::new(&[input], Mains::Hz50, &Models::shipped().unwrap());
        // A mean power of 100 µV² is 60 dB. The slow rhythm rises, or it would be a tone.
        let sample = |t: f64| {
            200_f64.sqrt() * (TAU * 36.0 * t).sin() + 30.0 * (TAU * (4.0 + 0.1 * t) * t).sin()
        };
        analyzer.push(0, (0..45 * 200).map(|n| sample(f64::from(n) / 200.0)));
        analyzer.push(0, std::iter::repeat_n(f64::NAN, 15 * 200));

        let findings = analyzer.new_findings();
        let at = |second: usize| {
            [0, 1].map(|index| findings[second].named.measures[index].1.map(f32::round))
        };
        assert_eq!(at(44), [Ok(60.0), Ok(100.0)]);
        assert_eq!(at(59), [Err(Reason::Signal(Quality::Gap)), Ok(75.0)]);
    }
}
