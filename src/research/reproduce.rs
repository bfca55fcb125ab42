//! `reproduce`: each published figure beside ours.

mod kaya_tekin;
mod maps;
mod ozcan;
mod peker;
mod segments;
mod uyulan;
mod yildiz;

use anyhow::{Result, ensure};
use eegmon_analysis::Confusion;
use eegmon_analysis::recipe::{Cases, Recipe, Split};
use serde::Serialize;

use crate::cli::{Paper, ReproduceArgs};
use crate::console::{self, Bar, aligned};

/// The learners that no paper used, which are reported beside C4.5 and the forest.
const CART_LEARNERS: [&str; 2] = ["cart", "bagged-cart"];

pub fn run(args: &ReproduceArgs) -> Result<()> {
    let mut study = Reproduction {
        args,
        rows: Vec::new(),
        plots: String::new(),
        systems: Vec::new(),
        bar: None,
    };
    match args.paper {
        Paper::KayaTekin2018 => kaya_tekin::run(&mut study),
        Paper::Peker2014 => peker::run(&mut study),
        Paper::Ozcan2020 => ozcan::run(&mut study),
        Paper::Uyulan2016 => uyulan::run(&mut study),
        Paper::Yildiz2009 => yildiz::run(&mut study),
    }?;
    study.bar = None;
    let is_any = !study.rows.is_empty() || !study.plots.is_empty();
    ensure!(is_any, "--only matches no system; choose from {}", study.systems.join(", "));
    Ok(console::print_either(args.json, &study.rows, study.text())?)
}

#[derive(Serialize)]
struct ResultRow {
    system: String,
    setting: String,
    metric: String,
    published: Option<f64>,
    measured: f64,
    /// What differs from the paper, and the likely reason for a figure that does.
    note: String,
}

/// One paper's experiments, and what they have found so far.
struct Reproduction<'a> {
    args: &'a ReproduceArgs,
    rows: Vec<ResultRow>,
    /// Text that is drawn beneath the table.
    plots: String,
    /// The systems begun so far. New rows belong to the last.
    systems: Vec<&'static str>,
    bar: Option<(Bar, usize)>,
}

impl Reproduction<'_> {
    /// Begins a system with this many experiments. Returns false if `--only` leaves it out.
    fn begin(&mut self, system: &'static str, experiments: usize) -> bool {
        self.systems.push(system);
        let asks_for = |only: &String| system.to_lowercase().contains(&only.to_lowercase());
        let is_wanted = self.args.only.is_empty() || self.args.only.iter().any(asks_for);
        // The old bar must be cleared before the new one is drawn.
        self.bar = None;
        if is_wanted {
            self.bar = Some((Bar::new(system), experiments));
        }
        is_wanted
    }

    fn advance(&self) {
        if let Some((bar, experiments)) = &self.bar {
            bar.advance(1.0 / *experiments as f64);
        }
    }

    /// Runs one experiment.
    fn test(&self, recipe: &Recipe, cases: &Cases, splits: &[Split]) -> Result<Confusion> {
        let confusion = recipe.test(cases, splits, self.args.seed)?;
        self.advance();
        Ok(confusion)
    }

    /// Runs one experiment, with new folds for each repeat. They keep the cases' groups whole.
    fn cross_validate(
        &self,
        recipe: &Recipe,
        cases: &Cases,
        folds: usize,
        repeats: u64,
    ) -> Result<Confusion> {
        let seeds = (0..repeats).map(|repeat| self.args.seed.wrapping_add(repeat));
        let splits: Vec<_> = seeds.flat_map(|seed| cases.folds(folds, seed)).collect();
        self.test(recipe, cases, &splits)
    }

    /// Random splits. `sizes` maps a class's size to its numbers of training and test cases.
    fn draws(
        &self,
        cases: &Cases,
        repeats: u64,
        sizes: impl Fn(usize) -> [usize; 2],
    ) -> Vec<Split> {
        let draw = |repeat| {
            let mut split = Split::default();
            for indices in cases.shuffled_by_class(self.args.seed.wrapping_add(repeat)) {
                let [train, test] = sizes(indices.len());
                let mut indices = indices.into_iter();
                split.train.extend(indices.by_ref().take(train));
                split.test.extend(indices.take(test));
            }
            split
        };
        (0..repeats).map(draw).collect()
    }

    fn record(
        &mut self,
        setting: &str,
        metric: &str,
        published: impl Into<Option<f64>>,
        measured: f64,
        note: &str,
    ) {
        self.rows.push(ResultRow {
            system: self.systems.last().copied().unwrap_or_default().to_owned(),
            setting: setting.to_owned(),
            metric: metric.to_owned(),
            published: published.into(),
            measured: (measured * 1e5).round() / 1e5,
            note: note.to_owned(),
        });
    }

    fn accuracy(
        &mut self,
        setting: &str,
        published: impl Into<Option<f64>>,
        found: &Confusion,
        note: &str,
    ) {
        self.record(setting, "accuracy %", published, 100.0 * found.accuracy(), note);
    }

    /// The table, with each note once beneath it.
    fn text(&self) -> String {
        let mut notes = Vec::new();
        let mut lines = vec![
            ["SYSTEM", "SETTING", "METRIC", "PUBLISHED", "MEASURED", "NOTE"].map(str::to_owned),
        ];
        for ResultRow { system, setting, metric, published, measured, note } in &self.rows {
            if !note.is_empty() && !notes.contains(&note) {
                notes.push(note);
            }
            let note_index = notes.iter().position(|&other| other == note);
            let decimals = if published.unwrap_or(*measured).abs() < 1.0 { 3 } else { 2 };
            let published = published.map_or_else(|| "-".to_owned(), |x| format!("{x:.decimals$}"));
            lines.push([
                system.clone(),
                setting.clone(),
                metric.clone(),
                format!("{published:>9}"),
                format!("{measured:>8.decimals$}"),
                note_index.map_or_else(String::new, |index| format!("[{}]", index + 1)),
            ]);
        }
        let notes = notes.iter().zip(1..).map(|(note, number)| format!("\n[{number}] {note}"));
        let table = if self.rows.is_empty() { String::new() } else { aligned(&lines) };
        format!("{table}{}\n{}", notes.collect::<String>(), self.plots)
    }
}
