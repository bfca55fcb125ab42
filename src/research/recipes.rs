//! Recipes in TOML: the published ones by name, and a user's own from a file.

use std::path::Path;
use std::sync::LazyLock;

use anyhow::{Context, Result, bail, ensure};
use eegmon_analysis::recipe::Recipe;
use toml::Table;

use crate::text_file;

const FORMAT_VERSION: i64 = 1;

static PUBLISHED: LazyLock<Table> =
    LazyLock::new(|| include_str!("recipes/published.toml").parse().expect("a test parses it"));

fn names() -> Vec<&'static str> {
    PUBLISHED.keys().map(String::as_str).collect()
}

pub fn published(name: &str) -> Result<Recipe> {
    resolve(published_table(name)?)
}

/// The recipe that `--method` names, with a name for a model's card. An error also
/// offers `others`, the methods that are not recipes.
pub fn named(name: &str, others: &[&str]) -> Result<(String, Recipe)> {
    let (path, lower) = (Path::new(name), name.to_lowercase());
    if PUBLISHED.contains_key(&lower) {
        return Ok((lower, published(name)?));
    }
    ensure!(
        path.extension().is_some() || path.is_file(),
        "there is no method {name:?}; choose from {}, or give a recipe's TOML file",
        [others, &names()].concat().join(", ")
    );
    Ok((path.file_name().unwrap_or_default().display().to_string(), read(path)?))
}

fn read(path: &Path) -> Result<Recipe> {
    let text = text_file::read(path)?;
    let recipe = text_file::versioned_toml(&text, FORMAT_VERSION).and_then(resolve);
    recipe.with_context(|| format!("in {}", path.display()))
}

fn published_table(name: &str) -> Result<Table> {
    let table = PUBLISHED.get(&name.to_lowercase()).and_then(toml::Value::as_table).cloned();
    table
        .with_context(|| format!("there is no recipe {name:?}; choose from {}", names().join(", ")))
}

fn resolve(mut table: Table) -> Result<Recipe> {
    table.remove("version");
    while let Some(base) = table.remove("from") {
        let Some(base) = base.as_str() else { bail!("from takes a recipe's name, in quotes") };
        table = published_table(base)?.into_iter().chain(table).collect();
    }
    Ok(Recipe::from_value(&serde_json::to_value(table)?)?)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_published_recipe_resolves_and_inherits() {
        for name in names() {
            published(name).with_context(|| name).unwrap();
        }
        assert_eq!(
            published("Peker-Taguchi").unwrap().untuned().extractor().names()[9],
            "dual-tree-low-3/10"
        );
    }
}
