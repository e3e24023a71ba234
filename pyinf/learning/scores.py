"""Make the classes' solutions comparable."""

from typing import Any

import numpy as np

from pyinf.basics.arrays import Floats, Labels

_ROUNDS, _STEPS = 3, 10


def balanced(raw: Floats, votes: Floats, parts: Labels, walk: Any) -> Floats:
    """Scores, for each connected part. A class with no label there scores least.

    Each row's first guess is put to the vote of the rows that a short random walk from it reaches,
    which moves a border between classes to where edges are few. `walk` is one step's matrix.
    """
    guesses = np.nan_to_num(_by_part(raw, votes, parts)).argmax(axis=1)
    shares = np.eye(raw.shape[1])[guesses]
    for _ in range(_STEPS):
        shares = walk @ shares + votes
    shares[np.isnan(raw)] = np.nan
    return _by_part(shares, votes, parts)


def _by_part(raw: Floats, votes: Floats, parts: Labels) -> Floats:
    scores, order = raw.copy(), np.argsort(parts, kind="stable")
    for rows in np.split(order, np.cumsum(np.bincount(parts))[:-1]):
        present = np.flatnonzero(votes[rows].any(axis=0))
        if len(present) > 1:
            standard = _standardised(raw[np.ix_(rows, present)])
            scores[rows] = standard.min() - 1
            scores[np.ix_(rows, present)] = standard
    return scores


def _standardised(raw: Floats) -> Floats:
    """A well-joined label lifts its class everywhere, which taking off the mean undoes.

    The plain mean would also mark down a large class, so each class found has the same weight.
    """
    scores = raw
    for _ in range(_ROUNDS):
        found = scores.argmax(axis=1)
        weights = 1 / np.bincount(found)[found]
        weights /= weights.sum()
        centred = raw - np.einsum("i,ij", weights, raw)
        deviations = np.sqrt(np.einsum("i,ij,ij->j", weights, centred, centred))
        scores = centred / deviations.clip(min=1e-12)
    return scores
