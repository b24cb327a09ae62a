//! Taking the heartbeats out of EMG, by subtracting the mean of their neighbours.

use crate::numeric::{argmax, dot, finite, median};

/// In seconds: a beat's extent before and after its R peak, and the QRS's on each side.
const BEFORE: f64 = 0.25;
const AFTER: f64 = 0.45;
const QRS: f64 = 0.06;
/// The beats on each side that make a template.
const NEIGHBOURS: usize = 25;

/// `x` less each beat's template. The EMG differs from beat to beat, and so averages out of that.
pub fn subtract(x: &[f64], beats: &[usize], fs: f64) -> Vec<f64> {
    let samples = |seconds: f64| (seconds * fs).round() as isize;
    let level = median(&mut finite(x));
    let value = |i: isize| {
        usize::try_from(i).ok().and_then(|i| x.get(i)).filter(|v| v.is_finite()).map(|v| v - level)
    };
    let mean_of = |beats: &mut dyn Iterator<Item = &isize>, reach: std::ops::Range<isize>| {
        let mut sums = vec![(0.0, 0.0); reach.len()];
        for beat in beats {
            for (sum, v) in sums.iter_mut().zip(reach.clone().map(|i| value(beat + i))) {
                *sum = v.map_or(*sum, |v| (sum.0 + v, sum.1 + 1.0));
            }
        }
        sums.iter().map(|(sum, count)| sum / f64::max(*count, 1.0)).collect::<Vec<_>>()
    };
    let qrs = samples(QRS);
    let core =
        |beat: isize| (beat - qrs..beat + qrs).map(|i| value(i).unwrap_or(0.0)).collect::<Vec<_>>();

    // Noise moves a detected peak, so each beat is first lined up with the mean of all.
    let mut beats: Vec<isize> = beats.iter().map(|&beat| beat as isize).collect();
    let (typical, slack) = (mean_of(&mut beats.iter(), -qrs..qrs), samples(0.02));
    for beat in &mut beats {
        let fits: Vec<f64> =
            (-slack..=slack).map(|shift| dot(&core(*beat + shift), &typical)).collect();
        *beat += argmax(&fits) as isize - slack;
    }

    let (mut out, before, after) = (x.to_vec(), samples(BEFORE), samples(AFTER));
    for (n, &beat) in beats.iter().enumerate() {
        let near = &beats[n.saturating_sub(NEIGHBOURS)..beats.len().min(n + NEIGHBOURS + 1)];
        let template = mean_of(&mut near.iter().filter(|&&other| other != beat), -before..after);
        // Breathing changes the size of a beat.
        let own = &template[(before - qrs) as usize..(before + qrs) as usize];
        let scale = Some(dot(&core(beat), own) / dot(own, own))
            .filter(|s| s.is_finite())
            .map_or(1.0, |s| s.clamp(0.7, 1.3));
        // Where beats crowd, the first 64% of the interval is the earlier one's.
        let border = |a: isize, b: isize| a + (b - a) * after / (before + after);
        let first =
            n.checked_sub(1).map_or(0, |m| border(beats[m], beat)).max(beat - before).max(0);
        let last = beats
            .get(n + 1)
            .map_or(isize::MAX, |&next| border(beat, next))
            .min(beat + after)
            .min(x.len() as isize);
        for i in first..last {
            let fade = ((i - beat + before).min(beat + after - i) as f64 / (0.03 * fs)).min(1.0);
            let gain = if (i - beat).abs() < qrs { scale } else { 1.0 };
            out[i as usize] -= fade * gain * template[(i - beat + before) as usize];
        }
    }
    out
}
