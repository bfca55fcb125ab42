//! Scatter plots in plain text, two in a row.

use std::collections::BTreeMap;

use ndarray::Array2;

const COLUMNS: usize = 37;
const ROWS: usize = 15;

pub struct ScatterPlot<'a> {
    pub title: &'a str,
    /// A row for each point. The first two columns are drawn.
    pub points: Array2<f64>,
    pub letters: Vec<char>,
}

impl ScatterPlot<'_> {
    /// Each point's cell among `count` along an axis. The outermost 2% are drawn at the edge.
    #[expect(
        clippy::cast_possible_truncation,
        clippy::cast_sign_loss,
        reason = "saturation is meant"
    )]
    fn cells_along(&self, axis: usize, count: usize) -> Vec<usize> {
        let rows = self.points.outer_iter();
        let values: Vec<f64> = rows.map(|row| row.get(axis).copied().unwrap_or(0.0)).collect();
        let mut sorted = values.clone();
        sorted.sort_by(f64::total_cmp);
        let outliers = sorted.len() / 50;
        let (low, high) = (sorted[outliers], sorted[sorted.len() - 1 - outliers]);
        let cell = |value: f64| ((value - low) / (high - low) * count as f64) as usize;
        values.into_iter().map(|value| cell(value).min(count - 1)).collect()
    }

    fn lines(&self) -> Vec<String> {
        let mut cells = vec![BTreeMap::<char, usize>::new(); ROWS * COLUMNS];
        let positions = self.cells_along(0, COLUMNS).into_iter().zip(self.cells_along(1, ROWS));
        for ((column, row), &letter) in positions.zip(&self.letters) {
            *cells[(ROWS - 1 - row) * COLUMNS + column].entry(letter).or_default() += 1;
        }
        let commonest = |cell: &BTreeMap<char, usize>| {
            let leaders: Vec<_> =
                cell.iter().filter(|&(_, count)| Some(count) == cell.values().max()).collect();
            match leaders[..] {
                [] => ' ',
                [(&letter, _)] => letter,
                _ => '*',
            }
        };
        let rows = cells
            .chunks(COLUMNS)
            .map(|row| format!("│{}│", row.iter().map(commonest).collect::<String>()));
        let top = format!("╭{:─<COLUMNS$}╮", format!(" {} ", self.title));
        std::iter::once(top).chain(rows).chain([format!("╰{}╯", "─".repeat(COLUMNS))]).collect()
    }
}

pub fn draw(plots: &[ScatterPlot]) -> String {
    let side_by_side = |pair: &[ScatterPlot]| {
        let plots: Vec<_> = pair.iter().map(ScatterPlot::lines).collect();
        (0..ROWS + 2).map(move |row| {
            plots.iter().map(|lines| lines[row].as_str()).collect::<Vec<_>>().join(" ") + "\n"
        })
    };
    plots.chunks(2).flat_map(side_by_side).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn points_fall_in_their_corners_and_a_tie_shows() {
        let points = ndarray::array![[0.0, 0.0], [9.0, 5.0], [9.0, 5.0], [9.0, 0.0]];
        let lines = ScatterPlot { title: "t", points, letters: "W12R".chars().collect() }.lines();
        assert!(
            lines[1].ends_with(" *│")
                && lines[ROWS].starts_with("│W ")
                && lines[ROWS].ends_with(" R│")
        );
    }
}
