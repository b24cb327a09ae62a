"""Any order of a therapist's actions, in virtual time, against a plain model of what may flow.

`MYOCROSS_SEQUENCES=1000 pytest -s tests/fes/test_therapy_sequences.py` tries that many sequences,
of up to 150 actions each.
"""

import collections
import contextlib
import dataclasses
import signal
import tempfile
import warnings
from pathlib import Path

import numpy as np
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    invariant,
    precondition,
    rule,
)
from sequences import try_sequences

import myocross as mx
from myocross._study import records_of
from myocross.fes._stimulator import core_of

COUNTS = mx.Recording(np.tile(np.repeat([9, 0], [10, 6]), (2, 99)).T, 1 / 0.13, kind="atc")
NUMBERS = st.sampled_from([1, 1, 1, 2])
CURRENTS = st.sampled_from([4, 8, 20, 22, 24, 40])
WIDTHS = st.sampled_from([100, 300, 400])
#: In seconds: a command arrives within the first, and the watchdog acts within the second.
PROMPTLY, WATCHDOG = 0.02, 1.25
Pulse = collections.namedtuple("Pulse", "current width rate")
done = collections.Counter()


class Person:
    def __init__(self):
        #: By channel: the pulse that last got a yes, and the current that was last typed or found.
        self.yes, self.latest = {}, {}
        self.runs = 0


