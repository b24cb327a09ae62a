//! From samples to threshold crossings, an SVM and a confusion matrix.
//! Run it by `cargo run --example gestures --no-default-features`.

use linfa::prelude::*;
use myocross::atc::{self, rest_noise};
use myocross::learn::models::SvmParams;
use myocross::signal::{Windows, simulate};
use myocross::{Result, Samples};
use ndarray::{Array1, Array2, Axis};

const FS: f64 = 1000.0;
/// How hard each of two muscles works at rest, in a fist, and in an open hand.
const GESTURES: [[f64; 2]; 3] = [[0.0, 0.0], [0.3, 0.05], [0.05, 0.3]];

/// Five seconds of simulated EMG, as `(samples, channels)`. Your own recording goes here.
fn trial(efforts: [f64; 2], seed: u64) -> Result<Array2<f64>> {
    let mut emg = Array2::zeros((5000, 2));
    for (muscle, effort) in efforts.into_iter().enumerate() {
        let volts = simulate(&[effort; 5000], FS, 5e-4, 1e-5, 2 * seed + muscle as u64)?;
        emg.column_mut(muscle).assign(&Array1::from(volts));
    }
    Ok(emg)
}

/// A trial of each gesture, with a row of counts for each window of 130 ms.
fn session(thresholds: &[f64], seed: u64) -> Result<Dataset<f64, usize, ndarray::Ix1>> {
    let windows = Windows::from_seconds(atc::WINDOW, None, FS)?;
    let (mut counts, mut labels) = (Array2::zeros((0, 2)), Vec::new());
    for (gesture, efforts) in GESTURES.into_iter().enumerate() {
        let emg = trial(efforts, seed + gesture as u64)?;
        let rows = Array2::from(atc::count(emg.view().try_into()?, thresholds, &[0.0], windows)?);
        counts.append(Axis(0), rows.view()).expect("both have two channels");
        labels.resize(counts.nrows(), gesture);
    }
    Ok(Dataset::new(counts, labels.into()))
}

fn main() -> Result<()> {
    let rest = trial(GESTURES[0], 0)?;
    let noise = rest_noise(&[Samples::try_from(rest.view())?])?;
    let thresholds: Vec<f64> = noise.iter().map(|channel| channel.threshold(4.0)).collect();

    let (training, test) = (session(&thresholds, 10)?, session(&thresholds, 20)?);
    let svm = Fit::fit(&SvmParams::default(), &training)?;
    let confusion = svm.predict(&test).confusion_matrix(&test)?;
    println!("{confusion:?}\n{:.1}% of the windows are right", 100.0 * confusion.accuracy());
    assert!(confusion.accuracy() > 0.9);
    Ok(())
}
