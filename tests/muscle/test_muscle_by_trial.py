"""`mx.muscle` on a Dataset gives what it gives for each trial."""

import numpy as np
import pytest
import scipy.signal
from numpy.testing import assert_allclose

import myocross as mx


def effort(seed):
    strength = np.repeat([1, 1, 10, 1, 1, 10, 1, 1], 1000)[:, None]
    x = np.random.default_rng(seed).normal(size=(8000, 3)) * strength
    return mx.Recording(x, 1000, ["TA", "soleus", "GL"])


@pytest.mark.parametrize(
    "analyse", [mx.muscle.onsets, mx.muscle.median_frequency, mx.muscle.fatigue, mx.stats.quality]
)
def test_a_dataset_gives_each_trials_own_result(analyse):
    table = analyse(mx.Dataset([effort(0), effort(1)], ["a", "b"])).reset_index()
    alone = analyse(effort(1)).select_dtypes("number")
    assert_allclose(table[table["label"] == "b"][alone.columns], alone)


def test_the_names_in_gait_are_the_same_functions():
    shared = set(mx.muscle.__all__) - {"mvc", "match_synergies"}
    assert all(getattr(mx.gait, name) is getattr(mx.muscle, name) for name in shared)


def test_the_bursts_of_another_programs_envelope_are_found():
    smoothing = scipy.signal.butter(2, 6, fs=1000)
    envelope = scipy.signal.filtfilt(*smoothing, abs(effort(0).data[:, 0]))
    bursts = mx.muscle.onsets(envelope, fs=1000)
    assert_allclose(bursts[["onset", "offset"]], [[2, 3], [5, 6]], atol=0.1)