class Clinic(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        # A shell's background job starts with Ctrl-C ignored.
        self.handler = signal.signal(signal.SIGINT, signal.default_int_handler)
        self.folder = tempfile.TemporaryDirectory()
        self.study = mx.Study(Path(self.folder.name) / "study.db")
        self.clock = mx.fes.VirtualClock()
        self.stimulator = mx.fes.VirtualStimulator(self.clock)
        self.people = collections.defaultdict(Person)
        self.seen, self.output, self.felt = 0, [], {}
        self.open()
        self.name("ann")

    def open(self):
        channel = mx.fes.Channel(1, max_current=24, max_atc=9)
        self.session = mx.fes.Session(COUNTS, channel, study=self.study, port=self.stimulator)
        self.person, self.subject = Person(), None
        #: By channel: the most that may flow, and the hold that a search is giving.
        self.limits, self.search = {1: 24}, {}
        self.may_flow = self.is_followed = False
        self.changed_at = self.clock.now

    def teardown(self):
        self.session.close()
        self.study.close()
        self.folder.cleanup()
        signal.signal(signal.SIGINT, self.handler)

    def attempt(self, action, *args, **options):
        """Whether it was done. A refusal must be one of ours."""
        done["actions"] += 1
        try:
            action(*args, **options)
        except mx.MyocrossError:
            return False
        finally:
            self.changed_at = self.clock.now
        return True

    def shown(self, number):
        rows = self.session.status()["channels"]
        return next((row for row in rows if row["number"] == number), None)

    def note_typed(self, number, current):
        self.limits[number] = self.person.latest[number] = current

    def note_stop(self):
        self.may_flow, self.search, self.changed_at = False, {}, self.clock.now

    # Settings.

    @rule(number=NUMBERS, current=CURRENTS)
    def type_a_current(self, number, current):
        before = self.shown(number)
        state = self.session.state
        if self.attempt(self.session.edit, number, max_current=current):
            if state in ("holding", "asking") and number in self.search:
                self.ceiling = current
                if state == "holding" and current < self.search[number]:
                    self.note_stop()
            else:
                self.note_typed(number, current)
        else:
            assert not before or current > (before["max_current"] or 0), "a lowering was refused"

    def fill_the_blanks(self, current):
        for row in self.session.status()["channels"]:
            if row["max_current"] is None:
                self.type_a_current(row["number"], current)

    @rule(number=NUMBERS, width=WIDTHS, pulses=st.sampled_from([1, 2]))
    def change_the_pulse(self, number, width, pulses):
        self.attempt(self.session.edit, number, width=width, pulses=pulses)

    @rule(frequency=st.sampled_from([20, 40]), modulate=st.sampled_from(["current", "width"]))
    def change_what_is_shared(self, frequency, modulate):
        self.attempt(self.session.configure, frequency=frequency, modulate=modulate)

    @precondition(lambda self: self.session.state in ("idle", "armed", "stimulating"))
    @rule(width=st.none() | WIDTHS)
    def scale_by_program(self, width):
        stimulation = self.session.stimulation
        channel = stimulation.channels[0]
        if channel.max_current:
            current = 0.9 * channel.max_current
            new = dataclasses.replace(channel, max_current=current, width=width or channel.width)
            if self.attempt(stimulation.channels.__setitem__, 0, new):
                self.limits[channel.number] = current
                if stimulation.channels[0].max_current:
                    self.note_typed(channel.number, current)

    @rule()
    def add_or_remove_a_channel(self):
        if self.shown(2):
            if self.attempt(self.session.remove_channel, 2):
                self.limits.pop(2, None)
        elif self.attempt(self.session.add_channel):
            self.attempt(self.session.edit, 2, max_atc=9)

    # People and records.

    @rule(name=st.sampled_from(["ann", "bob"]))
    def name(self, name):
        if name == self.subject or not self.attempt(setattr, self.session, "subject", name):
            return
        unnamed, self.person = self.person, self.people[name]
        if self.subject is None:
            self.person.yes |= unnamed.yes
            self.person.runs += unnamed.runs
            for number, current in self.limits.items():
                self.person.latest[number] = max(current, self.person.latest.get(number, 0))
        else:
            self.limits = {}
            self.attempt(self.session.edit, 1, max_atc=9)
        self.subject, self.is_followed = name, False

    @rule()
    def load(self):
        if self.attempt(self.session.load):
            self.limits, self.is_followed = dict(self.person.latest), True

    @rule()
    def save(self):
        if self.attempt(self.session.save):
            self.is_followed |= any(c["max_current"] for c in self.session.status()["channels"])

    @rule(text=st.sampled_from(["tired", "tingling"]))
    def write_a_note(self, text):
        before = self.stored()
        assert self.attempt(setattr, self.session, "notes", text)
        assert self.stored() == before
        assert not self.subject or self.study.table("notes", self.subject)["text"].iloc[-1] == text

    # Calibration.

    @rule(number=NUMBERS)
    def begin_step_2(self, number):
        if self.attempt(self.session.calibrate_atc, number, 7):
            self.note_stop()

    @rule(number=NUMBERS, start=st.sampled_from([2, 18, 20]))
    def begin_step_4(self, number, start):
        self.fill_the_blanks(24)
        self.attempt(self.session.arm)
        if self.attempt(self.session.calibrate_current, number, seconds=0.2, start=start):
            self.search, self.ceiling = {number: start}, self.shown(number)["max_current"]
            self.first_yes = None
            self.note_typed(number, 0)

    @precondition(lambda self: self.search)
    @rule(is_yes=st.booleans())
    def wait_and_answer(self, is_yes):
        self.attempt(self.session.wait)
        self.check_the_stimulator()
        if self.session.state != "asking":
            return self.note_stop()
        ((number, current),) = self.search.items()
        assert self.session.status()["asked"] == current == self.felt[number].current
        self.attempt(self.session.answer, is_yes)
        if is_yes:
            self.person.yes[number] = self.felt[number]
        if self.session.state == "holding":
            self.first_yes = current if is_yes else None
            following = min(1.1 * current, self.ceiling) // 2 * 2 if is_yes else current + 2
            self.search = {number: following}
        else:
            self.note_stop()
            approved = current if is_yes else self.first_yes
            self.note_typed(number, min(approved or self.ceiling, self.ceiling))
            self.is_followed |= bool(approved and self.subject)

    # Current, and what ends it.

    @rule()
    def arm(self):
        self.attempt(self.session.arm)

    @rule(arms=st.sampled_from([True, True, False]), seconds=st.sampled_from([1, 3, 60]))
    def start(self, arms, seconds):
        if arms:
            self.fill_the_blanks(20)
            self.attempt(self.session.arm)
        if self.attempt(self.session.start, seconds):
            self.may_flow, self.search = True, {}
            self.person.runs += 1
            self.let_time_pass(0.7)

    @precondition(lambda self: self.session.state in ("idle", "armed"))
    @rule(number=NUMBERS, current=CURRENTS)
    def hold_by_hand(self, number, current):
        self.attempt(self.session.arm)
        self.may_flow, self.search = True, {}
        self.attempt(self.session.stimulation.hold, number, current, 0.1)
        self.check_the_stimulator()
        self.note_stop()

    @rule(seconds=st.sampled_from([0.004, 0.05, 0.5, 2, 8]))
    def let_time_pass(self, seconds):
        done["actions"] += 1
        self.clock.sleep(seconds)

    @rule()
    def stop(self):
        assert self.attempt(self.session.stop)
        self.note_stop()
        assert self.session.state not in ("armed", "moving", "asking")

    @rule()
    def interrupt(self):
        with contextlib.suppress(KeyboardInterrupt):
            self.attempt(signal.raise_signal, signal.SIGINT)
        self.note_stop()
        assert self.session.state not in ("armed", "moving", "asking")

    @rule(how=st.sampled_from(["electrode", "restart", "unplug", "mute", "busy"]))
    def lose_the_link_for_a_while(self, how):
        self.attempt(self.stimulator.fail, how)
        self.clock.sleep(WATCHDOG + 0.8)
        self.check_the_stimulator()
        if how != "busy" or self.session.state not in ("asking", "holding", "stimulating"):
            self.note_stop()
        self.stimulator.fail("mend")
        self.clock.sleep(WATCHDOG + 0.8)

    @rule(is_killed=st.booleans())
    def restart(self, is_killed):
        if is_killed:
            self.stimulator.fail("unplug")
        assert self.attempt(self.session.close)
        self.clock.sleep(WATCHDOG)
        self.stimulator.fail("mend")
        self.open()

    # The rules.

    def check_pulse(self, number, pulse):
        if number in self.search:
            assert pulse.current <= min(self.search[number], self.ceiling)
            return
        assert self.may_flow, "current flows unasked"
        assert pulse.current <= self.limits.get(number, 0)
        assert all(np.less_equal(pulse, self.person.yes.get(number, pulse))), "it was not approved"

    @invariant()
    def check_the_stimulator(self):
        _, changes, refusals = core_of(self.stimulator).history(self.seen)
        self.seen += len(changes)
        assert refusals == []
        for change in changes:
            each = zip(change["outputs"], change["rates"], strict=True)
            pulses = [Pulse(output["current"], output["width"], rate) for output, rate in each]
            self.output = [(n, pulse) for n, pulse in enumerate(pulses, 1) if pulse.current]
            for number, pulse in self.output:
                done["frames with current"] += 1
                self.felt[number] = pulse
                self.check_pulse(number, pulse)
        if self.clock.now - self.changed_at > PROMPTLY:
            for number, pulse in self.output:
                self.check_pulse(number, pulse)

    def stored(self):
        try:
            return mx.fes.load(self.study, self.subject) if self.subject else []
        except mx.InputError:
            return []

    @invariant()
    def check_the_study(self):
        status, stored = self.session.status(), self.stored()
        currents = {c.number: c.max_current and c.max_current // 2 * 2 for c in stored}
        for row in status["channels"]:
            assert row["saved_current"] == currents.get(row["number"])
        for number, current in currents.items():
            assert (current or 0) <= self.person.latest.get(number, 0), "a lowering was not stored"
        can_run = all(row["standing"] in ("calibrated", "untried") for row in status["channels"])
        if status["is_saved"] or (self.is_followed and can_run):
            done["times stored as shown"] += 1
            assert status["is_saved"]
            assert all(channel in stored for channel in self.session.stimulation.channels)
        if self.subject and status["state"] != "stimulating":
            kept = [
                r for r in records_of(self.study).rows("recordings") if r["subject"] == self.subject
            ]
            assert sum(recording["kind"] == "atc" for recording in kept) == self.person.runs


def test_no_order_of_actions_breaks_a_rule():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", mx.exceptions.StimulationWarning)
        try_sequences(Clinic, count=25, steps=150)
    print(dict(done))
    assert min(done["frames with current"], done["times stored as shown"]) > 100
