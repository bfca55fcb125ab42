//! Inserts each kind of entry into its tables.

use chrono::Local;
use eegmon_acquisition::{Block, Channel, Gap, Reference};
use eegmon_analysis::alarm::{Alarm, Limits};
use eegmon_analysis::detect::forecast::Forecast;
use eegmon_analysis::detect::seizure::SeizureEvent;
use eegmon_analysis::detect::training::TaskKind;
use eegmon_analysis::{Epoch, Quality, Second, Selection, Slice};
use rusqlite::Error::ToSqlConversionFailure;
use rusqlite::{Connection, Result, params};

use super::batch::{can_join, continues};
use super::sql::{execute, microseconds, reason, rounded, timestamp};
use super::{codec, named};
use crate::{Anchor, Batch, Entry, Event, Header};

/// Inserts entries, and keeps the state that this needs from one transaction to the next.
#[derive(Debug, Clone, Default)]
pub(crate) struct Inserter {
    /// The row in `models` of each classifier, by [`TaskKind`].
    models: [i64; 5],
    /// The samples since the last full block. They are stored piece by piece, and once more as
    /// one row when that is full, which takes less room.
    tail: Option<Block>,
    /// The last gap, with its row in `events`, since it may grow.
    gap: Option<(i64, Gap)>,
    /// The last seizure, as it is stored.
    seizure: Option<SeizureEvent>,
    /// Each channel's last quality, since only changes are stored.
    qualities: Vec<Quality>,
}

pub(crate) fn insert_header(db: &Connection, header: &Header) -> Result<()> {
    let Header { subject, bed, profile, mains, started, stream, selections: _ } = header;
    let [origin, profile, mains]: [&str; 3] = [stream.origin.into(), profile.into(), mains.into()];
    let [created, started] = [Local::now().fixed_offset(), *started].map(timestamp);
    let values = params![
        env!("CARGO_PKG_VERSION"),
        created,
        started,
        subject,
        bed,
        stream.description,
        origin,
        stream.is_calibrated,
        profile,
        mains,
        stream.warnings.join("\n")
    ];
    execute(db, "INSERT INTO session VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, 0, NULL)", values)?;
    for (id, channel) in (0..).zip(&stream.channels) {
        let Channel { label, name, unit, rate_hz, gain, offset, min_count, max_count } = channel;
        let values = (id, label, name, unit, rate_hz, gain, offset, min_count, max_count);
        execute(db, "INSERT INTO channels VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)", values)?;
    }
    Ok(())
}

impl Inserter {
    /// Records the models that the findings from here on are made by.
    pub(crate) fn begin(db: &Connection, selections: &[Selection]) -> Result<Self> {
        let mut inserter = Self::default();
        for Selection { task, model_id, leads } in selections {
            let values = (task.to_string(), model_id, leads.join(", "));
            execute(db, "INSERT INTO models VALUES (NULL, ?, ?, ?)", values)?;
            inserter.models[*task as usize] = db.last_insert_rowid();
        }
        Ok(inserter)
    }

    pub(crate) fn insert(&mut self, db: &Connection, batch: &Batch) -> Result<()> {
        for entry in batch.entries() {
            match entry {
                Entry::Samples(block) => self.block(db, block),
                Entry::Gap(gap) => self.gap(db, gap),
                Entry::Second(second) => self.second(db, second),
                Entry::Named(findings) => named::insert(db, findings),
                Entry::Alarm(alarm) => insert_alarm(db, alarm),
                Entry::Event(event) => put_event(db, None, event).map(drop),
                Entry::Anchor(Anchor { time_s, time }) => {
                    execute(db, "INSERT INTO anchors VALUES (?, ?)", (time_s, timestamp(*time)))
                }
                Entry::Reference(time_s, reference) => insert_reference(db, *time_s, reference),
                Entry::Limits(Limits { depth_low, depth_high, suppression_pct }) => {
                    let values = [depth_low, depth_high, suppression_pct];
                    execute(db, "INSERT INTO limits VALUES (?, ?, ?)", values)
                }
            }?;
        }
        let Some(end_s) = batch.end_s() else { return Ok(()) };
        execute(db, "UPDATE session SET duration_s = ?", [end_s])
    }

