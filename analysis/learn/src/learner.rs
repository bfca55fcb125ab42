//! The learners that a recipe can name, and the classifiers that they produce.

pub mod boosting;
mod cart;
mod complex;
pub mod convolution;
mod cut;
mod dependence;
pub mod forest;
mod functional_tree;
pub(crate) mod kernel;
mod linear;
pub mod network;
pub mod optimizer;
pub mod perceptron;
mod prototypes;
mod svm;
mod tree;

use ndarray::{Array2, ArrayView2};
use serde::{Deserialize, Serialize};

use self::complex::{ComplexNetwork, ComplexSettings};
use self::dependence::DependenceEstimator;
use self::functional_tree::{FunctionalTree, FunctionalTreeSettings};
use self::linear::{GaussianBayes, Linear};
use self::perceptron::{Mlp, MlpSettings};
use self::prototypes::{Prototypes, RadialNetwork, Vote};
use self::svm::{PairwiseSvm, SvmSettings};
use self::tree::Trees;
use crate::numeric::Rng;
use crate::{Cases, Error, within};

/// A learner and its settings.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[expect(missing_docs, reason = "these are the names in recipes, which docs/methods.md lists")]
#[serde(tag = "name", rename_all = "kebab-case", deny_unknown_fields)]
pub enum Learner {
    A1de {},
    A2de {},
    C45 {},
    Complex(ComplexSettings),
    Forest {
        #[serde(default = "default_count::<100>")]
        trees: usize,
    },
    FunctionalTree(FunctionalTreeSettings),
    KMeans {
        #[serde(default = "default_count::<2>")]
        clusters: usize,
    },
    Knn {
        #[serde(default = "default_count::<1>")]
        neighbours: usize,
    },
    Lda {},
    Logistic {},
    Mlp(MlpSettings),
    NaiveBayes {},
    Pnn {
        spread: f64,
    },
    Rbf {
        #[serde(default = "default_count::<10>")]
        centres_per_class: usize,
    },
    Svm(SvmSettings),
    Cart {},
    BaggedCart {
        #[serde(default = "default_count::<10>")]
        trees: usize,
    },
}

fn default_count<const N: usize>() -> usize {
    N
}

/// A fitted classifier.
pub(crate) trait Classify {
    /// For each row, the probability of each class.
    fn probabilities(&self, rows: ArrayView2<f64>) -> Array2<f64>;

    /// Whether it maps `width` features to `classes` probabilities. This validates a model file.
    fn accepts(&self, width: usize, classes: usize) -> bool;
}

/// Model files hold the index of each variant, so new ones go last.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) enum Classifier {
    DependenceEstimator(DependenceEstimator),
    Trees(Trees),
    Complex(ComplexNetwork),
    FunctionalTree(FunctionalTree),
    Prototypes(Prototypes),
    Linear(Linear),
    Mlp(Mlp),
    Bayes(GaussianBayes),
    Radial(RadialNetwork),
    Svm(PairwiseSvm),
}

impl Learner {
    /// Refuses settings that are out of range.
    pub fn check(&self) -> Result<(), Error> {
        match *self {
            Self::A1de {}
            | Self::A2de {}
            | Self::C45 {}
            | Self::Cart {}
            | Self::Lda {}
            | Self::Logistic {}
            | Self::NaiveBayes {} => Ok(()),
            Self::Complex(ref settings) => settings.check(),
            Self::Forest { trees } | Self::BaggedCart { trees } => within("trees", trees, 1..=2000),
            Self::FunctionalTree(settings) => settings.check(),
            Self::KMeans { clusters } => within("clusters", clusters, 2..=1000),
            Self::Knn { neighbours } => within("neighbours", neighbours, 1..=1000),
            Self::Mlp(ref settings) => settings.check(),
            Self::Pnn { spread } => within("spread", spread, 1e-6..=1e9),
            Self::Rbf { centres_per_class } => {
                within("centres_per_class", centres_per_class, 1..=200)
            }
            Self::Svm(ref settings) => settings.check(),
        }
    }

    /// Every class up to the highest must have a case.
    pub(crate) fn fit(&self, cases: &Cases, rng: &mut Rng) -> Result<Classifier, Error> {
        Ok(match *self {
            Self::A1de {} => {
                Classifier::DependenceEstimator(DependenceEstimator::fit(cases, false)?)
            }
            Self::A2de {} => {
                Classifier::DependenceEstimator(DependenceEstimator::fit(cases, true)?)
            }
            Self::C45 {} => Classifier::Trees(Trees::c45(cases, rng)),
            Self::Complex(ref settings) => Classifier::Complex(settings.fit(cases, rng)),
            Self::Forest { trees } => Classifier::Trees(Trees::random_forest(cases, trees, rng)),
            Self::FunctionalTree(settings) => Classifier::FunctionalTree(settings.fit(cases)),
            Self::KMeans { clusters } => {
                Classifier::Prototypes(Prototypes::of_clusters(cases, clusters)?)
            }
            Self::Knn { neighbours } => {
                Classifier::Prototypes(Prototypes::new(cases, Vote::Nearest(neighbours)))
            }
            Self::Lda {} => Classifier::Linear(Linear::discriminant(cases)?),
            Self::Logistic {} => Classifier::Linear(Linear::logistic(cases)?),
            Self::Mlp(ref settings) => Classifier::Mlp(settings.fit(cases, rng)),
            Self::NaiveBayes {} => Classifier::Bayes(GaussianBayes::fit(cases)?),
            Self::Pnn { spread } => {
                Classifier::Prototypes(Prototypes::new(cases, Vote::Parzen { spread }))
            }
            Self::Rbf { centres_per_class } => {
                Classifier::Radial(RadialNetwork::fit(cases, centres_per_class)?)
            }
            Self::Svm(ref settings) => Classifier::Svm(settings.fit(cases)?),
            Self::Cart {} => Classifier::Trees(cart::single(cases)?),
            Self::BaggedCart { trees } => Classifier::Trees(cart::bagged(cases, trees, rng)?),
        })
    }
}

impl std::ops::Deref for Classifier {
    type Target = dyn Classify;

    fn deref(&self) -> &Self::Target {
        match self {
            Self::DependenceEstimator(inner) => inner,
            Self::Trees(inner) => inner,
            Self::Complex(inner) => inner,
            Self::FunctionalTree(inner) => inner,
            Self::Prototypes(inner) => inner,
            Self::Linear(inner) => inner,
            Self::Mlp(inner) => inner,
            Self::Bayes(inner) => inner,
            Self::Radial(inner) => inner,
            Self::Svm(inner) => inner,
        }
    }
}
