"""Classify scikit-learn's digits from a few labels, beside its LabelSpreading.

Argument: how many labels each digit gets.
"""

import sys

import matplotlib.pyplot as plt
import numpy as np
from sklearn.datasets import load_digits
from sklearn.semi_supervised import LabelSpreading

import pyinf

NEIGHBOURS, DRAWS = 10, 5


def main(per_digit: int = 2) -> None:
    images, truth = load_digits(return_X_y=True)
    rng = np.random.default_rng(0)
    scores: dict[str, list[float]] = {"pyinf": [], "LabelSpreading": []}
    for _ in range(DRAWS):
        labels = np.full(len(truth), -1)
        for digit in range(10):
            labels[rng.choice(np.flatnonzero(truth == digit), per_digit, replace=False)] = digit

        ours = pyinf.classify(images, labels, neighbours=NEIGHBOURS).labels
        peer = LabelSpreading(kernel="knn", n_neighbors=NEIGHBOURS, alpha=0.9, max_iter=1000)
        for name, guess in zip(scores, (ours, peer.fit(images, labels).transduction_), strict=True):
            scores[name].append(np.mean((guess == truth)[labels == -1]))
    for name, shares in scores.items():
        print(f"{name}: {np.mean(shares):.1%} right, over {DRAWS} draws of the labels")

    figure, axes = plt.subplots(4, 12, figsize=(9, 4), layout="constrained")
    for ax, index in zip(axes.flat, rng.permutation(np.flatnonzero(labels == -1)), strict=False):
        ax.imshow(images[index].reshape(8, 8), cmap="gray_r")
        ax.set_title(ours[index], color="black" if ours[index] == truth[index] else "red")
    plt.setp(axes, xticks=[], yticks=[])
    figure.suptitle(f"Guesses from {per_digit} labels a digit; wrong ones in red")
    figure.savefig("digits.png")
    print("saved digits.png")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
