import matplotlib
import pytest

from pysurvfit import datasets

matplotlib.use("Agg")


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    import matplotlib.pyplot as plt

    plt.close("all")


@pytest.fixture
def lung():
    return datasets.load("lung")


@pytest.fixture
def credit():
    return datasets.load("german_credit")
