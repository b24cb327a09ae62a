//! The loop closed through raw EMG: each pulse that the stimulator gives leaves a spike in the
//! signal that drives it, on top of hum.

use std::f64::consts::TAU;

use myocross::device::SettingsLock;
use myocross::fes::{Controller, FrontEnd, Plan, Program, RawSource, Stimulator};
use rand::seq::SliceRandom;
use rand::{Rng, SeedableRng};
use rand_distr::StandardNormal;

use crate::witness::Witness;
use crate::{Random, plan};

/// Sizes are in standard deviations of the resting signal.
const THRESHOLD: f64 = 6.0;
const CONTRACTION: f64 = 30.0;
/// The muscle rests, contracts between these seconds, and rests until the end.
const CONTRACTS: (f64, f64) = (1.0, 2.5);
const END: f64 = 5.0;
/// The seconds within which the current must end: the median of three windows, and the filters.
const LETS_GO: f64 = 0.75;

/// One channel, and a limit on contractions that is too long to be what ends the current.
fn one_channel(random: &mut Random) -> Plan {
    let mut plan = plan(random);
    plan.channels.truncate(1);
    let channel = &mut plan.channels[0];
    channel.source = 0;
    channel.max_current = Some(random.gen_range(20.0..130.0));
    channel.max_atc = Some(random.gen_range(6.0..14.0));
    channel.width = random.gen_range(200.0..500.0);
    Plan { window: 0.13, ramp: 300.0, longest: END, longest_contraction: 30.0, ..plan }
}

fn trial(seed: u64) {
    let random = &mut Random::seed_from_u64(seed);
    let mut plan = one_channel(random);
    let (index, pulses) = (usize::from(plan.channels[0].number) - 1, plan.channels[0].pulses);
    // The amplifier's clock is not the stimulator's, and its samples come late.
    let fs = *[1000.0, 1259.0, 2000.0].choose(random).unwrap();
    let (clock_error, delay) = (random.gen_range(0.995..1.005), random.gen_range(0.0..0.06));
    let mains = [50.0, 60.0].choose(random).unwrap() + random.gen_range(-0.05..0.05);
    let hum = THRESHOLD * random.gen_range(0.0..8.0);
    let spike_for_each_ma = THRESHOLD * 10_f64.powf(random.gen_range(-1.5..0.0));
    let decay = random.gen_range(0.0003..0.0015);
    // Spikes that last over half the period hide the muscle. The longest contraction must end those.
    let largest = spike_for_each_ma * plan.channels[0].max_current.unwrap();
    let mut must_end = CONTRACTS.1 + LETS_GO;
    if f64::from(pulses) * decay * largest.ln() > plan.period() / 2.0 {
        plan.longest_contraction = 2.0;
        must_end = CONTRACTS.0 + plan.longest_contraction + LETS_GO;
    }

    let source = RawSource { fs, thresholds: vec![Some(THRESHOLD)] };
    let mut front_end = FrontEnd::new(&source, plan.window, plan.period()).unwrap();
    let mut controller = Controller::new(plan.clone(), SettingsLock::default()).unwrap();
    let (mut stimulator, mut witness) = (Stimulator::new(0.003), Witness::new(seed));
    controller.hear(0.0, &stimulator.exchange(0.0, &[]));
    controller.arm(0.0).unwrap();
    controller.start(0.0, Program::Follow { seconds: END }, false).unwrap();

    let (mut judged, mut has_flowed) = (0, false);
    for now in (0..(END * fs) as usize).map(|sample| sample as f64 / fs) {
        let given = stimulator.history.iter().rev().find(|change| change.time <= now - delay);
        let current = given.map_or(0.0, |change| f64::from(change.outputs[index].current));
        let in_period = (now * clock_error) % plan.period();
        let since_pulse =
            in_period - 0.008 * (in_period / 0.008).floor().min(f64::from(pulses - 1));
        let spike = spike_for_each_ma * current * (-since_pulse / decay).exp();
        let spread = if (CONTRACTS.0..CONTRACTS.1).contains(&now) { CONTRACTION } else { 1.0 };
        let muscle = spread * random.sample::<f64, _>(StandardNormal);
        let sample = muscle + spike + hum * (TAU * mains * now).sin();
        for count in front_end.push(&[sample]).unwrap().1 {
            controller.count(now, 0, count);
        }
        controller.tick(now);
        let said = stimulator.exchange(now, &controller.outbox());
        controller.hear(now, &said);

        stimulator.history[judged..].iter().for_each(|change| witness.judge(&plan, change));
        judged = stimulator.history.len();
        has_flowed |= witness.flows();
        let may_flow = (CONTRACTS.0..must_end).contains(&now);
        assert!(may_flow || !witness.flows(), "seed {seed}: current at {now} s, {plan:?}");
    }
    assert!(has_flowed && controller.fault.is_none(), "seed {seed}");
}

#[test]
fn the_current_ends_with_the_contraction_despite_hum_and_its_own_spikes() {
    (0..300).for_each(trial);
}
