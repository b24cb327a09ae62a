"""A methods paragraph from a result's history, with what ISEK asks for (Merletti, 1999)."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any

from .. import _core
from .._dataset import Dataset, lost_from
from .._display.provenance import origin
from .._errors import InputError
from .._recording import Recording
from .._runtime import left_out
from .._runtime.histories import Step
from . import _methods_of_tests
from ._wording import joined

_MEASURES = {
    "mean": "the mean rectified amplitude",
    "arv": "the mean rectified amplitude",
    "peak": "the peak amplitude",
    "peak_time": "the time to the peak",
    "rms": "the root mean square (RMS)",
    "area": "the area under the rectified signal (iEMG)",
    "iemg": "the area under the rectified signal (iEMG)",
    "mdf": "the median frequency",
    "mnf": "the mean frequency",
    "onset": "the time to the first burst",
    "duration": "the duration",
}
_WELCH = (
    " Spectra were estimated by Welch's method, with Hann windows of 500 ms, or of the whole "
    "interval if it was shorter, that overlapped by half, with no padding."
)
_TWICE = " A cut-off is that of each pass, so the two together were 6 dB down there."
#: Two passes of a second-order low-pass are 3 dB down at this share of its cut-off (Winter).
_TWO_PASSES = (2**0.5 - 1) ** 0.25
#: These steps have a paragraph of their own.
_TESTS = ("compare", "spm")
_ALWAYS_MISSING = (
    "the electrodes' material, shape, size and spacing",
    "how the skin was prepared",
    "each electrode's place and direction on its muscle, and the reference's",
    "the amplifier's type, input impedance, CMRR, gain, own filters and bits",
    "what was done against crosstalk",
)
#: More channels than this are a grid, and are only counted.
_MOST_NAMED = 16


def _ms(seconds: float) -> str:
    return f"{1000 * seconds:g} ms"


def _passes(step: Step) -> str:
    return "forward and backward, for no phase shift" if step["zero_phase"] else "forward only"


def _butterworth(step: Step) -> str:
    band = {
        "highpass": "high-pass filtered at {cutoff:g} Hz",
        "lowpass": "low-pass filtered at {cutoff:g} Hz",
        "bandpass": "band-pass filtered from {low:g} to {high:g} Hz",
    }[step["step"]].format(**step)
    edges = " at each edge" if step["step"] == "bandpass" else ""
    filtered = f"{band} (Butterworth, order {step['order']}{edges}, run {_passes(step)})"
    return f"The signals were {filtered}.{_TWICE if step['zero_phase'] else ''}"


def _notch(step: Step) -> str:
    where = joined(f"{frequency:g}" for frequency in step["frequencies"])
    return (
        f"A notch removed {where} Hz (second order, {step['width']:g} Hz wide in each pass, run "
        f"{_passes(step)})."
    )


def _envelope(step: Step) -> str:
    if step["method"] == "rms":
        return f"The envelope was the RMS in a centred, moving window of {_ms(step['window'])}."
    return (
        "The linear envelope was found by full-wave rectification and a low-pass filter at "
        f"{step['cutoff']:g} Hz (Butterworth, order 2, run forward and backward, with the signal "
        f"mirrored at its ends). The two passes together were 3 dB down at "
        f"{_TWO_PASSES * step['cutoff']:.2g} Hz."
    )


def _despike(step: Step) -> str:
    if step["share"]:
        return (
            f"The {step['share']:.1%} of samples furthest from the median were interpolated "
            "linearly."
        )
    return (
        f"Spikes over {step['sigmas']:g} robust standard deviations from a moving median of "
        f"{_ms(step['window'])} were interpolated linearly."
    )


def _reference(step: Step) -> str:
    if step["method"] == "submaximal":
        return "its mean, without spikes, in the submaximal reference contractions"
    best = f"its highest mean over {_ms(step['window'])}, without spikes,"
    if step["method"] == "mean":
        return f"{best} averaged over the reference contractions"
    return f"{best} in the best of the reference contractions"


def _epochs(step: Step) -> str:
    before, after = _ms(step["before"]), _ms(step["after"])
    events = joined(step["events"])
    cut = f"Epochs were cut from {before} before each event ({events}) to {after} after it."
    if not step["baseline"]:
        return cut
    start, end = map(_ms, step["baseline"])
    return f"{cut} Each channel's mean from {start} to {end} was subtracted."


def _normalize(step: Step) -> str:
    whose = " of the same subject and session" if step.get("pooled") else ""
    if "method" in step:
        reference = _reference(step) + whose
    elif step["to"] == "mvc":
        reference = f"its highest value in the reference contractions{whose}"
    elif step["to"] == "values":
        reference = "a given reference value"
    else:
        reference = f"its {step['to']} over {'all trials' + whose if whose else 'the trial'}"
    share = "percentage" if step["percent"] else "fraction"
    sentences = [f"Each muscle's envelope was expressed as a {share} of {reference}."]
    if smoothing := step.get("smoothing"):
        sentences.append(f"(Of the reference alone: {' '.join(_sentences(smoothing))})")
    return " ".join(sentences)


def _align(step: Step) -> str:
    drift = ""
    if step["drift"]:
        drift = f", and a clock drift of {1e6 * step['drift']:.0f} ppm was corrected"
    turned = (
        f" The polarity of {joined(step['reversed'])} was reversed in the second device."
        if step["reversed"]
        else ""
    )
    what = "waveforms" if step["by_waveform"] else "envelopes"
    return (
        f"The two devices were aligned by cross-correlation of their {what} (offset "
        f"{step['offset']:.3f} s){drift}.{turned}"
    )


def _bipolar(step: Step) -> str:
    pairs = (f"{name} as {plus} less {minus}" for name, (plus, minus) in step["pairs"].items())
    return f"Bipolar signals were derived by subtraction: {joined(pairs)}."


def _first_rate(history: Iterable[Step], otherwise: float) -> float:
    """The rate before any resampling."""
    keys = {"resample": "was", "join": "rate"}
    return next((step[keys[step["step"]]] for step in history if step["step"] in keys), otherwise)


def _join(step: Step) -> str:
    sentences = []
    for part in step["added"]:
        fs = _first_rate(part["history"], step["rate"])
        sentences.append(f"They were joined with {joined(part['channels'])}, sampled at {fs:g} Hz.")
        if before := _sentences(part["history"]):
            sentences.append(f"(Of those alone: {' '.join(before)})")
    return " ".join(sentences)


def _onsets(step: Step) -> str:
    if step["method"] == "baseline":
        what = "Teager–Kaiser energy (Li et al., 2007)" if step["teager"] else "EMG"
        rule = (
            f"A muscle was on where its rectified {what}, averaged over {_ms(step['window'])}, lay "
            f"over {step['sigmas']:g} standard deviations above its mean at rest (Hodges and Bui, "
            "1996)."
        )
    elif step["method"] == "threshold":
        rule = (
            f"A muscle was on where its RMS over {_ms(step['window'])} lay above a set threshold."
        )
    elif step.get("envelopes"):
        rule = (
            "In an envelope, a burst reached three times the resting level (the 5th percentile) "
            f"and at least {step['floor']:.0%} of the strong bursts' level, and its edges lay at "
            "30% of its median height above rest."
        )
    else:
        rule = (
            "Bursts were found above 20 Hz as the most likely path through two states, off and "
            "on, with a threshold of three times the resting power and at least "
            f"{step['floor']:.0%} of the strong bursts' amplitude. Each edge was moved to the "
            "most likely change of variance (after Staude and Wolf, 1999), and followed down a "
            "gradual rise to 1.5 times the resting power."
        )
    if step["method"] == "baseline":
        return (
            f"{rule} Bursts under {_ms(step['min_duration'])} were dropped, and then those under "
            f"{_ms(step['min_gap'])} apart joined."
        )
    return (
        f"{rule} Bursts under {_ms(step['min_gap'])} apart were joined, and those under "
        f"{_ms(step['min_duration'])} dropped."
    )


def _cycles(step: Step) -> str:
    source = {
        "events": "the recorded foot strikes",
        "knee": "the ends of knee extension after each swing, taken as foot strikes",
        "acceleration": "the impacts in a limb's acceleration, taken as foot strikes",
    }[step["method"]]
    parted = " Each was parted into stance and swing at the foot's off." if "phases" in step else ""
    return (
        f"Gait cycles were cut at {source}. Cycles over 40% from the median duration were left "
        f"out.{parted}"
    )


def _measure(step: Step) -> str:
    indices = {"cocontraction": "Falconer and Winter's", "rudolph": "Rudolph's"}
    names = []
    for name in step["measures"]:
        index, _, other = name.removesuffix(")").partition("(")
        between = f"{indices[index]} co-contraction index with {other}" if index in indices else ""
        names.append(between or _MEASURES.get(name, f"the feature {name}"))
    spectra = _WELCH if {"mdf", "mnf"} & set(step["measures"]) else ""
    return f"For each {step['over']} and muscle, we computed {joined(names)}.{spectra}"


def _median_frequency(step: Step) -> str:
    if step["window"] is None:
        return (
            "The median frequency above 10 Hz was found from the periodogram of each contraction, "
            "under one Hann window, with no padding."
        )
    return (
        "The median frequency above 10 Hz was found from the periodogram of each Hann window of "
        f"{step['window']:g} s, taken every {step['every']:g} s, with no padding."
    )


def _validate(step: Step) -> str:
    earlier = " ".join(_sentences(step["slower"]))
    before = f" (Before that, of the slower device alone: {earlier})" if earlier else ""
    return (
        f"The reference was sampled at {step['rates'][0]:g} Hz, and the device at "
        f"{step['rates'][1]:g} Hz.{before} They were compared by the correlation of their "
        "waveforms "
        f"and of their envelopes, and by ICC(2,1) for their RMS in windows of {step['window']:g} "
        "s. Bland and Altman's limits of agreement were of the active windows, those above three "
        "times the resting RMS. The signal-to-noise ratio set the reference's loudest fifth of "
        "the windows against its quietest fifth."
    )


def _icc(step: Step) -> str:
    averaged = "Repeated measurements were averaged. " if step["repeats"] == "mean" else ""
    return (
        f"{averaged}Reliability was given by intraclass correlation coefficients with "
        f"{step['confidence']:.0%} confidence intervals (Shrout and Fleiss, 1979; McGraw and "
        "Wong, 1996). The standard error of measurement (SEM) was the root of the mean square "
        "within subjects for agreement, and of the residual mean square for consistency. The "
        "minimal detectable change was 1.96 × √2 × SEM (Weir, 2005)."
    )


_SENTENCES: dict[str, str | Callable[[Step], str]] = {
    "highpass": _butterworth,
    "lowpass": _butterworth,
    "bandpass": _butterworth,
    "notch": _notch,
    "detrend": "A least-squares line was subtracted from each signal.",
    "despike": _despike,
    "rectify": "The signals were full-wave rectified.",
    "envelope": _envelope,
    "normalize": _normalize,
    "resample": (
        "The signals were resampled from {was:g} to {rate:g} Hz, through an anti-aliasing filter "
        "(Kaiser-windowed sinc)."
    ),
    "fill_gaps": lambda step: f"Gaps of up to {_ms(step['longest'])} were interpolated linearly.",
    "to": "Values were converted to {unit}.",
    "crop": "Only a part of each recording was analysed.",
    "function": "[Say what your function {name} did.]",
    "bipolar": _bipolar,
    "conduction_velocity": (
        "Conduction velocity was the distance between two channels ({distance:g} m) over their "
        "delay, found by cross-correlation."
    ),
    "join": _join,
    "align": _align,
    "clean_ecg": lambda step: (
        (
            "The ECG was filtered by "
            f"{joined(f'a {k} at {v:g} Hz' for k, v in step['filters'].items())} "
            f"(each of second order, run {_passes(step)})."
        )
        if step["filters"]
        else ""
    ),
    "remove_ecg": (
        "The ECG was removed by subtracting from each beat the mean of its 50 neighbours."
    ),
    "segment": (
        "Repetitions were found from the joint's angle, from the start of each movement to the "
        "end of its return."
    ),
    "onsets": _onsets,
    "cycles": _cycles,
    "curves": "Each cycle was interpolated linearly to 101 points, from 0 to 100%.",
    "profile": (
        "Each cycle was interpolated linearly to 101 points, and the mean and standard deviation "
        "were taken over cycles."
    ),
    "timing": (
        "For each percent of the cycle, we found the share of cycles in which each muscle was on."
    ),
    "median_frequency": _median_frequency,
    "fatigue": "Fatigue was the slope of a least-squares line through the median frequencies.",
    "spectrum": (
        "Spectra were estimated by Welch's method, with Hann windows of {window:g} s that "
        "overlapped by half."
    ),
    "synergies": (
        "Muscle synergies were extracted by non-negative matrix factorisation (hierarchical "
        "alternating least squares, best of five starts). {count} were kept{why}, with a variance "
        "accounted for (VAF, uncentred) of {vaf:.1%} and an R² (about the grand mean) of {r2:.1%}."
    ),
    "measure": _measure,
    "icc": _icc,
    "bland_altman": _methods_of_tests.bland_altman,
    "compare": _methods_of_tests.compare,
    "spm": _methods_of_tests.spm,
    "coherence": _methods_of_tests.coherence,
    "screen": (
        "Each trial and channel was screened for gaps, flat stretches, clipping, mains hum, stray "
        "samples, movement artefact, unused inputs, duplicates and an unusual level."
    ),
    "mvc": lambda step: f"Each muscle's reference was {_reference(step)}.",
    "limbs": "Muscles were grouped by the affected and the unaffected side.",
    "epochs": _epochs,
    "contacts": lambda step: (
        f"A foot was in contact where the vertical force passed {step['threshold']:g} "
        f"{step['unit']} for at least {_ms(step['min_duration'])}."
    ),
    "match": (
        "Each participant's muscle synergies were extracted by non-negative matrix factorisation "
        "(hierarchical alternating least squares, best of five starts). They were matched one to "
        "one with the group's mean synergies, by the cosine similarity of their weights."
    ),
    "validate": _validate,
}


def _sentences(history: Iterable[Step]) -> list[str]:
    sentences = []
    for step in history:
        wording = _SENTENCES.get(step["step"], "[Describe the step {step}.]")
        sentences.append(wording(step) if callable(wording) else wording.format(**step))
        if spared := step.get("spared"):
            sentences.append(f"That was not done to {joined(spared)}.")
    return sentences


def _missing(history: list[Step]) -> list[str]:
    steps = {step["step"]: step for step in history}
    missing = list(_ALWAYS_MISSING)
    if steps.get("normalize", {}).get("to") in ("mvc", "values"):
        missing.append(
            "whether the reference was a maximal voluntary contraction (MVC), and how it was "
            "done: practice, posture, joint angle, kind and speed"
        )
    if "icc" in steps:
        missing.append("which form of ICC you report")
    if "crop" in steps:
        missing.append("which part of each recording was analysed")
    return missing


def methods(result: Any) -> str:
    """A paragraph for a paper's methods, from what was done to a signal.

    It knows only of myocross's own steps on a Recording or Dataset, not of arithmetic on arrays.

    Parameters
    ----------
    result
        A Recording, a Dataset, or a result made from them, such as the table of `mx.measure`.

    Returns
    -------
    str
        The paragraph, and below it what ISEK's standard asks for and only you can add.

    References
    ----------
    Merletti (1999).

    Examples
    --------
    >>> emg = mx.signal.highpass(mx.Recording(np.zeros(500), 1000, ["soleus"]), 20)
    >>> print(mx.methods(emg))
    The signal soleus was sampled at 1000 Hz. The signals were high-pass filtered at 20 Hz ...
    """
    if isinstance(result, (Recording, Dataset)):
        known = origin(result.recordings if isinstance(result, Dataset) else [result])
        known["left_out"] = lost_from(result) if isinstance(result, Dataset) else ()
    else:
        known = getattr(getattr(result, "table", result), "attrs", {})
    if "history" not in known:
        raise InputError(
            "this has no history; give a Recording, a Dataset, or a result of myocross made from "
            "them"
        )
    history, sentences = known["history"], []
    if "fs" in known:
        fs = _first_rate(history, known["fs"])
        joins = (step["first"] for step in history if step["step"] == "join")
        names = next(joins, known["channels"])
        what = (
            f"The signal {names[0]} was" if len(names) == 1 else f"The signals {joined(names)} were"
        )
        what = f"{len(names)} signals were" if len(names) > _MOST_NAMED else what
        sentences.append(
            f"{what} {'simulated' if known.get('simulated') else 'sampled'} at {fs:g} Hz."
        )
    sentences += _sentences(step for step in history if step["step"] not in _TESTS)
    if lost := left_out.counted(known.get("left_out", ())):
        sentences.append(f"We left out {joined(lost)}.")
    if tests := _sentences(step for step in history if step["step"] in _TESTS):
        sentences.append(("\n\n" if sentences else "") + " ".join(tests))
    sentences.append(f"The analysis used myocross {_core.__version__}.")
    missing = _missing(history)
    if known.get("uneven"):
        missing.insert(
            0, "how the other trials were processed, since their steps differ from the first's"
        )
    return (
        " ".join(sentences).replace(" \n", "\n")
        + "\n\nOnly you can add: "
        + "; ".join(missing)
        + "."
    )
