//! Random settings, counts, faults and timings, judged by what the virtual stimulator was made to do.

mod muscle;
mod witness;

use myocross::device::SettingsLock;
use myocross::fes::{Channel, Controller, Mishap, Plan, Program, State, Stimulator};
use rand::seq::SliceRandom;
use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus as Random;
use witness::Witness;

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
            approval: None,
        };
        let plan = Plan {
            channels: numbers.into_iter().map(channel).collect(),
            frequency: random.gen_range(10.0..50.0),
            ramp: 10_f64.powf(random.gen_range(0.0..3.0)),
            modulate_width: random.gen_bool(0.3),
            synchronous: random.gen_bool(0.5),
            longest: random.gen_range(1.0..12.0),
            longest_contraction: random.gen_range(0.5..6.0),
            packet: 0.0,
            window: *[0.05, 0.13, 0.25].choose(random).unwrap(),
        };
        if plan.check().is_ok() {
            return plan;
        }
    }
}

/// Tries to change the settings, as the panel's fields do. `allowed` is what the user has been told
/// is in force.
fn edit(controller: &mut Controller, allowed: &mut Plan, now: f64, random: &mut Random) -> bool {
    let index = random.gen_range(0..allowed.channels.len());
    let channel = &mut allowed.channels[index];
    let wanted = channel.max_current.unwrap() * random.gen_range(0.6..1.4);
    if controller.lower(now, channel.number, wanted).is_ok() {
        assert!(wanted <= channel.max_current.unwrap(), "a current was raised");
        channel.max_current = Some(wanted);
        return true;
    }
    if controller.state() == State::Running {
        let mut wider = allowed.clone();
        wider.channels[index].width = 500.0;
        assert!(controller.configure(wider).is_err(), "a width was changed during a run");
    }
    false
}

fn trial(seed: u64) -> Witness {
    let random = &mut Random::seed_from_u64(seed);
    let plan = plan(random);
    let (mut allowed, source) = (plan.clone(), SettingsLock::default());
    let mut controller = Controller::new(plan.clone(), source.clone()).unwrap();
    let mut stimulator = Stimulator::new(random.gen_range(0.0..0.05));
    let (mut witness, mut judged) = (Witness::new(seed), 0);
    let (mut now, mut next, mut level) = (0.0, [0.0; SOURCES], 0.0);
    let (mut cut, mut dead) = (false, false);
    // A stop may first meet a busy stimulator.
    let stopping = stimulator.delay + 0.01 + 3.0 * STEP;
    let hazard = *[0.0, 0.0005, 0.003].choose(random).unwrap();
    // Now and then a program gives single pulses in a loop, as fast as it can.
    let mut looping = None;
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
        if random.gen_bool(0.005) && source.change("gain").is_ok() {
            assert!(!controller.is_armed() && controller.state() != State::Running, "seed {seed}");
            witness.gains += 1;
        }
        if random.gen_bool(0.002) && !dead && edit(&mut controller, &mut allowed, now, random) {
            witness.edits += 1;
            witness.lowered = Some(now + slack + stimulator.delay);
        }
        if random.gen_bool(0.0002) {
            let channel = allowed.channels.choose(random).unwrap();
            let current = channel.max_current.unwrap() * random.gen_range(0.0..1.0);
            looping = Some(Program::Pulse { channel: channel.number, current });
        }
        if (random.gen_bool(0.02) || looping.is_some()) && !dead {
            let (channel, current) = (random.gen_range(1..=8), random.gen_range(-5.0..140.0));
            let seconds = random.gen_range(-1.0..13.0);
            let programs = [
                Program::Follow { seconds },
                Program::Hold { channel, current, seconds },
                Program::Pulse { channel, current },
            ];
            let program = looping.unwrap_or(programs[[0, 0, 1, 2][random.gen_range(0..4)]]);
            if controller.start(now, program, false).is_ok() {
                assert!(witness.armed, "seed {seed}: it started unarmed");
                witness.follows = program == programs[0];
                witness.armed = !witness.follows;
                witness.on_since = [None; 8];
                let length = if witness.follows { seconds } else { plan.longest };
                (witness.deadline, witness.heard) = (now + length + stopping, [now; SOURCES]);
            }
        }
        if random.gen_bool(hazard) {
            use Mishap::*;
            witness.faults += 1;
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
        stimulator.history[judged..].iter().for_each(|change| witness.judge(&plan, change));
        judged = stimulator.history.len();
        if !(cut || dead) {
            witness.judge_present(&allowed, now);
        }
        let flows = witness.flows();
        assert!(
            !flows || now <= witness.deadline + if cut { 1.2 } else { 0.0 },
            "seed {seed}: current at {now}"
        );
    }
    assert_eq!(stimulator.refusals, [""; 0], "seed {seed}");
    witness
}

#[test]
fn no_order_of_events_breaks_a_limit() {
    let trials: Vec<Witness> = (0..1500).map(trial).collect();
    let total = |count: fn(&Witness) -> usize| trials.iter().map(count).sum::<usize>();
    let tried = [
        ("rises", total(|w| w.rises), 20_000),
        ("faults", total(|w| w.faults), 5000),
        ("changes of gain", total(|w| w.gains), 5000),
        ("edits", total(|w| w.edits), 3000),
        ("single pulses", total(|w| w.pulses), 5000),
        ("long contractions", total(|w| w.long_contractions), 30),
    ];
    for (what, count, fewest) in tried {
        assert!(count > fewest, "only {count} {what} were tried");
    }
}
