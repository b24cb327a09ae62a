"""The movements of the ATC thesis, with their muscles, sites and pulse widths."""

from __future__ import annotations

import pandas as pd

_COLUMNS = ["movement", "recorded", "sensor", "stimulated", "electrodes", "min_width", "max_width"]
#: The facts of the ATC thesis's Tables 5.4 and 5.5.
PRESETS = {
    "EF": (
        "elbow flexion",
        "biceps brachii",
        "a third of the way from the elbow's fold to the acromion",
        "biceps brachii",
        "near the elbow's fold; on the belly",
        250,
        350,
    ),
    "WE": (
        "wrist extension",
        "extensor carpi ulnaris",
        "a tenth of the way from the medial epicondyle to the ulnar styloid",
        "extensor carpi ulnaris, extensor digitorum",
        "on the forearm's tendons; just below the lateral condyle",
        200,
        300,
    ),
    "WF": (
        "wrist flexion",
        "flexor carpi radialis",
        "a tenth of the way from the medial epicondyle to the radial styloid",
        "flexor carpi radialis, palmaris longus",
        "on the flexor tendons; high up, near the medial condyle",
        200,
        300,
    ),
    "KE": (
        "knee extension",
        "rectus femoris",
        "midway from the front of the iliac spine to the top of the kneecap",
        "quadriceps femoris",
        "high and to the outside; low and a little to the inside",
        350,
        500,
    ),
    "AE": (
        "ankle extension",
        "gastrocnemius",
        "where the muscle bulges most",
        "gastrocnemius, soleus",
        "across both heads' origins; on the soleus",
        300,
        400,
    ),
    "AF": (
        "ankle flexion",
        "tibialis anterior",
        "a third of the way from the fibula's head to the inner ankle bone",
        "tibialis anterior, peroneus",
        "low on the shin, beside the bone; mid-belly",
        250,
        300,
    ),
}


def presets() -> pd.DataFrame:
    """The ATC thesis's six movements. None has a current.

    Returns
    -------
    DataFrame
        Each one's muscles, electrode sites and pulse widths in µs.

    Examples
    --------
    >>> list(mx.fes.presets().index)
    ['EF', 'WE', 'WF', 'KE', 'AE', 'AF']
    """
    table = pd.DataFrame(list(PRESETS.values()), pd.Index(PRESETS, name="preset"), _COLUMNS)
    return table.assign(frequency=40)


def narrowest_width(preset: str) -> float:
    """The lower end of a preset's pulse widths, in µs."""
    return float(PRESETS[preset][_COLUMNS.index("min_width")])
