"""How the tests of random sequences are run: seeded, and as many as `MYOCROSS_SEQUENCES` asks."""

import os

from hypothesis import HealthCheck, settings
from hypothesis.stateful import run_state_machine_as_test


def try_sequences(machine, count, steps):
    chosen = settings(
        max_examples=int(os.environ.get("MYOCROSS_SEQUENCES", count)),
        stateful_step_count=steps,
        derandomize=True,
        database=None,
        deadline=None,
        suppress_health_check=list(HealthCheck),
        report_multiple_bugs=False,
    )
    run_state_machine_as_test(machine, settings=chosen)
