//! Random settings, counts, faults and timings, judged by what the virtual stimulator was made to do.

use myocross::fes::{Change, Channel, Controller, Mishap, Plan, Program, State, Stimulator};
use rand::seq::SliceRandom;
use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus as Random;

const SOURCES: usize = 3;
/// The longest step of the clock, and so how late anything may be noticed.
const STEP: f64 = 0.012;

fn plan(random: &mut Random) -> Plan {
    loop {
        let numbers: Vec<u8> = (1..=8).filter(|_| random.gen_bool(0.4)).collect();
        let channel = |number| Channel {
            number,
            source: random.gen_range(0..SOURCES),
            max_current: Some(random.gen_range(0.0..130.0)),
            max_atc: Some(random.gen_range(2.0..30.0)),
            width: random.gen_range(20.0..500.0),
            pulses: random.gen_range(1..=3),
        };
        let plan = Plan {
            channels: numbers.into_iter().map(channel).collect(),
            frequency: random.gen_range(10.0..50.0),
            ramp: 10_f64.powf(random.gen_range(0.0..3.0)),
            modulate_width: random.gen_bool(0.3),
            synchronous: random.gen_bool(0.5),
            longest: random.gen_range(1.0..12.0),
            packet: 0.0,
            window: *[0.05, 0.13, 0.25].choose(random).unwrap(),
        };
        if plan.check().is_ok() {
            return plan;
        }
    }
}

/// What the test itself knows of the present run.
#[derive(Default)]
struct Witness {
    /// From this time on there must be no current, until the next start after arming.
    deadline: f64,
    armed: bool,
    follows: bool,
    heard: [f64; SOURCES],
    /// For each channel, its current and when that last changed.
    last: [(u8, f64); 8],
    rises: usize,
}

impl Witness {
    fn due_by(&mut self, time: f64) {
        self.deadline = self.deadline.min(time);
    }

    fn judge(&mut self, plan: &Plan, change: &Change, seed: u64) {
        for (index, output) in change.outputs.iter().enumerate() {
            let channel = plan.channels.iter().find(|c| usize::from(c.number) == index + 1);
            let (most, widest) = channel.map_or((0.0, 0.0), |c| (c.max_current.unwrap(), c.width));
            assert!(
                f64::from(output.current) <= most && f64::from(output.width) <= widest,
                "seed {seed}"
            );
            assert!(
                change.rates[index]
                    <= plan.frequency * channel.map_or(0.0, |c| c.pulses.into()) + 1e-6
            );
            let (before, then) = self.last[index];
            let rise = f64::from(output.current) - f64::from(before);
            if change.why == "update" && rise > 0.0 {
                let allowed =
                    (plan.ramp * (change.time - then)).min((plan.ramp * plan.window).max(2.0));
                assert!(rise <= allowed + 1e-6, "seed {seed}: {rise} mA at {}", change.time);
                self.rises += 1;
            }
            if rise != 0.0 {
                self.last[index] = (output.current, change.time);
            }
        }
    }
}