    fn block(&mut self, db: &Connection, block: &Block) -> Result<()> {
        if let Some(tail) = self.tail.as_mut().filter(|tail| can_join(tail, block)) {
            tail.append(block);
        } else if let Some(full) = self.tail.replace(block.clone()) {
            merge_pieces(db, &full)?;
        }
        insert_block(db, block)
    }

    fn gap(&mut self, db: &Connection, gap: &Gap) -> Result<()> {
        let (id, start_s) = match self.gap.take() {
            Some((id, last)) if continues(&last, gap) => (Some(id), last.start_s),
            _ => (None, gap.start_s),
        };
        let gap = Gap { start_s, ..gap.clone() };
        let id = put_event(db, id, &gap.clone().into())?;
        self.gap = Some((id, gap));
        Ok(())
    }

    /// Adds a seizure, or lengthens the stored one that it overlaps, also across a resume.
    fn seizure(&mut self, db: &Connection, seizure: &SeizureEvent) -> Result<()> {
        if self.seizure.as_ref() == Some(seizure) {
            return Ok(());
        }
        let event = Event::from(seizure);
        let sql = "UPDATE events SET duration_s = max(duration_s, ?2 - onset_s), text = ?3
            WHERE id = (SELECT max(id) FROM events WHERE kind = 'seizure')
            AND onset_s + duration_s > ?1";
        if db.prepare_cached(sql)?.execute((seizure.onset_s, seizure.end_s, &event.text))? == 0 {
            put_event(db, None, &event)?;
        }
        self.seizure = Some(seizure.clone());
        Ok(())
    }

    fn second(&mut self, db: &Connection, second: &Second) -> Result<()> {
        let (depth, seizure) = (second.depth.as_ref().ok(), second.seizure.as_ref().ok());
        let spectrum = depth.filter(|depth| depth.has_spectrum());
        let values = params![
            second.time_s,
            depth.map(|depth| rounded(depth.index, 1)),
            depth.map(|depth| rounded(depth.suppression_pct, 1)),
            spectrum.map(|depth| rounded(depth.sef95_hz, 1)),
            spectrum.map(|depth| rounded(depth.median_hz, 1)),
            spectrum.map(|depth| rounded(depth.spectral_entropy, 3)),
            depth.map(|depth| &depth.lead),
            reason(&second.depth),
            self.models[TaskKind::Depth as usize],
            seizure.map(|seizure| rounded(seizure.probability, 3)),
            seizure.map(|_| rounded(second.seizure_burden_pct, 1)),
            reason(&second.seizure),
            self.models[TaskKind::Seizure as usize],
            second.quality().map(|quality| rounded(quality, 3)),
        ];
        let sql = "INSERT OR IGNORE INTO trends VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)";
        execute(db, sql, values)?;

        for (index, channel) in second.channels.iter().enumerate() {
            if self.qualities.get(index) != Some(&channel.quality) {
                let values =
                    (second.time_s - 1, channel_id(channel.input)?, <&str>::from(channel.quality));
                execute(db, "INSERT OR IGNORE INTO qualities VALUES (?, ?, ?)", values)?;
            }
        }
        self.qualities = second.channels.iter().map(|channel| channel.quality).collect();
        if let Some(Slice { end_s, levels, aeeg_uv }) = &second.slice {
            let [low_uv, high_uv] = [0, 1].map(|end| aeeg_uv.map(|uv| rounded(uv[end], 1)));
            let values = (end_s, levels, low_uv, high_uv);
            execute(db, "INSERT OR IGNORE INTO slices VALUES (?, ?, ?, ?)", values)?;
        }
        if let Some(Forecast { risk, warned_s, beats_chance }) = second.forecast {
            let model = self.models[TaskKind::Forecast as usize];
            let rounded_risk = risk.ok().map(|risk| rounded(risk, 3));
            let values =
                (second.time_s, rounded_risk, reason(&risk), warned_s, beats_chance, model);
            execute(db, "INSERT OR IGNORE INTO forecasts VALUES (?, ?, ?, ?, ?, ?)", values)?;
        }
        if let Some(finding) = &second.decision {
            let decision = finding.as_ref().ok();
            let values = (
                second.time_s,
                decision.map(|decision| &decision.task),
                decision.map(|decision| decision.direction.to_string()),
                decision.map(|decision| rounded(decision.confidence, 3)),
                reason(finding),
                self.models[TaskKind::Bci as usize],
            );
            execute(db, "INSERT OR IGNORE INTO decisions VALUES (?, ?, ?, ?, ?, ?)", values)?;
        }
        if let Some(seizure) = &second.seizure_event {
            self.seizure(db, seizure)?;
        }
        if let Some(epoch) = &second.epoch {
            self.epoch(db, epoch)?;
        }
        Ok(())
    }

