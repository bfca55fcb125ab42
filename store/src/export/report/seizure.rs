//! The onset of one seizure, on the leads that the detector read.

use std::ops::Range;

use eegmon_analysis::signal::dsp::{Conditioner, Passband};
use eegmon_analysis::{Lead, Montage};
use maud::{Markup, html};

use super::charts::{WIDTH, frame, polyline};
use crate::text::{elapsed, printable};
use crate::{Error, Event, Excerpt, Verdict};

const BEFORE_S: f64 = 6.0;
const LENGTH_S: f64 = 30.0;
const SETTLING_S: f64 = 4.0;
const MAX_LEADS: usize = 10;
const LANE_HEIGHT: f64 = 34.0;
const LANES_UV: [f64; 7] = [50.0, 100.0, 200.0, 300.0, 500.0, 1000.0, 2000.0];

pub(super) fn figure(
    excerpt: &Excerpt,
    number: u32,
    event: &Event,
    verdict: Option<Verdict>,
) -> Result<Markup, Error> {
    let channels = &excerpt.summary.stream.channels;
    let is_involved = |lead: &Lead| event.text.split(", ").any(|name| name == lead.name);
    let mut leads: Vec<_> =
        Montage::new(&crate::inputs(channels)).for_seizure().into_iter().enumerate().collect();
    leads.sort_by_key(|(_, lead)| {
        event.text.split(", ").take_while(|name| *name != lead.name).count()
    });
    leads.truncate(MAX_LEADS);
    leads.sort_by_key(|&(index, _)| index);

    let start_s = (event.onset_s - BEFORE_S).max(0.0).floor();
    let page_s = start_s..start_s + LENGTH_S;
    let traces = leads.iter().map(|(_, lead)| extents(excerpt, lead, &page_s));
    let traces = traces.collect::<Result<Vec<_>, _>>()?;
    let mut peaks_uv: Vec<_> =
        traces.iter().flatten().flatten().map(|[low, high]| high.max(-low)).collect();
    peaks_uv.sort_by(f64::total_cmp);
    let typical_uv = peaks_uv.get(peaks_uv.len() * 9 / 10).copied().unwrap_or(0.0);
    let lane_uv = LANES_UV.into_iter().find(|&uv| uv >= 2.0 * typical_uv).unwrap_or(5000.0);

    let x = |time_s: f64| (f64::from(WIDTH) * (time_s - start_s) / LENGTH_S).min(WIDTH.into());
    let middle = |lane: u32| LANE_HEIGHT * (f64::from(lane) + 0.5);
    let height = LANE_HEIGHT * leads.len() as f64;
    let plot = html! {
        rect.ictal x=(x(event.onset_s)) y="-8" width=(x(event.span_s().end) - x(event.onset_s)) height=(height + 8.0) {}
        @for ((lane, (_, lead)), trace) in (0..).zip(&leads).zip(&traces) {
            @let y = |uv: f64| middle(lane) + LANE_HEIGHT * (uv / lane_uv).clamp(-0.9, 0.9);
            @let points = (0..).zip(trace).flat_map(|(column, extent)| [0, 1].map(|end| Some((f64::from(column), y((*extent)?[end])))));
            path class=(if is_involved(lead) { "involved" } else { "trace" }) d=(polyline(points)) {}
        }
        path.involved d=(format!("M{} {height}v-{LANE_HEIGHT}", WIDTH + 8)) {}
    };
    let levels: Vec<_> =
        (0..).zip(&leads).map(|(lane, (_, lead))| (middle(lane), lead.name.clone())).collect();
    let ticks_s = (0..=6).map(|step| start_s + 5.0 * f64::from(step));
    let ticks: Vec<_> = ticks_s.map(|s| (x(s), excerpt.clock.format(s, "%H:%M:%S"))).collect();
    Ok(html! {
        figure {
            figcaption {
                b { "Seizure " (number) ", " (verdict.map_or("not reviewed", Into::into)) ". " }
                "From " (excerpt.clock.format(event.onset_s, "%H:%M:%S")) " (" (elapsed(event.onset_s)) ") for "
                (event.duration_s.unwrap_or(0.0)) " s, on " (printable(&event.text)) "."
            }
            (frame("The seizure's onset", height, &levels, &ticks, &plot))
            p.note { "1 to 70 Hz, negative up. The bar is " (lane_uv) " µV." }
        }
    })
}

/// The lowest and highest value of a lead in each column of the page.
fn extents(
    excerpt: &Excerpt,
    lead: &Lead,
    page_s: &Range<f64>,
) -> Result<Vec<Option<[f64; 2]>>, Error> {
    let channels = &excerpt.summary.stream.channels;
    let channel = &channels[lead.plus];
    let band = Passband { low_hz: 1.0, high_hz: Some(70.0), notch: Some(excerpt.summary.mains) };
    let mut filter = Conditioner::passing(band, channel.rate_hz);
    let plus_uv = channel.calibration();
    let minus = lead.minus.map(|minus| (minus, channels[minus].calibration()));
    let mut extents: Vec<Option<[f64; 2]>> = vec![None; WIDTH as usize];
    for block in excerpt.session.blocks((page_s.start - SETTLING_S).max(0.0)..page_s.end) {
        let runs = block?.runs;
        for (sample, &count) in (runs[lead.plus].first_sample..).zip(&runs[lead.plus].counts) {
            let time_s = channel.time_s(sample);
            let minus_uv = minus.as_ref().map_or(0.0, |(minus, uv)| {
                runs[*minus].count_at(channels[*minus].sample_at(time_s)).map_or(f64::NAN, uv)
            });
            let uv = filter.step(plus_uv(count) - minus_uv);
            let column = f64::from(WIDTH) * (time_s - page_s.start) / LENGTH_S;
            #[expect(clippy::cast_possible_truncation, reason = "rounding down is meant")]
            let Ok(column) = usize::try_from(column.floor() as i64) else { continue };
            if let Some(extent) = extents.get_mut(column) {
                let [low, high] = extent.unwrap_or([uv; 2]);
                *extent = Some([low.min(uv), high.max(uv)]);
            }
        }
    }
    Ok(extents)
}
