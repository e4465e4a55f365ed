"""Small public data sets, each with its source and credit."""

from importlib.resources import files

import pandas as pd

from .._errors import check_choice

__all__ = ["describe", "load", "names"]

_FROM_R = "Exported from R's survival package 3.5-3 (Terry M. Therneau; LGPL-2 or later)."

_DESCRIPTIONS = {
    "aml": (
        "23 patients with acute myelogenous leukaemia. time: weeks; status: 1 for relapse; x: "
        "whether chemotherapy was maintained.\n"
        f"Source: R. G. Miller (1997), Survival Analysis, Wiley. {_FROM_R}"
    ),
    "colon": (
        "929 patients in a trial of chemotherapy after surgery for colon cancer, in two rows each: "
        "etype is 1 for recurrence and 2 for death. time: days; rx: observation, levamisole, or "
        "levamisole and 5-FU; nodes: how many had cancer.\n"
        "Source: J. A. Laurie and others (1989), Journal of Clinical Oncology 7, 1447-1456; C. G. "
        f"Moertel and others (1990), New England Journal of Medicine 322, 352-358. {_FROM_R}"
    ),
    "diabetic_pairs": (
        "197 patients of the Diabetic Retinopathy Study, a row each. time1, status1: months to "
        "loss of vision in the eye treated by laser; time2, status2: in the other eye. eye is the "
        "treated one, and risk1, risk2 are the eyes' risk scores.\n"
        f"Source: Huster, Brookmeyer and Self (1989), Biometrics. {_FROM_R} There it is "
        "`diabetic`, with a row for each eye."
    ),
    "gbsg": (
        "686 patients with breast cancer, from a trial of the German Breast Cancer Study Group. "
        "rfstime: days; status: 1 for recurrence or death; hormon: 1 for hormonal therapy; pgr, "
        "er: receptors in fmol/l.\n"
        "Source: P. Royston and D. Altman (2013), BMC Medical Research Methodology 13, 33. "
        f"{_FROM_R}"
    ),
    "german_credit": (
        "1,000 consumer loans. time: the loan's term in months, which is not an observed time to "
        "default; status: 1 for a bad credit; amount in Deutsche Mark; age in years. Bad credits "
        "were oversampled, so the 30% here is not a bank's rate of default.\n"
        "Source: H. Hofmann (1994), Statlog (German Credit Data), UCI Machine Learning "
        "Repository, doi:10.24432/C5NC77. Licensed under CC BY 4.0; some of its columns, "
        "taken from R's caret package."
    ),
    "heart": (
        "103 patients on the Stanford heart transplant waiting list, in 172 rows. start, stop: "
        "days; event: 1 for death; transplant: 1 once it has taken place; age: years less 48.\n"
        "Source: J. Crowley and M. Hu (1977), Journal of the American Statistical Association "
        f"72, 27-36. {_FROM_R}"
    ),
    "lung": (
        "228 patients with advanced lung cancer. time: days; status: 1 censored, 2 dead; sex: "
        "1 male, 2 female.\n"
        "Source: C. L. Loprinzi and others, for the North Central Cancer Treatment Group (1994), "
        f"Journal of Clinical Oncology 12, 601-607. {_FROM_R}"
    ),
    "mgus2": (
        "1,384 patients with monoclonal gammopathy. ptime, pstat: months to progression; futime, "
        "death: months to death.\n"
        "Source: Mayo Clinic, courtesy of Robert Kyle; R. Kyle and others (2002), New England "
        f"Journal of Medicine 346, 564-569. {_FROM_R}"
    ),
    "pbc": (
        "418 Mayo Clinic patients with primary biliary cholangitis. time: days; status: "
        "0 censored, 1 transplant, 2 dead; trt: 1 D-penicillamine, 2 placebo, missing outside "
        "the trial.\n"
        "Source: T. Therneau and P. Grambsch (2000), Modeling Survival Data: Extending the Cox "
        f"Model, Springer. {_FROM_R}"
    ),
    "pbcseq": (
        "1,945 visits of the 312 patients in `pbc` who were in the trial. day: days from entry to "
        "the visit; bili: bilirubin in mg/dl; protime: clotting time; futime, status: days to the "
        "end of a longer follow-up than `pbc`'s, and how it ended.\n"
        f"Source: P. A. Murtaugh and others (1994), Hepatology 20, 126-134. {_FROM_R}"
    ),
    "veteran": (
        "137 men in the Veterans' Administration trial of two treatments for lung cancer. time: "
        "days; trt: 1 standard, 2 test; karno: Karnofsky's score, 100 being good; prior: 10 for "
        "earlier therapy.\n"
        "Source: J. D. Kalbfleisch and R. L. Prentice (1980), The Statistical Analysis of Failure "
        f"Time Data, Wiley. {_FROM_R}"
    ),
}

# R's factors whose levels are not in alphabetical order, which decides the order of the curves.
_LEVELS = {
    "colon": {"rx": ["Obs", "Lev", "Lev+5FU"]},
    "veteran": {"celltype": ["squamous", "smallcell", "adeno", "large"]},
    "pbc": {"sex": ["m", "f"]},
    "pbcseq": {"sex": ["m", "f"]},
    "diabetic_pairs": {"laser": ["xenon", "argon"]},
}


def names() -> list[str]:
    """The names that `load` takes.

    Returns
    -------
    list of str
        In alphabetical order.

    See Also
    --------
    load, describe

    Examples
    --------
    >>> from pysurvfit import datasets
    >>> "lung" in datasets.names()
    True
    """
    return list(_DESCRIPTIONS)


def load(name: str) -> pd.DataFrame:
    """Load one of the bundled data sets.

    Parameters
    ----------
    name : str
        "aml", "colon", "diabetic_pairs", "gbsg", "german_credit", "heart", "lung", "mgus2", "pbc",
        "pbcseq" or "veteran".

    Returns
    -------
    pandas.DataFrame
        A new frame, which you may change.

    See Also
    --------
    describe : What its columns mean, and where it is from.
    names : The names as a list.

    Examples
    --------
    >>> from pysurvfit import datasets
    >>> datasets.load("lung").shape
    (228, 10)
    """
    check_choice("name", name, _DESCRIPTIONS)
    with files(__name__).joinpath(f"{name}.csv").open("rb") as file:
        frame = pd.read_csv(file)
    for column, levels in _LEVELS.get(name, {}).items():
        frame[column] = pd.Categorical(frame[column], levels)
    return frame


def describe(name: str) -> str:
    """What the data set holds, its source and its credit.

    Parameters
    ----------
    name : str
        One of `names`.

    Returns
    -------
    str
        Text to print.

    See Also
    --------
    load : The data themselves.

    Examples
    --------
    >>> from pysurvfit import datasets
    >>> "Hofmann" in datasets.describe("german_credit")
    True
    """
    return _DESCRIPTIONS[check_choice("name", name, _DESCRIPTIONS)]
