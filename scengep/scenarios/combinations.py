"""Which weather year and demand case each scenario has, and with what probability."""

from collections.abc import Mapping, Sequence

import numpy as np

from scengep.scenarios.sampling import Sampler
from scengep.scenarios.setting import Findings, suggest
from scengep.values import Floats, Ints

_KEYS = {
    "weather year": ("weather_years", "weather_probabilities"),
    "demand case": ("demand_cases", "demand_probabilities"),
}


def label_probabilities(
    what: str, found: Sequence[str], listed: Sequence[str] | None, stated: Mapping[str, float], findings: Findings
) -> dict[str, float]:
    """The labels in use, with probabilities that sum to 1."""
    list_key, probability_key = _KEYS[what]
    for key, labels in ((list_key, listed or ()), (probability_key, stated)):
        for label in labels:
            if label not in found:
                findings.refuse(key, f"there is no {what} '{label}'", suggest(label, found))
    chosen = [label for label in listed or found if label in found]
    unstated = [label for label in chosen if label not in stated]
    if unstated == chosen:
        if stated:
            findings.notes.append(f"No {what} in use has a stated probability, so all are equally likely.")
        return {label: 1 / len(chosen) for label in chosen}
    if unstated and listed:
        findings.refuse(probability_key, f"no probability is given for {', '.join(unstated)}")
    weights = {label: stated[label] for label in chosen if stated.get(label)}
    if not weights:
        findings.refuse(list_key, f"every {what} listed has probability 0")
    if left_out := [label for label in chosen if label not in weights]:
        findings.notes.append(f"Left out, having no probability: {what} {', '.join(left_out)}.")
    if any(stated[label] for label in stated if label not in chosen):
        findings.notes.append(f"The probabilities of the {what}s in use were rescaled to sum to 1.")
    return {label: weight / sum(weights.values()) for label, weight in weights.items()}


def spread(probabilities: Floats, count: int, sampler: Sampler, findings: Findings) -> tuple[Ints, Floats]:
    """A combination and a probability for each of `count` draws. They take turns, so each keeps its probability."""
    kinds = len(probabilities)
    if count >= kinds:
        chosen = np.arange(count) % kinds
        return chosen, (probabilities / np.bincount(chosen))[chosen]
    findings.notes.append(
        f"{count} draws cannot cover the {kinds} combinations of weather year and demand case, so these were sampled."
    )
    generator = sampler.generator("combination")
    if np.allclose(probabilities, probabilities[0]):
        chosen = generator.permutation(kinds)[:count]
    else:  # with replacement, or equal weights would be biased towards the unlikely ones
        chosen = generator.choice(kinds, count, p=probabilities)
    return chosen, np.full(count, 1 / count)
