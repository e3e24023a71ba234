import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from scipy.sparse import csr_array
from scipy.spatial.distance import cdist

import pyinf

pytest.importorskip("sklearn")
from sklearn.datasets import load_digits
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import Normalizer
from sklearn.utils.estimator_checks import check_estimator

from pyinf.sklearn import LipschitzLearning

DIGITS, TRUTH = load_digits(return_X_y=True)
OLD, NEW = np.array_split(np.random.default_rng(0).permutation(len(TRUTH)), 2)
LABELS = np.where(np.arange(len(OLD)) % 10, -1, TRUTH[OLD])


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_sklearn_checks():
    # scikit-learn spares its own semi-supervised estimators this, by their names.
    spared = {"check_classifiers_classes": "-1 marks the unlabelled"}
    results = check_estimator(LipschitzLearning(), expected_failed_checks=spared, on_skip=None)
    assert sum(result["status"] == "passed" for result in results) > 40


@pytest.mark.parametrize("form", [np.asarray, csr_array, pd.DataFrame])
def test_sklearn_pipeline_labels_new_rows(form):
    model = make_pipeline(Normalizer(), LipschitzLearning()).fit(form(DIGITS[OLD]), LABELS)
    assert model.score(form(DIGITS[NEW]), TRUTH[NEW]) >= 0.9


def test_sklearn_estimator_agrees_with_classify():
    model = LipschitzLearning(n_jobs=-1).fit(DIGITS[OLD], LABELS)
    assert_array_equal(model.transduction_, pyinf.classify(DIGITS[OLD], LABELS).labels)
    ready = LipschitzLearning(metric="precomputed").fit(cdist(DIGITS[OLD], DIGITS[OLD]), LABELS)
    guesses = ready.predict(cdist(DIGITS[NEW], DIGITS[OLD]))
    assert (guesses == model.predict(DIGITS[NEW])).mean() > 0.98
