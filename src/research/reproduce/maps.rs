//! Scatter plots in plain text, two abreast.

use std::collections::BTreeMap;

use ndarray::Array2;

const COLUMNS: usize = 37;
const ROWS: usize = 15;

pub struct Map<'a> {
    pub title: &'a str,
    /// A row for each point. The first two columns are drawn.
    pub points: Array2<f64>,
    pub letters: Vec<char>,
}

impl Map<'_> {
    /// Each point's place among `count` cells. The outermost 2% are drawn at the edge.
    #[expect(
        clippy::cast_possible_truncation,
        clippy::cast_sign_loss,
        reason = "saturation is meant"
    )]
    fn places(&self, axis: usize, count: usize) -> Vec<usize> {
        let values: Vec<f64> = self
            .points
            .rows()
            .into_iter()
            .map(|row| row.get(axis).copied().unwrap_or(0.0))
            .collect();
        let mut sorted = values.clone();
        sorted.sort_by(f64::total_cmp);
        let (low, high) = (sorted[sorted.len() / 50], sorted[sorted.len() - 1 - sorted.len() / 50]);
        values
            .iter()
            .map(|value| (((value - low) / (high - low) * count as f64) as usize).min(count - 1))
            .collect()
    }

    fn lines(&self) -> Vec<String> {
        let mut cells = vec![BTreeMap::<char, usize>::new(); ROWS * COLUMNS];
        for ((column, row), &letter) in
            self.places(0, COLUMNS).into_iter().zip(self.places(1, ROWS)).zip(&self.letters)
        {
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

pub fn draw(maps: &[Map]) -> String {
    let abreast = |pair: &[Map]| {
        let maps: Vec<_> = pair.iter().map(Map::lines).collect();
        (0..ROWS + 2).map(move |row| {
            maps.iter().map(|lines| lines[row].as_str()).collect::<Vec<_>>().join(" ") + "\n"
        })
    };
    maps.chunks(2).flat_map(abreast).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn points_fall_in_their_corners_and_a_tie_shows() {
        let points = ndarray::array![[0.0, 0.0], [9.0, 5.0], [9.0, 5.0], [9.0, 0.0]];
        let lines = Map { title: "t", points, letters: "W12R".chars().collect() }.lines();
        assert!(
            lines[1].ends_with(" *│")
                && lines[ROWS].starts_with("│W ")
                && lines[ROWS].ends_with(" R│")
        );
    }
}
