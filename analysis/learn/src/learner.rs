//! The learners that a recipe can name, and what each leaves behind.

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

use self::complex::{ComplexNetwork, ComplexTraining};
use self::dependence::Dependences;
use self::functional_tree::{FunctionalTraining, FunctionalTree};
use self::linear::{GaussianBayes, Linear};
use self::perceptron::{Mlp, MlpTraining};
use self::prototypes::{Prototypes, RadialNetwork, Vote};
use self::svm::{Machines, SvmTraining};
use self::tree::Trees;
use crate::numeric::Rng;
use crate::{Cases, Error, within};

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(tag = "name", rename_all = "kebab-case", deny_unknown_fields)]
pub enum Learner {
    A1de {},
    A2de {},
    C45 {},
    Complex(ComplexTraining),
    Forest {
        #[serde(default = "number::<100>")]
        trees: usize,
    },
    FunctionalTree(FunctionalTraining),
    KMeans {
        #[serde(default = "number::<2>")]
        clusters: usize,
    },
    Knn {
        #[serde(default = "number::<1>")]
        neighbours: usize,
    },
    Lda {},
    Logistic {},
    Mlp(MlpTraining),
    NaiveBayes {},
    Pnn {
        spread: f64,
    },
    Rbf {
        #[serde(default = "number::<10>")]
        centres_per_class: usize,
    },
    Svm(SvmTraining),
    Cart {},
    BaggedCart {
        #[serde(default = "number::<10>")]
        trees: usize,
    },
}

fn number<const N: usize>() -> usize {
    N
}

/// What a learner has learned.
pub(crate) trait Classify {
    /// For each row, the probability of each class.
    fn probabilities(&self, rows: ArrayView2<f64>) -> Array2<f64>;

    /// Whether it makes `classes` probabilities of `width` features, as one from a file may not.
    fn accepts(&self, width: usize, classes: usize) -> bool;
}

/// Model files hold the place of each variant, so new ones go last.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) enum Classifier {
    Dependences(Dependences),
    Trees(Trees),
    Complex(ComplexNetwork),
    FunctionalTree(FunctionalTree),
    Prototypes(Prototypes),
    Linear(Linear),
    Mlp(Mlp),
    Bayes(GaussianBayes),
    Radial(RadialNetwork),
    Svm(Machines),
}

impl Learner {
    pub fn check(&self) -> Result<(), Error> {
        match *self {
            Self::A1de {}
            | Self::A2de {}
            | Self::C45 {}
            | Self::Cart {}
            | Self::Lda {}
            | Self::Logistic {}
            | Self::NaiveBayes {} => Ok(()),
            Self::Complex(ref training) => training.check(),
            Self::Forest { trees } | Self::BaggedCart { trees } => within("trees", trees, 1..=2000),
            Self::FunctionalTree(training) => training.check(),
            Self::KMeans { clusters } => within("clusters", clusters, 2..=1000),
            Self::Knn { neighbours } => within("neighbours", neighbours, 1..=1000),
            Self::Mlp(ref training) => training.check(),
            Self::Pnn { spread } => within("spread", spread, 1e-6..=1e9),
            Self::Rbf { centres_per_class } => {
                within("centres_per_class", centres_per_class, 1..=200)
            }
            Self::Svm(ref training) => training.check(),
        }
    }

    /// Every class up to the highest must have a case.
    pub(crate) fn fit(&self, cases: &Cases, rng: &mut Rng) -> Result<Classifier, Error> {
        Ok(match *self {
            Self::A1de {} => Classifier::Dependences(Dependences::fit(cases, false)?),
            Self::A2de {} => Classifier::Dependences(Dependences::fit(cases, true)?),
            Self::C45 {} => Classifier::Trees(Trees::c45(cases, rng)),
            Self::Complex(ref training) => Classifier::Complex(training.fit(cases, rng)),
            Self::Forest { trees } => Classifier::Trees(Trees::random_forest(cases, trees, rng)),
            Self::FunctionalTree(training) => Classifier::FunctionalTree(training.fit(cases)),
            Self::KMeans { clusters } => {
                Classifier::Prototypes(Prototypes::of_clusters(cases, clusters)?)
            }
            Self::Knn { neighbours } => {
                Classifier::Prototypes(Prototypes::new(cases, Vote::Nearest(neighbours)))
            }
            Self::Lda {} => Classifier::Linear(Linear::discriminant(cases)?),
            Self::Logistic {} => Classifier::Linear(Linear::logistic(cases)?),
            Self::Mlp(ref training) => Classifier::Mlp(training.fit(cases, rng)),
            Self::NaiveBayes {} => Classifier::Bayes(GaussianBayes::fit(cases)?),
            Self::Pnn { spread } => {
                Classifier::Prototypes(Prototypes::new(cases, Vote::Parzen { spread }))
            }
            Self::Rbf { centres_per_class } => {
                Classifier::Radial(RadialNetwork::fit(cases, centres_per_class)?)
            }
            Self::Svm(ref training) => Classifier::Svm(training.fit(cases)?),
            Self::Cart {} => Classifier::Trees(cart::single(cases)?),
            Self::BaggedCart { trees } => Classifier::Trees(cart::bagged(cases, trees, rng)?),
        })
    }
}

impl std::ops::Deref for Classifier {
    type Target = dyn Classify;

    fn deref(&self) -> &Self::Target {
        match self {
            Self::Dependences(inner) => inner,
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
