"""Make the classes' solutions comparable."""

from typing import Any

import numpy as np

from pyinf.basics.arrays import Floats, Indices, Labels, Mask

_ROUNDS, _MOST_STEPS = 3, 10
# The vote ends when the shares keep only this much of the variance that its first step left.
_MIXED = 0.1
# A smaller gain in modularity is chance, and the spikes stay.
_CLEARLY = 0.01
# A class that varies less among the unlabelled rows is shut off from them. Without its spikes, that
# faint trace would be magnified into a class of many rows.
_FAINT = 0.1


def balanced(raw: Floats, votes: Floats, parts: Labels, walk: Any, is_network: bool) -> Floats:
    """Scores, for each connected part. A class with no label there scores least.

    The labelled rows are spikes in `raw`. Among neighbours by features, they rightly keep a rare
    class small. On a small-world network the other rows differ so little that the spikes swamp
    them, and one class can take all. So there the spikes are also left out, and the classes that
    have the greater modularity are kept.
    """
    voters = np.flatnonzero(~np.isnan(raw[:, 0]) & ~votes.any(axis=1))
    scores = _voted(raw, votes, parts, walk, voters, has_spikes=True)
    if is_network and len(voters):
        others = _voted(raw, votes, parts, walk, voters, has_spikes=False)
        gain = _modularity(others, walk, voters) - _modularity(scores, walk, voters)
        return others if gain > _CLEARLY else scores
    return scores


def _voted(
    raw: Floats, votes: Floats, parts: Labels, walk: Any, voters: Indices, *, has_spikes: bool
) -> Floats:
    """Put each row's first guess to the vote of the rows that a short random walk reaches.

    That moves a border between classes to where edges are few. On a small-world graph a walk soon
    forgets where it began, so it stops before the shares flatten.
    """
    guesses = np.nan_to_num(_by_part(raw, votes, parts, has_spikes)).argmax(axis=1)
    shares = walk @ np.eye(raw.shape[1])[guesses] + votes
    least = _MIXED * _variance(shares, voters)
    for _ in range(_MOST_STEPS - 1):
        shares = walk @ shares + votes
        if _variance(shares, voters) < least:
            break
    shares[np.isnan(raw)] = np.nan
    return _by_part(shares, votes, parts, has_spikes)


def _variance(shares: Floats, rows: Indices) -> float:
    """Among these rows, and summed over the classes."""
    some, count = shares.take(rows, axis=0), max(len(rows), 1)
    means = np.einsum("ij->j", some) / count
    return float(np.einsum("ij,ij", some, some) / count - np.einsum("j,j", means, means))


def _modularity(scores: Floats, walk: Any, voters: Indices) -> float:
    """The chance that a step stays in its class, less that of a step from any other voter.

    The first alone would favour one class that takes nearly all. See Newman and Girvan, "Finding
    and evaluating community structure in networks", Physical Review E 69, 2004.
    """
    found, count = np.nan_to_num(scores).argmax(axis=1), scores.shape[1]
    ends, own = (walk @ np.eye(count)[found])[voters], found[voters]
    return float((ends[np.arange(len(own)), own] - ends.mean(axis=0)[own]).mean())


def _by_part(raw: Floats, votes: Floats, parts: Labels, has_spikes: bool) -> Floats:
    scores, order = raw.copy(), np.argsort(parts, kind="stable")
    for rows in np.split(order, np.cumsum(np.bincount(parts))[:-1]):
        present = np.flatnonzero(votes[rows].any(axis=0))
        if len(present) > 1:
            own = raw[np.ix_(rows, present)]
            standard = (
                _standardised(own, own, own)
                if has_spikes
                else _tamed(own, votes[rows].sum(axis=1) > 0)
            )
            scores[rows] = standard.min() - 1
            scores[np.ix_(rows, present)] = standard
    return scores


def _tamed(raw: Floats, is_labelled: Mask) -> Floats:
    """Labelled rows count as no more extreme than the others. Medians give the first classes."""
    tame, others = raw.copy(), raw[~is_labelled]
    if len(others):
        low, high, spikes = others.min(axis=0), others.max(axis=0), raw[is_labelled]
        tame[is_labelled] = np.where(high - low > _FAINT, spikes.clip(low, high), spikes)
    first = (raw - np.median(tame, axis=0)) / tame.std(axis=0).clip(min=1e-12)
    return _standardised(raw, tame, first)


def _standardised(raw: Floats, sample: Floats, scores: Floats) -> Floats:
    """(raw - mean) / deviation, for each class, with the sample's means and deviations.

    A well-joined label lifts its class everywhere, which taking off the mean undoes. The plain mean
    would also mark down a large class, so each class that the last scores find has the same weight.
    """
    for _ in range(_ROUNDS):
        found = scores.argmax(axis=1)
        weights = 1 / np.bincount(found)[found]
        weights /= weights.sum()
        centred = sample - (means := np.einsum("i,ij", weights, sample))
        deviations = np.sqrt(np.einsum("i,ij,ij->j", weights, centred, centred))
        scores = (raw - means) / deviations.clip(min=1e-12)
    return scores
