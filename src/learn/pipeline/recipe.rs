//! What goes with each feature set: how it is calibrated and scaled, and its default window and model.

use crate::atc::WINDOW;

/// What a feature set must learn from the training trials before it can be extracted.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Calibration {
    /// It needs nothing.
    Nothing,
    /// The typical covariance, by which each window's is whitened.
    Reference,
    /// One threshold for each channel.
    Thresholds,
    /// A threshold for each channel at each level of the ladder.
    Ladder,
}

/// A feature set, with the windows, the calibration and the model that suit it.
#[derive(Debug, PartialEq)]
pub struct Recipe {
    /// Such as `atc`.
    pub name: &'static str,
    /// What it learns before it can be extracted.
    pub calibration: Calibration,
    /// Whether square roots are taken before scaling, which evens out the scatter of counts.
    pub root: bool,
    /// Whether its columns share one scale, since distances between its rows mean something.
    pub common_scale: bool,
    /// In seconds.
    pub window: f64,
    /// In seconds. With none, the windows abut, as a board's do.
    pub step: Option<f64>,
    /// The default model.
    pub model: &'static str,
    /// Those of its parameters that differ from the model's defaults.
    pub parameters: &'static [(&'static str, f64)],
}

/// For any features that have no recipe of their own. A quarter of a second is about the longest
/// delay that users of a prosthesis accept.
const PLAIN: Recipe = Recipe {
    name: "",
    calibration: Calibration::Nothing,
    root: false,
    common_scale: false,
    window: 0.25,
    step: Some(0.025),
    model: "lda",
    parameters: &[],
};

/// The default for raw signal. `features::covariance` has the method and its source.
pub const TANGENT: Recipe = Recipe {
    name: "tangent",
    calibration: Calibration::Reference,
    common_scale: true,
    model: "robust-lda",
    ..PLAIN
};

/// The default for a board's counts.
pub const ATC: Recipe = Recipe {
    name: "atc",
    calibration: Calibration::Thresholds,
    window: WINDOW,
    step: None,
    model: "svm",
    ..PLAIN
};

const ATC_LADDER: Recipe = Recipe {
    name: "atc-ladder",
    calibration: Calibration::Ladder,
    root: true,
    common_scale: true,
    model: "lda",
    // Neighbouring levels count nearly the same waves, so the covariance needs shrinking.
    parameters: &[("shrinkage", 0.15)],
    ..ATC
};

/// The filtered samples, unscaled, for a model that finds its own features.
pub const RAW: Recipe = Recipe { name: "raw", ..PLAIN };

/// Features that were worked out elsewhere, which may be many and alike.
pub const GIVEN: Recipe = Recipe { name: "given", model: "robust-lda", ..PLAIN };

const RECIPES: &[Recipe] = &[TANGENT, ATC, ATC_LADDER, RAW];

impl Recipe {
    /// That of the first of these lower-case names that has one.
    pub fn of(names: &[String]) -> &'static Self {
        let recipe_of = |name: &String| RECIPES.iter().find(|recipe| recipe.name == name);
        names.iter().find_map(recipe_of).unwrap_or(&PLAIN)
    }

    /// Whether its features are threshold crossings.
    pub fn counts(&self) -> bool {
        matches!(self.calibration, Calibration::Thresholds | Calibration::Ladder)
    }
}

/// The thresholds of `atc-ladder`, in standard deviations of rest: zero, and then rising by √2 with
/// alternate signs, since a wave's two halves differ.
pub fn ladder() -> impl Iterator<Item = f64> {
    const RUNGS: i32 = 15;
    let rung = |i: i32| (-1.0_f64).powi(i) * 2.0_f64.powf(f64::from(i - 1) / 2.0);
    std::iter::once(0.0).chain((0..RUNGS).map(rung))
}
