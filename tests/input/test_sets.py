"""Every way to write a set picks the columns that the caller means."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr

import ecdm
from support import assert_close

MEMBERS = {"near": [3, 9, 28], "far": [40, 41, 200, 299]}


def assert_right(study, y, sets):
    t, clean = study
    screen = ecdm.correlation_screen(t, y, sets)
    expected = [ecdm.correlation_test(t, clean.iloc[:, k]).statistic for k in MEMBERS.values()]
    assert screen.names == tuple(MEMBERS)
    assert_close(screen.statistic, expected)


def each(make):
    return {name: make(np.array(positions)) for name, positions in MEMBERS.items()}


def mask(positions):
    return pd.Series(np.isin(range(300), positions), [f"G{k}" for k in range(300)])[::-1]


def long_table():
    rows = [(name, f"G{k}") for name, positions in MEMBERS.items() for k in positions]
    return pd.DataFrame(rows, columns=["set", "gene"])


FORMS = {
    "mask in another order": lambda: each(mask),
    "nullable mask": lambda: each(lambda k: mask(k).astype("boolean").where(mask(k))),
    "part of a mask": lambda: each(lambda k: mask(k)[mask(k)]),
    "xarray mask": lambda: each(lambda k: xr.DataArray(mask(k))),
    "mapping of flags": lambda: each(lambda k: mask(k).to_dict()),
    "series of names": lambda: each(lambda k: pd.Series([f"G{i}" for i in k], index=k[::-1])),
    "series of positions": lambda: each(pd.Series),
    "polars series": lambda: each(lambda k: pl.Series([f"G{i}" for i in k])),
    "long": long_table,
    "long, turned": lambda: long_table()[["gene", "set"]],
    "long polars": lambda: pl.from_pandas(long_table()),
    "long arrow": lambda: pa.Table.from_pandas(long_table()),
    "long series": lambda: long_table().set_index("set")["gene"],
    "series of lists": lambda: long_table().groupby("set", sort=False)["gene"].agg(list),
    "membership": lambda: pd.DataFrame(each(mask)),
    "membership of 0 and 1, turned": lambda: pd.DataFrame(each(mask)).T.astype(int),
    "membership polars": lambda: pl.from_pandas(pd.DataFrame(each(mask)).reset_index()),
    "tensors": lambda: each(pytest.importorskip("torch").tensor),
    "lists of tensors": lambda: each(lambda k: list(pytest.importorskip("torch").tensor(k))),
}


@pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
def test_forms(study, form):
    assert_right(study, study[1], form())


def test_float_labels_are_ids(study):
    ids = pd.Index([*range(299, 150, -1), np.nan, *range(149, -1, -1)])
    assert_right(study, study[1].set_axis(ids, axis=1), each(lambda k: 299 - k))


def test_wavelengths_are_not_ids(study):
    assert_right(study, study[1].set_axis(np.arange(300) / 2, axis=1), each(lambda k: k))


def test_integers_against_ids_as_text(study):
    y = study[1].set_axis([str(299 - k) for k in range(300)], axis=1)
    assert_right(study, y, each(lambda k: 299 - k))
    assert_right(study, y, each(lambda k: (299 - k).tolist()))
    assert_right(study, y, each(lambda k: map(str, 299 - k)))
    assert_right(study, y, each(lambda k: np.isin(range(300), k)))


@pytest.mark.parametrize("weight", [1, 1.0, 2, 0.37])
def test_numbers_over_gene_names_are_refused(study, weight):
    weighted = each(lambda k: mask(k) * weight)
    with pytest.raises(ValueError, match=r"numbers over the labels.*s != 0"):
        ecdm.correlation_screen(*study, weighted)
    assert_right(study, study[1], {name: s != 0 for name, s in weighted.items()})


def test_an_array_of_zeros_and_ones_is_not_two_positions(study):
    flags = each(lambda k: np.isin(range(300), k).astype(int))
    with pytest.raises(ValueError, match=r"astype\(bool\)"):
        ecdm.correlation_screen(*study, flags)
    assert_right(study, study[1], {name: array.astype(bool) for name, array in flags.items()})


def test_only_the_sets_columns_need_to_be_complete(study):
    y = study[1].copy()
    y.iloc[5, 100] = np.nan
    assert_right(study, y, MEMBERS)
    y.iloc[7, 200] = np.nan
    with pytest.raises(ValueError, match=r"1 NaN.*row 'P07', column 'G200'"):
        ecdm.correlation_screen(study[0], y, MEMBERS)
    with pytest.raises(ValueError, match=r"1 NaN.*row 7, column 200"):
        ecdm.correlation_screen(study[0], y.to_numpy(), MEMBERS)


def test_the_hint_on_letter_case_survives_a_chance_match(study):
    t, y = study[0], study[1].rename(columns=str.lower).rename(columns={"g5": "C3"})
    with pytest.warns(ecdm.LabelWarning, match="letter case, so convert both with str.upper"):
        ecdm.correlation_screen(t, y, each(lambda k: ["C3", *(f"G{i}" for i in k)]))
    assert_right(study, y.rename(columns=str.upper), each(lambda k: [f"G{i}" for i in k]))


def test_missing_labels_match_nothing(study):
    y = study[1].set_axis(
        pd.array([*study[1].columns[:100], None, *study[1].columns[101:]]), axis=1
    )
    with pytest.warns(ecdm.LabelWarning, match="2 of the sets' members"):
        assert_right(study, y, each(lambda k: [pd.NA, *(f"G{i}" for i in k)]))
