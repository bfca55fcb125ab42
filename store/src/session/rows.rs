//! How each entry becomes rows.

use chrono::{DateTime, FixedOffset, Local, SecondsFormat};
use eegmon_acquisition::{Block, Gap};
use eegmon_analysis::alarm::Alarm;
use eegmon_analysis::detect::forecast::Forecast;
use eegmon_analysis::detect::seizure::SeizureEvent;
use eegmon_analysis::detect::training::TaskKind;
use eegmon_analysis::{Epoch, Quality, Second, Selection, Slice};
use rusqlite::Error::ToSqlConversionFailure;
use rusqlite::{Connection, Result, params};

use super::batch::{can_join, continues};
use super::sql::{reason, rounded, run};
use super::{codec, named};
use crate::{Batch, Entry, Event, Header};

/// What the writer remembers from one transaction to the next.
#[derive(Debug, Clone, Default)]
pub(crate) struct Rows {
    /// The row in `models` of each classifier, by [`TaskKind`].
    models: [i64; 5],
    /// The samples since the last full block. They are stored piece by piece, and once more as
    /// one row when that is full, which takes less room.
    tail: Option<Block>,
    /// The last gap, with its row in `events`, since it may grow.
    gap: Option<(i64, Gap)>,
    /// The last seizure, as it is stored.
    seizure: Option<SeizureEvent>,
    qualities: Vec<Quality>,
}

pub(crate) fn timestamp(time: DateTime<FixedOffset>) -> String {
    time.to_rfc3339_opts(SecondsFormat::Millis, false)
}

/// A key for a time. Blocks are far longer than a microsecond.
#[expect(clippy::cast_possible_truncation, reason = "sessions are shorter than 290,000 years")]
pub(crate) fn microseconds(time_s: f64) -> i64 {
    (time_s * 1e6).round() as i64
}

pub(crate) fn insert_header(db: &Connection, header: &Header) -> Result<()> {
    let Header { subject, bed, profile, mains, started, stream, selections: _ } = header;
    let [origin, profile, mains]: [&str; 3] = [stream.origin.into(), profile.into(), mains.into()];
    let [created, started] = [Local::now().fixed_offset(), *started].map(timestamp);
    let (version, warnings) = (env!("CARGO_PKG_VERSION"), stream.warnings.join("\n"));
    let values = params![
        version,
        created,
        started,
        subject,
        bed,
        stream.description,
        origin,
        stream.is_calibrated,
        profile,
        mains,
        warnings
    ];
    run(db, "INSERT INTO session VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, 0, NULL)", values)?;
    for (id, c) in (0..).zip(&stream.channels) {
        let values = params![
            id,
            c.label,
            c.name,
            c.unit,
            c.rate_hz,
            c.gain,
            c.offset,
            c.min_count,
            c.max_count
        ];
        run(db, "INSERT INTO channels VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)", values)?;
    }
    Ok(())
}

