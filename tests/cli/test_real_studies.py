"""Four real studies go from their files, as they are, to the answer that pandas' reading gives."""

import io

import numpy as np
import pandas as pd
import pytest

import ecdm
from conftest import data_file
from pages import lay_out_files


def test_airway(run):
    table, sheet = data_file("airway/counts.csv.gz"), data_file("airway/samples.csv")
    sets = data_file("gsea/go.gmt.gz")
    out, err = run(
        f"screen {table} --samples {sheet} --sets {sets} --trait dex --transform logcpm "
        "--max-size 12 --drivers 0"
    )
    counts = pd.read_csv(table, index_col=1).drop(columns="ensgene").T
    logged = np.log2(1 + counts.div(counts.sum(axis=1) / 1e6, axis=0))
    best = pd.read_csv(io.StringIO(out), sep="\t").iloc[0]
    members = logged.loc[:, logged.columns.isin(ecdm.io.read_sets(sets)[best["name"]])]
    expected = ecdm.correlation_test(pd.read_csv(sheet, index_col=0)["dex"], members)
    assert best["statistic"] == pytest.approx(expected.statistic)
    assert "the sets match its 'symbol'" in err
    assert "dex has 4 control, 4 treated" in err


def test_airway_needs_rotation(run):
    table, sheet = data_file("airway/counts.csv.gz"), data_file("airway/samples.csv")
    line = f"means {table} --samples {sheet} --group dex --subjects celltype --transform logcpm"
    out, _ = run(line)
    assert "cannot reach 5%" in out
    assert "--method rotation" in out
    assert "no clear" not in out
    assert "'control', 'treated' differ" in run(f"{line} --method rotation")[0]


@pytest.mark.parametrize("name", ["chr1.raw", "chr1.bed"])
def test_plink(run, tmp_path, name):
    first, second = (
        pd.read_csv(data_file(f"plink/chr{k}.raw"), sep=" ", index_col=1).iloc[:, 5:] for k in "12"
    )
    table, options = data_file(f"plink/{name}"), {"missing": "mean"}
    out, err = run(f"test {table} {data_file('plink/chr2.raw')} --missing mean")
    assert "neighbouring rows are alike" in err  # Relatives are listed together.
    out, _ = run(f"test {table} {data_file('plink/chr2.raw')} --missing mean --subjects none")
    expected = ecdm.correlation_test(first, second, subjects=range(199), **options)
    assert repr(expected) in out
    assert expected.rv == pytest.approx(0.07, abs=0.01)

    sheet = data_file("plink/pheno.txt")
    variants = ecdm.io.read_table(table).columns[:20]
    (tmp_path / "near.grp").write_text("\n".join(variants))
    out, err = run(f"screen {table} --samples {sheet} --sets near.grp --missing mean")
    trait = pd.read_csv(sheet, sep=" ", index_col=1)["FT10"].dropna()
    trait = trait[trait.index.isin(first.index)]
    expected = ecdm.correlation_test(trait, first.loc[trait.index].iloc[:, :20], **options)
    assert pd.read_csv(io.StringIO(out), sep="\t")["pvalue"][0] == pytest.approx(expected.pvalue)
    assert "matched to 'IID'" in err


@pytest.mark.filterwarnings("ignore::ecdm.AccuracyWarning")
def test_proteins(run):
    table, sheet = data_file("proteins/pg_matrix.tsv.gz"), data_file("proteins/samples.txt")
    line = f"means {table} --samples {sheet} --transform log2"
    error = run(line, 1)[1].splitlines()[-1]
    assert all(w in error for w in ("pg_matrix.tsv.gz", "LFQ_Orbitrap", "A0A", "--missing"))
    values = np.log2(1 + pd.read_csv(table, sep="\t", index_col=0).iloc[:, 4:].T)
    groups = (values[values.index.str.contains(f"Condition_{name}")] for name in "AB")
    out, err = run(f"{line} --missing drop")
    assert repr(ecdm.mean_test(*groups, missing="drop")) in out
    assert "left out the columns 'Protein.Ids', 'Protein.Names', 'Genes', 'First.Prot" in err


@pytest.mark.slow
def test_microbiome(run):
    table, sheet = data_file("microbiome/taxonomy.tsv.gz"), data_file("microbiome/samples.tsv")
    line = f"means {table} --samples {sheet} --group diagnosis"
    assert "give --subjects subject, for 130 subjects" in run(line, 1)[1]
    out, _ = run(f"{line} --levels CD,UC --subjects none")
    shares, people = (pd.read_csv(path, sep="\t", index_col=0) for path in (table, sheet))
    diagnosis = people["diagnosis"].reindex(shares.index)
    assert repr(ecdm.mean_test(*(shares[diagnosis == name] for name in ("CD", "UC")))) in out
    out, _ = run(f"means {table} --samples {sheet} --group diagnosis --subjects subject")
    means = shares.groupby([diagnosis, people["subject"].reindex(shares.index)]).mean()
    expected = ecdm.oneway_test(*(rows.to_numpy() for _, rows in means.groupby(level=0)))
    assert repr(expected) in out


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*negative values, taken as 0")
def test_the_walk_through_gives_the_same_from_python_with_no_option_set(run):
    table, sheet, sets = (
        data_file(f"gsea/{name}") for name in ("leukemia.gct", "leukemia.cls", "go.gmt.gz")
    )
    study = ecdm.io.read_study(table, sheet, sets)
    y, classes = ecdm.transform(study.data, "log2"), study.samples["class"]
    run(f"screen {table} --samples {sheet} --sets {sets} --transform log2 --out screen.csv")
    screen = ecdm.correlation_screen(classes, y, study.sets).to_frame()
    written = pd.read_csv("screen.csv", index_col=0).loc[screen.index]
    np.testing.assert_allclose(written[["pvalue", "rv"]], screen[["pvalue", "rv"]], rtol=1e-9)
    run(f"pca {table} --samples {sheet} --transform log2 --out scores.csv")
    scores = pd.read_csv("scores.csv", index_col=0)
    np.testing.assert_allclose(scores, ecdm.pca(y).scores[:, :10], atol=1e-7)

    paths = [data_file(f"breast/{name}.csv") for name in ("mrna", "mirna")]
    mrna, mirna = map(ecdm.io.read_table, paths)
    assert repr(ecdm.correlation_test(mrna, mirna)) in run("test {} {}".format(*paths))[0]
    assert repr(ecdm.shared_axes(mrna, mirna)) in run("axes {} {}".format(*paths))[0]

    table, sheet = data_file("airway/counts.csv.gz"), data_file("airway/samples.csv")
    study = ecdm.io.read_study(table, sheet)
    y, people = ecdm.transform(study.data, "lograrefied"), study.samples
    line = (
        f"means {table} --samples {sheet} --group dex --subjects celltype --transform lograrefied"
    )
    with pytest.warns(ecdm.AccuracyWarning, match="cannot reach 5%"):
        assert repr(ecdm.group_test(people["dex"], y, subjects=people["celltype"])) in run(line)[0]

    lay_out_files(" all_leukemia.csv all_leukemia_samples.csv", data_file)
    names = ["sex", "age", "stage", "subtype"]
    study = ecdm.io.read_study("all_leukemia.csv", "all_leukemia_samples.csv", traits=names)
    found = ecdm.group_test(study.samples["sex"], study.data, covariates=study.samples[names[1:]])
    line = "means all_leukemia.csv --samples all_leukemia_samples.csv --group sex"
    assert repr(found) in run(f"{line} --covariates age,stage,subtype")[0]