fn trial(seed: u64) -> (usize, usize) {
    let random = &mut Random::seed_from_u64(seed);
    let plan = plan(random);
    let mut controller = Controller::new(plan.clone()).unwrap();
    let mut stimulator = Stimulator::new(random.gen_range(0.0..0.05));
    let (mut witness, mut judged, mut faults) = (Witness::default(), 0, 0);
    let (mut now, mut next, mut level) = (0.0, [0.0; SOURCES], 0.0);
    let (mut cut, mut dead) = (false, false);
    // A stop may first meet a busy stimulator.
    let stopping = stimulator.delay + 0.01 + 3.0 * STEP;
    let hazard = *[0.0, 0.0005, 0.003].choose(random).unwrap();
    while now < 30.0 {
        now += random.gen_range(0.0005..STEP);
        // A stop that cannot be heard is left to the watchdog, which the host may have just fed.
        let slack = if cut { 1.2 + 2.0 * STEP } else { stopping };
        for source in plan
            .channels
            .iter()
            .map(|c| c.source)
            .filter(|_| witness.follows && !dead)
            .collect::<Vec<_>>()
        {
            if now - witness.heard[source] > 2.0 * plan.window + STEP {
                witness.due_by(now + slack);
            }
        }
        for source in (0..SOURCES).filter(|&s| now >= next[s] && !dead).collect::<Vec<_>>() {
            level =
                if random.gen_bool(0.1) { random.gen_range(0.0..40.0_f64).floor() } else { level };
            let odd = *[f64::NAN, -3.0, 1e300, f64::INFINITY].choose(random).unwrap();
            let count = if random.gen_bool(hazard) { odd } else { level };
            controller.count(now, source, count);
            if count.is_finite() && count >= 0.0 {
                witness.heard[source] = now;
            }
            let slowest = if random.gen_bool(5.0 * hazard) { 4.0 } else { 1.6 };
            next[source] = now + plan.window * random.gen_range(0.3..slowest);
        }
        if random.gen_bool(0.002) && !dead {
            witness.armed |= controller.arm(now).is_ok();
        }
        if random.gen_bool(0.02) && !dead {
            let (channel, current) = (random.gen_range(1..=8), random.gen_range(-5.0..140.0));
            let seconds = random.gen_range(-1.0..13.0);
            let programs = [
                Program::Follow { seconds },
                Program::Hold { channel, current, seconds },
                Program::Pulse { channel, current },
            ];
            let program = programs[[0, 0, 1, 2][random.gen_range(0..4)]];
            if controller.start(now, program, false).is_ok() {
                assert!(witness.armed, "seed {seed}: it started unarmed");
                witness.follows = program == programs[0];
                witness.armed = !witness.follows;
                let length = if witness.follows { seconds } else { plan.longest };
                (witness.deadline, witness.heard) = (now + length + stopping, [now; SOURCES]);
            }
        }
        if random.gen_bool(hazard) {
            use Mishap::*;
            faults += 1;
            match random.gen_range(0..12) {
                0 if !dead && random.gen_bool(0.2) => {
                    dead = true;
                    witness.deadline = now + 1.2 + 2.0 * STEP;
                }
                0 | 1 if !dead => {
                    controller.stop(now, "asked");
                    witness.armed = false;
                    witness.due_by(now + slack);
                }
                _ if dead => {}
                _ => {
                    let mishap =
                        *[Emergency, Electrode, Module, Restart, Mute, Unplug, Busy, Mend, Mend]
                            .choose(random)
                            .unwrap();
                    stimulator.suffer(now, mishap);
                    match mishap {
                        Emergency | Electrode | Module | Restart
                            if stimulator.history.last().is_some_and(|c| c.time == now) =>
                        {
                            witness.due_by(now);
                        }
                        Unplug => {
                            cut = true;
                            witness.deadline = witness.deadline.max(now + 1.2 + 2.0 * STEP);
                        }
                        _ => {}
                    }
                }
            }
        }
        if !dead {
            controller.tick(now);
        }
        let said = stimulator.exchange(now, &controller.outbox());
        if !dead {
            controller.hear(now, &said);
            let said = stimulator.exchange(now, &controller.outbox());
            controller.hear(now, &said);
        }
        // A fault must disarm: the next start may succeed only after another arming.
        if controller.fault.is_some() {
            witness.armed = false;
            assert_ne!(controller.state(), State::Running, "seed {seed}");
        }
        stimulator.history[judged..].iter().for_each(|change| witness.judge(&plan, change, seed));
        judged = stimulator.history.len();
        let flows = witness.last.iter().any(|last| last.0 > 0);
        assert!(
            !flows || now <= witness.deadline + if cut { 1.2 } else { 0.0 },
            "seed {seed}: current at {now}"
        );
    }
    assert_eq!(stimulator.refusals, [""; 0], "seed {seed}");
    (witness.rises, faults)
}

#[test]
fn no_order_of_events_breaks_a_limit() {
    let (rises, faults) =
        (0..1500).map(trial).fold((0, 0), |sum, one| (sum.0 + one.0, sum.1 + one.1));
    assert!(rises > 20_000 && faults > 5000, "only {rises} rises and {faults} faults were tried");
}
