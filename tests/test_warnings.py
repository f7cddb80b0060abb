"""Every warning and hint in the package, with an input that shows it beside a right result."""

import ast
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import pdist, squareform

import definitions
import ecdm
from conftest import data_file
from ecdm.io import read_samples, read_sets, read_table
from support import assert_close

CASES = {}


def shows(place, words):
    """List a case under the function that warns. It returns its result, and the right one."""

    def register(case):
        CASES[case.__name__] = place, words, case
        return case

    return register


def noise(n, p, seed=0):
    return np.random.default_rng([n, p, seed]).normal(size=(n, p))


def named(n, p, seed=0):
    return pd.DataFrame(noise(n, p, seed)).add_prefix("G").rename(index="S{}".format)


def written(name, text):
    Path(name).write_text(text)
    return name


ARM = np.arange(24) >= 10
SORTED = noise(24, 200) + 2 * ARM[:, None]


@shows("align._join", "kept the 18 shared samples")
def dropped_labels():
    x, y = named(20, 30), named(20, 40)
    return ecdm.rv_coefficient(x[1:], y[:-1]), ecdm.rv_coefficient(x.values[1:-1], y.values[1:-1])


@shows("validate._without_empty_samples", "left out 1 sample")
def an_empty_sample():
    x = np.vstack([noise(9, 30), np.full(30, np.nan)])
    return ecdm.gram(x, missing="mean").matrix, ecdm.gram(x[:9]).matrix


@shows("orientation.check_orientation", "2,500 samples")
def a_tall_array():
    return ecdm.trace_of_square(noise(2500, 5), "u"), definitions.u_square_fast(noise(2500, 5))


@shows("sets.find_sets", "were left out: 'absent'")
def unknown_members():
    screen = ecdm.correlation_screen(ARM, y := named(24, 9), {"a": ["G1", "absent", "G4"]})
    return screen.pvalue[0], ecdm.correlation_test(ARM, y[["G1", "G4"]]).pvalue


@shows("_transform._check_negative", "taken as 0")
def intensities_below_the_background():
    return ecdm.transform([[-3, 255]], "log2"), [[0, 8]]


@shows("residualised.with_removed_covariates", "taken as covariates")
def residuals():
    blocks = named(24, 50), named(24, 60)
    centred = [block - block.groupby(ARM).transform("mean") for block in blocks]
    return ecdm.rv_coefficient(*centred), ecdm.rv_coefficient(*blocks, covariates=ARM)


@shows("copies.report_copies", "rows 0 and 20")
def a_duplicate():
    x, y, rows = noise(20, 300), noise(20, 400), np.r_[:20, 0]
    return ecdm.rv_coefficient(x[rows], y[rows]), ecdm.rv_coefficient(x, y)


@shows("dependence._found_series", "taken as a time series")
def random_walks():
    x, y = noise(60, 300).cumsum(axis=0), noise(60, 400).cumsum(axis=0)
    return ecdm.rv_coefficient(x, y), ecdm.rv_coefficient(x, y, serial=True)


@shows("order.estimator_for", "mean over all orders")
def sorted_rows():
    return ecdm.trace_of_square(SORTED), definitions.u_square_fast(SORTED)


@shows("warnings.warn_of_least_pvalue", "cannot reach 5%")
def three_against_three():
    return ecdm.mean_test(noise(3, 40), noise(3, 40, 1) + 9, method="permutation").pvalue, 2 / 20


@shows("plan.check_estimable", "not estimable")
def a_level_alone_in_its_batch():
    groups, y = np.arange(24) // 8, noise(24, 50)
    moved = y + 5 * (groups == 2)[:, None]
    return [ecdm.group_test(groups, one, covariates=groups == 2).pvalue for one in (y, moved)]


@shows("count._count", "can be too low")
def too_few_samples_to_count():
    return ecdm.count_components(noise(8, 300)), 0


@shows("components._check_negative", "far from Euclidean")
def principal_coordinates():
    d, centring = pdist(noise(25, 3)) ** 2, np.eye(25) - 1 / 25
    values = np.linalg.eigvalsh(-centring @ squareform(d) ** 2 @ centring / 2)
    return ecdm.pca(ecdm.Gram.from_distances(d), 2).sample_values, values[:-3:-1] / 24


@shows("stream.update", "was left out")
def a_last_short_batch():
    stream, blocks = ecdm.RVStream(), [noise(12, 30), noise(12, 40)]
    stream.update(blocks)
    stream.update([block[:3] for block in blocks])
    return stream.matrix, ecdm.rv_matrix(blocks)


@shows("stream.matrix", "RV is NaN")
def a_dead_layer():
    (stream := ecdm.RVStream()).update([noise(12, 30), np.ones((12, 5))])
    return np.nan_to_num(stream.matrix[0], nan=-9), [1, -9]


@shows("walk.progress_bar", "needs tqdm")
def no_progress_bar():
    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(sys.modules, "tqdm", None)
        return ecdm.gram(SORTED, progress=True).matrix, ecdm.gram(SORTED).matrix


# A method that the caller names gives that method's own value, and says where it is weak.


@shows("order.warn_sorted", "look sorted")
def ecdm_by_name():
    return ecdm.trace_of_square(SORTED, "ecdm"), definitions.ecdm_cross(SORTED, SORTED)


@shows("plan._check_balance", "assumes that the groups have equal variances")
def rotation_in_unequal_groups():
    from scipy import stats

    y, is_few = noise(24, 1), np.arange(24) < 6
    expected = stats.ttest_ind(y[is_few, 0], y[~is_few, 0]).pvalue
    return ecdm.correlation_test(is_few, y, "rotation").pvalue, expected


