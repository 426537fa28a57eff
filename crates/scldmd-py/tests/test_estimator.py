"""The conventions of scikit-learn, pickle and notebooks."""

import pickle
import subprocess
import sys

import pytest
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV

from comparisons import assert_array_equal
from scldmd import SCLDMD, Run


def test_a_clone_has_the_parameters_and_no_model(model):
    copy = clone(model).set_params(angle=["pos"])
    assert copy.get_params() == model.get_params() | {"angle": ["pos"]}
    assert repr(clone(copy)) == "SCLDMD(kernel='exp-dot', angle=['pos'])"
    assert hasattr(model, "summary_")
    assert not hasattr(copy, "summary_")
    with pytest.raises(ValueError, match="there is no parameter 'alpha'"):
        copy.set_params(alpha=1)


@pytest.mark.filterwarnings("ignore:free runs")
@pytest.mark.parametrize("as_runs", [True, False])
def test_a_grid_search_finds_the_better_kernel(logs, as_runs):
    grid = {"kernel": ["linear", "exp-dot"]}
    search = GridSearchCV(SCLDMD(refine=False, hold="smooth"), grid, cv=3, error_score="raise", refit=False)
    if as_runs:
        search.fit([Run(log, "time", "force") for log in logs])
    else:
        search.fit(logs, t="time", u="force")
    assert search.best_params_ == {"kernel": "exp-dot"}


def test_a_pickle_keeps_the_parameters_and_the_model(model, logs):
    copy = pickle.loads(pickle.dumps(model))
    assert copy.get_params() == model.get_params()
    assert_array_equal(copy.predict(logs[0]), model.predict(logs[0]))


def test_the_notebook_summary_escapes_names(logs):
    fitted = SCLDMD("paper", window=21).fit(
        [log.rename(columns={"pos": "<b>"}) for log in logs], "time", "force"
    )
    assert "&lt;b&gt;, vel" in fitted._repr_html_()
    assert "not fitted" in SCLDMD()._repr_html_()


def test_only_numpy_is_imported():
    script = "import sys, scldmd; assert not {'sklearn', 'pandas', 'matplotlib', 'dask'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", script], check=True)