impl Rows {
    /// Records the models that the findings from here on are made by.
    pub(crate) fn begin(db: &Connection, selections: &[Selection]) -> Result<Self> {
        let mut rows = Self::default();
        for Selection { task, model_id, leads } in selections {
            run(
                db,
                "INSERT INTO models VALUES (NULL, ?, ?, ?)",
                (task.to_string(), model_id, leads.join(", ")),
            )?;
            rows.models[*task as usize] = db.last_insert_rowid();
        }
        Ok(rows)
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
                Entry::Anchor(anchor) => run(
                    db,
                    "INSERT INTO anchors VALUES (?, ?)",
                    (anchor.time_s, timestamp(anchor.time)),
                ),
                Entry::Reference(time_s, shown) => {
                    let [index, suppression_pct, quality_pct] =
                        [shown.index, shown.suppression_pct, shown.quality_pct]
                            .map(|value| value.map(|value| rounded(value, 1)));
                    run(
                        db,
                        "INSERT OR REPLACE INTO reference VALUES (?, ?, ?, ?)",
                        (time_s, index, suppression_pct, quality_pct),
                    )
                }
                Entry::Limits(l) => run(
                    db,
                    "INSERT INTO limits VALUES (?, ?, ?)",
                    [l.depth_low, l.depth_high, l.suppression_pct],
                ),
            }?;
        }
        batch.end_s().map_or(Ok(()), |end_s| run(db, "UPDATE session SET duration_s = ?", [end_s]))
    }

    fn block(&mut self, db: &Connection, block: &Block) -> Result<()> {
        match &mut self.tail {
            Some(tail) if can_join(tail, block) => tail.append(block),
            tail => {
                if let Some(full) = tail.replace(block.clone()) {
                    let span = [full.start_s, full.end_s].map(microseconds);
                    let pieces: u32 = db
                        .prepare_cached(
                            "SELECT count(*) FROM blocks WHERE end_us > ? AND end_us <= ?",
                        )?
                        .query_row(span, |row| row.get(0))?;
                    if pieces > 1 {
                        run(db, "DELETE FROM blocks WHERE end_us > ? AND end_us <= ?", span)?;
                        insert_block(db, &full)?;
                    }
                }
            }
        }
        insert_block(db, block)
    }

    fn gap(&mut self, db: &Connection, gap: &Gap) -> Result<()> {
        let continued = self.gap.take().filter(|(_, last)| continues(last, gap));
        let (id, start_s) =
            continued.map_or((None, gap.start_s), |(id, last)| (Some(id), last.start_s));
        let gap = Gap { start_s, ..gap.clone() };
        self.gap = Some((put_event(db, id, &gap.clone().into())?, gap));
        Ok(())
    }

    /// Adds a seizure, or lengthens the stored one that it overlaps. That may be of an earlier run.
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
        run(
            db,
            "INSERT OR IGNORE INTO trends VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)",
            values,
        )?;

        for (index, channel) in second.channels.iter().enumerate() {
            if self.qualities.get(index) != Some(&channel.quality) {
                let values =
                    (second.time_s - 1, channel_id(channel.input)?, <&str>::from(channel.quality));
                run(db, "INSERT OR IGNORE INTO qualities VALUES (?, ?, ?)", values)?;
            }
        }
        self.qualities = second.channels.iter().map(|channel| channel.quality).collect();
        if let Some(Slice { end_s, levels, aeeg_uv }) = &second.slice {
            let [low_uv, high_uv] = [0, 1].map(|end| aeeg_uv.map(|uv| rounded(uv[end], 1)));
            let values = (end_s, levels, low_uv, high_uv);
            run(db, "INSERT OR IGNORE INTO slices VALUES (?, ?, ?, ?)", values)?;
        }
        if let Some(Forecast { risk, warned_s, beats_chance }) = second.forecast {
            let model = self.models[TaskKind::Forecast as usize];
            let values = (
                second.time_s,
                risk.ok().map(|risk| rounded(risk, 3)),
                reason(&risk),
                warned_s,
                beats_chance,
                model,
            );
            run(db, "INSERT OR IGNORE INTO forecasts VALUES (?, ?, ?, ?, ?, ?)", values)?;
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
            run(db, "INSERT OR IGNORE INTO decisions VALUES (?, ?, ?, ?, ?, ?)", values)?;
        }
        second.seizure_event.iter().try_for_each(|seizure| self.seizure(db, seizure))?;
        second.epoch.iter().try_for_each(|epoch| self.epoch(db, epoch))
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
        run(
            db,
            "INSERT OR IGNORE INTO epochs VALUES (?, ?, NULL, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)",
            values,
        )?;
        for &(input, powers) in &epoch.bands {
            let uv2 = |band: usize| powers.map(|powers| rounded(powers[band], 4));
            let values =
                (epoch.onset_s, channel_id(input)?, uv2(0), uv2(1), uv2(2), uv2(3), uv2(4));
            run(db, "INSERT OR IGNORE INTO bands VALUES (?, ?, ?, ?, ?, ?, ?)", values)?;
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
    run(db, "INSERT INTO blocks VALUES (?, ?, ?, ?, ?)", values)
}

fn insert_alarm(db: &Connection, alarm: &Alarm) -> Result<()> {
    let [kind, priority]: [&str; 2] = [alarm.kind.into(), alarm.kind.priority().into()];
    let values = (
        alarm.id,
        kind,
        priority,
        &alarm.message,
        alarm.raised_s,
        alarm.cleared_s,
        alarm.acknowledged_s,
    );
    run(db, "INSERT OR REPLACE INTO alarms VALUES (?, ?, ?, ?, ?, ?, ?)", values)
}

/// Adds an event, or replaces the one in row `id`. Returns its row.
pub(crate) fn put_event(db: &Connection, id: Option<i64>, event: &Event) -> Result<i64> {
    let values = (id, event.onset_s, event.duration_s, <&str>::from(event.kind), &event.text);
    db.prepare_cached("INSERT OR REPLACE INTO events VALUES (?, ?, ?, ?, ?)")?.insert(values)
}
