"""The sentences of a methods section that tell of the statistics."""

from __future__ import annotations

from .._runtime.histories import Step
from ._wording import joined


def bland_altman(step: Step) -> str:
    sentences = [
        "Agreement was given by the bias and the 95% limits of agreement (Bland and Altman, 1986)."
    ]
    if step.get("percent"):
        sentences.append("Each difference was taken in percent of its pair's mean.")
    if step.get("proportional"):
        sentences.append("Proportional bias was the slope of the differences against the means.")
    if step.get("repeated"):
        sentences.append(
            "As each participant gave several pairs, the limits held the variance within and "
            "between participants (Bland and Altman, 2007), with intervals after Zou (2013)."
        )
    return " ".join(sentences)


def _pooled(step: Step) -> str:
    return f", over every {joined(step['pooled'])}" if step.get("pooled") else ""


def compare(step: Step) -> str:
    test = joined(step["tests"])
    sentences = [
        "The participant was the unit of analysis, so each one's repetitions were "
        f"averaged{_pooled(step)}.",
        f"The measure {step['measure']} was compared by the {test}, with {step['design']}.",
    ]
    if step["levels"] > 2 and test in ("repeated-measures ANOVA", "mixed ANOVA"):
        sentences.append("Effects within participants had the Greenhouse–Geisser correction.")
    if step["pair_tests"] != step["tests"]:
        sentences.append(
            f"Each two conditions were compared by the {joined(step['pair_tests'])}, with Holm's "
            "correction for the number of pairs."
        )
    if step["apart"]:
        sentences.append(
            f"Each {joined(step['apart'])} was tested by itself, with Holm's correction for their "
            "number."
        )
    kind = "Hodges–Lehmann estimates" if step["by_ranks"] else "those of the means"
    sentences.append(
        f"Differences were {kind}, with uncorrected {1 - step['alpha']:.0%} confidence intervals, "
        f"and effect sizes were {joined(step['effects'])}. Tests were two-tailed, at α = "
        f"{step['alpha']:g}."
    )
    return " ".join(sentences)


def spm(step: Step) -> str:
    design = f", with {step['design']}" if "design" in step else ""
    sentences = [
        "One mean curve of each participant and condition was compared by statistical parametric "
        f"mapping (Pataky, 2010): the {step['test']}{design}{_pooled(step)}."
    ]
    if step["permutations"]:
        source = f"up to {step['permutations']} permutations (Nichols and Holmes, 2002)"
    else:
        source = "random field theory"
    tails = "two-tailed " if "t test" in step["test"] else ""
    sentences.append(f"The {tails}threshold for α = {step['alpha']:g} came from {source}.")
    if step.get("several"):
        sentences.append(
            "Clusters were not corrected for the number of muscles. The p of each muscle's largest "
            "statistic was, by Holm's method."
        )
    return " ".join(sentences)


def coherence(step: Step) -> str:
    stage = "rectified" if step["rectified"] else "unrectified"
    return (
        f"The coherence of the {stage} signals was estimated from {step['count']} Hann windows of "
        f"{step['window']:g} s that did not overlap, with its 95% limit after Halliday et al. "
        "(1995)."
    )
