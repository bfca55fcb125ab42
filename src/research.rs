//! Labelled data sets, recipes, and the reproduction of published systems.

pub mod dataset;
pub mod recipes;
pub mod reproduce;
