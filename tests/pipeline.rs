//! The crate on its own, without Python.

use myocross::dataset::{Dataset, Labels, SignalKind, Source, Targets, Trial};
use myocross::learn::pipeline::{Options, Output, Pipeline};
use myocross::signal::{Band, Cascade, Filter, Start};
use myocross::{Error, Job, Result, Samples};
use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

/// Two seconds of noise on three channels, one of which is loud.
fn trial(loud: usize, seed: u64) -> Vec<f64> {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
    (0..6000).map(|i| random.gen_range(-1.0..1.0) * if i % 3 == loud { 9.0 } else { 1.0 }).collect()
}

#[test]
fn a_pipeline_trains_saves_and_streams() -> Result<()> {
    let job = Job::default();
    let (a, b) = (trial(0, 1), trial(2, 2));
    let channels = ["a", "b", "c"].map(String::from).into();
    let names = vec!["first".into(), "last".into()];
    let dataset = Dataset::new(
        Source { fs: 1000.0, channels, kind: SignalKind::Emg },
        vec![Samples::new(&a, 3)?, Samples::new(&b, 3)?],
        vec![Trial::default(); 2],
        Targets::Labels(Labels { names, of_trials: vec![0, 1], rest: None, idle: 0 }),
    )?;
    let options =
        Options { features: vec!["atc".into()], threshold: Some(vec![2.0]), ..Options::default() };
    let fitted = Pipeline::fit(&options.resolve(dataset.source())?, &dataset, &job)?;

    let folder = tempfile::tempdir().expect("a temporary folder");
    let path = folder.path().join("model.json");
    fitted.pipeline.save(&path, serde_json::Value::Null)?;
    let mut stream = Pipeline::load(&path)?.0.stream(false)?;
    let mut classes = Vec::new();
    for chunk in trial(2, 3).chunks(3 * 17) {
        if let Output::Decisions(decisions) = stream.push(Samples::new(chunk, 3)?, &job)? {
            classes.extend(decisions.iter().map(|decision| decision.class));
        }
    }
    assert_eq!(classes, [Some(1); 15]);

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

#[test]
fn an_output_of_another_size_is_refused() -> myocross::Result<()> {
    use myocross::signal::{Band, Cascade, rms_envelope, zero_phase};
    let values = [1.0; 200];
    let x = myocross::Samples::new(&values, 2)?;
    let cascade = Cascade::butterworth(Band(Some(20.0), None), 2, 1000.0)?;
    for size in [0, 100, 300] {
        assert!(zero_phase(&cascade, x, &mut vec![0.0; size]).is_err());
        assert!(rms_envelope(x, 10, &mut vec![0.0; size], &myocross::Job::default()).is_err());
    }
    zero_phase(&cascade, x, &mut [0.0; 200])
}
