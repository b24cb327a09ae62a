//! The crate on its own, without Python.

use std::sync::Arc;

use myocross::learn::{FrontEnd, ModelParams, Recognizer, Scaler, Stage, SvmParams, Training};
use myocross::signal::{Band, Cascade, Filter, Start, Windows};
use myocross::{Error, Job, Result, Samples};
use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

/// Two seconds of noise on three channels, one of which is loud.
fn trial(loud: usize, seed: u64) -> Vec<f64> {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
    (0..6000).map(|i| random.gen_range(-1.0..1.0) * if i % 3 == loud { 9.0 } else { 1.0 }).collect()
}

#[test]
fn a_recognizer_trains_saves_and_streams() -> Result<()> {
    let job = Job::default();
    let front = FrontEnd {
        fs: 1000.0,
        channels: 3,
        filter: Cascade::butterworth(Band(Some(20.0), None), 4, 1000.0)?,
        windows: Windows::from_seconds(0.13, None, 1000.0)?,
        stage: Stage::Atc { levels: vec![vec![2.0]], hysteresis: vec![0.0] },
        reference: None,
        rotation: 0,
    };
    let (a, b) = (trial(0, 1), trial(2, 2));
    let mut x = front.extract(&[Samples::new(&a, 3)?, Samples::new(&b, 3)?], &job)?;
    let scaler = Scaler::fit(x.view(), Default::default())?;
    scaler.apply(x.values_mut());
    let y = [[0; 15], [1; 15]].concat();
    let model =
        ModelParams::Svm(SvmParams::default()).fit(&Training::new(x.view(), &y, None)?, &job)?;

    let folder = tempfile::tempdir().expect("a temporary folder");
    let path = folder.path().join("model.json");
    Recognizer { front, scaler, model: Arc::new(model), rules: Default::default() }
        .save(&path, serde_json::Value::Null)?;
    let mut stream = Recognizer::load(&path)?.0.stream()?;
    let mut decisions = Vec::new();
    for chunk in trial(2, 3).chunks(3 * 17) {
        decisions.extend(stream.push(Samples::new(chunk, 3)?, &job)?);
    }
    assert_eq!(decisions, [Some(1); 15]);

    job.cancel();
    assert!(matches!(stream.push(Samples::new(&a, 3)?, &job), Err(Error::Interrupted)));
    Ok(())
}

#[test]
fn a_filter_gives_the_same_bits_in_any_chunks() -> Result<()> {
    let cascade = Cascade::butterworth(Band(None, Some(90.0)), 7, 1000.0)?;
    let mut x = trial(1, 4);
    x[3001] = f64::NAN;
    let run = |rows: usize| -> Result<Vec<u64>> {
        let mut filter = Filter::new(&cascade, 3, Start::Steady);
        let mut out = vec![0.0; x.len()];
        for (chunk, out) in x.chunks(3 * rows).zip(out.chunks_mut(3 * rows)) {
            filter.push(Samples::new(chunk, 3)?, out)?;
        }
        Ok(out.iter().map(|v| if v.is_nan() { 0 } else { v.to_bits() }).collect())
    };
    for rows in [1, 2, 33, 700] {
        assert_eq!(run(rows)?, run(2000)?);
    }
    Ok(())
}