@shows("plan.check_power", "has little power")
def sign_flips_with_a_small_level():
    is_few = np.arange(24) < 3
    found = ecdm.correlation_test(is_few, noise(24, 50), "robust")
    return found.estimate, ecdm.cross_covariance_norm_squared(is_few, noise(24, 50), "u")


def published_sizes(pilots):
    """Return the design's sizes, and those of Aoshima and Yata's (2011) rule."""
    found = ecdm.RegionDesign([1, -1], 3, method="normal").sample_sizes(pilots)
    roots = np.array([definitions.ecdm_cross(pilot, pilot) ** 0.25 for pilot in pilots])
    return found, np.floor(1.959963984540054 * 2**0.5 / 3 * roots * roots.sum()) + 1


@shows("sizes._refuse_unless_published", "a pilot of 8 samples")
def the_published_rule_with_a_small_pilot():
    return published_sizes([noise(8, 300), noise(8, 300, 1)])


@shows("sizes._check_shape", "strong components")
def the_published_rule_with_a_spike():
    return published_sizes([noise(20, 300, k) * np.r_[20, np.ones(299)] for k in (0, 1)])


# Files.


@shows("_table._warn_of_annotation", "left out: 'note'")
def a_column_of_text():
    named(6, 3).assign(note="a word").to_csv("t.csv")
    return read_table("t.csv"), noise(6, 3)


@shows("_text_table.read", "gene names into dates")
def a_gene_that_became_a_date():
    named(6, 3).rename(index={"S2": "2-Sep"}).to_csv("t.csv")
    return read_table("t.csv").loc["2-Sep"], noise(6, 3)[2]


@shows("_sheet.frame", "has both 'M' and 'm'")
def a_column_that_may_go_unused():
    sheet = read_samples(written("s.csv", "id,sex,age\na,M,3\nb,m,5\nc,F,4\n"))
    return sheet["age"], [3, 5, 4]


@shows("_sets._from_lines", "read as members")
def sets_with_no_descriptions():
    sets = read_sets(written("s.gmt", "a\tTP53\tMYC\tEGFR\nb\tMYC\tTP53\nc\tEGFR\tMYC\n"))
    return [len(members) for members in sets.values()], [3, 2, 2]


@shows("_plink.read_bed", "negative position")
def a_variant_that_plink_skips():
    for suffix in ("bed", "fam"):
        Path(f"a.{suffix}").write_bytes(data_file(f"plink/chr1.{suffix}").read_bytes())
    variants = pd.read_csv(data_file("plink/chr1.bim"), sep=r"\s+", header=None)
    variants.loc[0, 3] = -1
    variants.to_csv("a.bim", sep="\t", header=False, index=False)
    tables = read_table("a.bed"), read_table(data_file("plink/chr1.bed"))
    return np.nan_to_num(np.asarray(tables[0])), np.nan_to_num(np.asarray(tables[1])[:, 1:])


@pytest.mark.parametrize("name", CASES)
def test_a_warning_comes_with_a_right_result(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    _, words, case = CASES[name]
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        found, expected = case()
    assert any(words in str(warning.message) for warning in caught)
    assert_close(found, expected, 1e-7)


HINTS = {
    "give --scale": ("means wide.csv", {}),
    "give --missing low": ("means gaps.csv --missing mean", {"missing": "mean"}),
}


@pytest.mark.parametrize("words", HINTS)
def test_a_hint_comes_with_the_result_that_was_asked_for(run, words):
    table, (line, options) = named(24, 30), HINTS[words]
    pd.DataFrame({"arm": ARM * 1}, table.index).to_csv("sheet.csv", index_label="sample")
    table["G3"] = table["G3"].mask(ARM) if options else 40 * table["G3"]
    table.to_csv(line.split()[1], index_label="sample")
    out, err = run(f"{line} --samples sheet.csv")
    assert words in err
    assert repr(ecdm.group_test(ARM * 1, table, **options)) in out


def test_a_reference_that_cannot_apply_changes_nothing(run):
    (table := named(24, 30)).to_csv("table.csv", index_label="sample")
    pd.DataFrame({"arm": list("abc") * 8}, table.index).to_csv("sheet.csv", index_label="sample")
    line = f"screen table.csv --samples sheet.csv --sets {written('s.grp', 'G1' + chr(10) + 'G2')}"
    out, err = run(f"{line} --reference b")
    assert "--reference needs two levels" in err
    assert out == run(line)[0]


def places_that_warn():
    for path in Path(ecdm.__file__).parent.rglob("*.py"):
        pending = [(ast.parse(path.read_text("utf-8")), "")]
        while pending:
            node, function = pending.pop()
            function = node.name if isinstance(node, ast.FunctionDef) else function
            pending += [(child, function) for child in ast.iter_child_nodes(node)]
            call = ast.unparse(node) if isinstance(node, ast.Call) else ""
            is_said = call.startswith(("say('hint'", "say('warning'"))
            if is_said or call.split("(")[0].split(".")[-1] == "warn":
                yield f"{path.stem}.{function}"


def test_every_warning_is_listed():
    pass_on = ["warnings.warn", "_files.warn", "__init__.main"]
    in_the_command = ["values.values_of"] * len(HINTS) + ["inputs.contrast_of"]
    listed = [place for place, _, _ in CASES.values()]
    assert sorted(places_that_warn()) == sorted(pass_on + in_the_command + listed)