    fn epoch(&self, db: &Connection, epoch: &Epoch) -> Result<()> {
        let sleep = epoch.sleep.as_ref().ok();
        let p = |stage: usize| sleep.map(|sleep| rounded(sleep.probabilities[stage], 4));
        let values = params![
            epoch.onset_s,
            sleep.map(|sleep| <&str>::from(sleep.stage)),
            p(0),
            p(1),
            p(2),
            p(3),
            p(4),
            sleep.map(|sleep| &sleep.lead),
            reason(&epoch.sleep),
            self.models[TaskKind::Sleep as usize],
            sleep.map(|sleep| sleep.features.map(f32::to_le_bytes).concat()),
            epoch.depth.map(|depth| rounded(depth, 1)),
            epoch.seizure_p.map(|p| rounded(p, 3)),
            epoch.quality.map(|quality| rounded(quality, 3)),
        ];
        let sql = "INSERT OR IGNORE INTO epochs
            VALUES (?, ?, NULL, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)";
        execute(db, sql, values)?;
        for &(input, powers) in &epoch.bands {
            let uv2 = |band: usize| powers.map(|powers| rounded(powers[band], 4));
            let values =
                (epoch.onset_s, channel_id(input)?, uv2(0), uv2(1), uv2(2), uv2(3), uv2(4));
            execute(db, "INSERT OR IGNORE INTO bands VALUES (?, ?, ?, ?, ?, ?, ?)", values)?;
        }
        Ok(())
    }
}

fn channel_id(input: usize) -> Result<i64> {
    i64::try_from(input).map_err(|cause| ToSqlConversionFailure(cause.into()))
}

fn insert_block(db: &Connection, block: &Block) -> Result<()> {
    let data = codec::encode(&block.runs);
    let values = (microseconds(block.end_s), block.start_s, block.end_s, codec::RICE, data);
    execute(db, "INSERT INTO blocks VALUES (?, ?, ?, ?, ?)", values)
}

/// Replaces the rows that hold the pieces of a full block with one row.
fn merge_pieces(db: &Connection, full: &Block) -> Result<()> {
    let span_us = [full.start_s, full.end_s].map(microseconds);
    let sql = "SELECT count(*) FROM blocks WHERE end_us > ? AND end_us <= ?";
    let pieces: u32 = db.prepare_cached(sql)?.query_row(span_us, |row| row.get(0))?;
    if pieces > 1 {
        execute(db, "DELETE FROM blocks WHERE end_us > ? AND end_us <= ?", span_us)?;
        insert_block(db, full)?;
    }
    Ok(())
}

fn insert_reference(db: &Connection, time_s: u32, reference: &Reference) -> Result<()> {
    let Reference { index, suppression_pct, quality_pct } = *reference;
    let round = |value: Option<f32>| value.map(|value| rounded(value, 1));
    let values = (time_s, round(index), round(suppression_pct), round(quality_pct));
    execute(db, "INSERT OR REPLACE INTO reference VALUES (?, ?, ?, ?)", values)
}

fn insert_alarm(db: &Connection, alarm: &Alarm) -> Result<()> {
    let Alarm { id, kind, message, raised_s, cleared_s, acknowledged_s } = alarm;
    let [kind, priority]: [&str; 2] = [kind.into(), kind.priority().into()];
    let values = (id, kind, priority, message, raised_s, cleared_s, acknowledged_s);
    execute(db, "INSERT OR REPLACE INTO alarms VALUES (?, ?, ?, ?, ?, ?, ?)", values)
}

/// Adds an event, or replaces the one in row `id`. Returns its row.
pub(crate) fn put_event(db: &Connection, id: Option<i64>, event: &Event) -> Result<i64> {
    let values = (id, event.onset_s, event.duration_s, <&str>::from(event.kind), &event.text);
    db.prepare_cached("INSERT OR REPLACE INTO events VALUES (?, ?, ?, ?, ?)")?.insert(values)
}
