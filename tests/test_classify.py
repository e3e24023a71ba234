import math

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy.sparse import csr_array

from pyinf import classify


def blobs(sizes, dimension=2, apart=5):
    truth = np.arange(len(sizes)).repeat(sizes)
    features = np.random.default_rng(0).normal(size=(len(truth), dimension))
    features[:, 0] += apart * truth
    labels = np.full(len(truth), -1)
    for kind in range(len(sizes)):
        labels[np.flatnonzero(truth == kind)[:3]] = kind
    return features, labels, truth


@pytest.mark.parametrize("p", [2, 3, math.inf])
@pytest.mark.parametrize("sizes", [(200, 200, 200), (600, 60, 600)])
def test_touching_blobs_of_any_size(p, sizes):
    features, labels, truth = blobs(sizes)
    found = classify(features, labels, p=p)
    for kind in range(3):
        assert (found.labels[truth == kind] == kind).mean() > 0.8
    assert_array_equal(found.classes[found.scores.argmax(axis=1)], found.labels)
    assert_array_equal(classify(features, labels, p=p, threads=1).scores, found.scores)


def test_hundreds_of_dimensions_far_from_the_origin():
    features, labels, truth = blobs((150, 150), dimension=300, apart=20)
    assert_array_equal(classify(features + 1e9, labels).labels, truth)


def test_repeated_rows_count_as_one():
    features, labels, _ = blobs((50, 50))
    repeated = classify(np.tile(features, (15, 1)), np.append(labels, np.full(1400, -1)))
    assert_array_equal(repeated.labels, np.tile(classify(features, labels).labels, 15))


def test_equal_rows_keep_their_different_labels():
    assert classify([[0], [0], [1]], [1, 2, -1]).labels[:2].tolist() == [1, 2]


def test_one_class_and_a_part_with_no_label():
    features, labels, truth = blobs((40, 40), apart=1000)
    found = classify(features, np.where(labels == 0, 7, -1))
    assert_array_equal(found.labels, np.where(truth == 0, 7, -1))
    assert_array_equal(np.isnan(found.scores[:, 0]), truth == 1)


def test_a_class_stays_in_its_own_part():
    features, labels, truth = blobs((80, 80, 80))
    features[truth == 2] += 1000
    assert_array_equal(classify(features, labels).labels == 2, truth == 2)


def test_a_ready_graph_with_text_labels():
    path = csr_array(np.diag([1.0, 1, 9, 1], 1))
    found = classify(path, ["a", None, None, None, "b"])
    assert found.labels.tolist() == ["a", "a", "a", "b", "b"]


@pytest.mark.parametrize(
    ("data", "labels", "cause"),
    [
        ([[0], [1]], [-1, -1], "no label"),
        ([[0], [1]], [0, 1, -1], "2 rows"),
        ([[0], [np.nan]], [0, -1], "finite"),
        (csr_array(np.ones((2, 3))), [0, -1], "dense array"),
    ],
)
def test_bad_input(data, labels, cause):
    with pytest.raises(ValueError, match=cause):
        classify(data, labels)
