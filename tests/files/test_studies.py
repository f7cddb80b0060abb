"""A table, its sheet and its sets are read as the study that they were written from."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import containers
from ecdm.io import read_study

N, P = 12, 30
IDS = [f"S{k}" for k in range(1, N + 1)]
GENES = [f"GENE{k}" for k in range(P)]
COUNTS = np.random.default_rng(0).poisson(np.geomspace(50, 5000, P), (N, P))
GROUPS = np.array(list("aabababbbaab"))
ORDER = np.random.default_rng(1).permutation(N)


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def table(ids=IDS, genes=GENES):
    return pd.DataFrame(COUNTS, ids, genes)


def write_sheet(ids=IDS, title="sample", **columns):
    sheet = pd.DataFrame(columns | {title: ids, "group": GROUPS})
    sheet.iloc[ORDER].to_csv("sheet.csv", index=False)


def write_sets(*members):
    lines = (f"set{k}\tabout {k}\t" + "\t".join(map(str, m)) for k, m in enumerate(members))
    Path("sets.gmt").write_text("\n".join(lines))


def assert_whole(study):
    np.testing.assert_array_equal(study.data, COUNTS)
    assert study.samples["group"].tolist() == list(GROUPS)
    assert study.samples.index.equals(study.data.index)


NUMBERS = {
    "mice": [101 + 3 * k for k in range(N)],
    "from 1": list(range(1, N + 1)),
    "decimals": [f"{k // 2 + 1}.{k % 2 + 1}" for k in range(N)],
    "padded": [f"{k:03}" for k in range(N)],
}


@pytest.mark.parametrize("ids", NUMBERS.values(), ids=NUMBERS)
@pytest.mark.parametrize("title", ["mouse", "Metabolite", "#OTU ID"])
@pytest.mark.parametrize("is_turned", [False, True])
def test_ids_that_are_numbers(ids, title, is_turned):
    frame = table(ids).T.assign(taxonomy="k__Bacteria") if is_turned else table(ids)
    frame.to_csv("table.tsv", sep="\t", index_label=title)
    write_sheet(ids, "animal")
    study = read_study("table.tsv", "sheet.csv")
    assert_whole(study)
    assert list(study.data.columns) == GENES
    assert "position" not in repr(study)


SPELLINGS = {
    "paths": (IDS, [f"aligned/{name}.sorted.bam" for name in IDS]),
    "MaxQuant": (IDS, [f"LFQ intensity {name}" for name in IDS]),
    "R": ([f"{k}-A" for k in range(N)], [f"X{k}.A" for k in range(N)]),
    "case": (IDS, [name.lower() for name in IDS]),
    "the sheet's are longer": ([f"{name}.fastq.gz" for name in IDS], IDS),
    "Excel lost the zeros": (list(range(1, N + 1)), [f"{k:03}" for k in range(1, N + 1)]),
}


@pytest.mark.parametrize(("in_sheet", "in_table"), SPELLINGS.values(), ids=SPELLINGS)
def test_ids_in_another_spelling(in_sheet, in_table):
    table(in_table).T.to_csv("table.csv", index_label="gene")
    write_sheet(in_sheet)
    study = read_study("table.csv", "sheet.csv")
    assert_whole(study)
    assert f"{in_table[0]!r} is {str(in_sheet[0])!r}" in repr(study)


def test_s1_is_not_s10():
    table([f"run/{name}.bam" for name in IDS]).T.drop(columns="run/S1.bam").to_csv("table.csv")
    write_sheet()
    study = read_study("table.csv", "sheet.csv")
    np.testing.assert_array_equal(study.data, COUNTS[1:])
    assert "1 sample only in sheet.csv: 'S1'" in repr(study)


def test_the_ids_may_be_in_any_column_of_the_sheet():
    table().T.to_csv("table.csv")
    write_sheet(title="run", id=[f"GSM{k}" for k in range(N)], age=range(N))
    study = read_study("table.csv", "sheet.csv")
    assert_whole(study)
    assert "matched to 'run'" in repr(study)


def test_two_readings_are_refused_until_an_option_settles_them():
    table().T.to_csv("table.csv")
    write_sheet(title="tube", partner=IDS[::-1])
    with pytest.raises(ValueError, match=r"both hold the IDs.*id_column"):
        read_study("table.csv", "sheet.csv")
    assert_whole(read_study("table.csv", "sheet.csv", id_column="tube"))

    kinds = [table().T.add_prefix("LFQ intensity "), table().T.add_prefix("iBAQ ") * 2]
    pd.concat(kinds, axis=1).to_csv("table.csv")
    write_sheet()
    with pytest.raises(ValueError, match=r"both 'LFQ intensity S1' and 'iBAQ S1'.*columns"):
        read_study("table.csv", "sheet.csv")
    assert_whole(read_study("table.csv", "sheet.csv", columns="LFQ *"))

    table().T.assign(homolog=GENES[::-1]).to_csv("table.csv", index_label="symbol")
    write_sets(GENES[:3], GENES[5:9])
    with pytest.raises(ValueError, match=r"match both 'symbol' and 'homolog'.*feature_column"):
        read_study("table.csv", "sheet.csv", "sets.gmt")
    study = read_study("table.csv", "sheet.csv", "sets.gmt", feature_column="homolog")
    np.testing.assert_array_equal(study.data[study.sets["set0"]], COUNTS[:, :-4:-1])


@pytest.mark.parametrize("ids", [[f"P{k}x" for k in range(N)], list(range(500, 500 + N))])
@pytest.mark.parametrize("is_turned", [False, True])
def test_files_with_other_ids_are_never_matched_by_position(ids, is_turned):
    (table(ids).T if is_turned else table(ids)).to_csv("table.csv", index_label="id")
    write_sheet()
    with pytest.raises(ValueError, match=r"none of the IDs.*id_column"):
        read_study("table.csv", "sheet.csv")


def test_position_serves_where_a_file_has_no_ids():
    table().T.to_csv("table.csv")
    Path("sheet.cls").write_text(f"{N} 2 1\n# a b\n{' '.join(GROUPS)}\n")
    assert read_study("table.csv", "sheet.cls").samples["class"].tolist() == list(GROUPS)
    pd.DataFrame({"id": IDS, "group": GROUPS}).to_csv("sheet.csv", index=False)
    np.save("table.npy", COUNTS.T)
    np.savetxt("table.txt", COUNTS, "%d")
    for name in ("table.npy", "table.txt"):
        study = read_study(name, "sheet.csv")
        assert_whole(study)
        assert "matched by position" in repr(study)


def test_one_file_as_table_and_sheet():
    frame = table()
    frame.insert(0, "age", np.arange(N) + 30.5)
    frame.insert(0, "case", (GROUPS == "a") * 1)
    frame.to_csv("all.csv", index_label="sample")
    study = read_study("all.csv", "all.csv", traits=["case", "age"])
    np.testing.assert_array_equal(study.data, COUNTS)
    assert "30 features ('GENE0'" in repr(study)
    assert "the columns 'case', 'age'" in repr(study)


@pytest.mark.parametrize(
    "name", ["row m/z", "row retention time", "N.Sequences", "Length", "Score"]
)
def test_numeric_annotation_is_no_sample(name, rng):
    frame = table().T
    frame.insert(0, name, rng.uniform(1, 900, P).round(2))
    frame.to_csv("table.csv", index_label="gene")
    study = read_study("table.csv")
    np.testing.assert_array_equal(study.data, COUNTS)
    assert repr(name) in repr(study)


@pytest.mark.parametrize("name", ["N_unmapped", "N_noFeature", "__no_feature"])
def test_unassigned_reads_are_no_feature(name):
    pd.concat([pd.DataFrame(10**6, [name], IDS), table().T]).to_csv("table.csv")
    write_sheet()
    assert_whole(read_study("table.csv", "sheet.csv"))


def test_text_in_a_late_column_and_a_row_of_classes():
    frame = pd.concat([table().T] * 10).assign(remark=[""] * 299 + ["checked"])
    frame.index = [f"g{k}" for k in range(300)]
    classes = pd.DataFrame([[*GROUPS, ""]], ["Label"], frame.columns)
    pd.concat([classes, frame]).to_csv("table.csv", index_label="gene")
    write_sheet()
    np.testing.assert_array_equal(read_study("table.csv", "sheet.csv").data, np.tile(COUNTS, 10))


ENSEMBL = [f"ENSG{k:011}" for k in range(P)]
ENTREZ = [203 - 7 * k for k in range(P - 1)] + [5000]
NAMINGS = {
    "a second column": ({"gene_id": ENSEMBL, "gene_name": GENES}, GENES),
    "the first column": ({"gene_id": ENSEMBL, "gene_name": GENES}, ENSEMBL),
    "versions": ({"gene_id": [f"{name}.12" for name in ENSEMBL]}, ENSEMBL),
    "several names": ({"genes": [f"OLD{k};{name}" for k, name in enumerate(GENES)]}, GENES),
    "mouse": ({"gene": [name.title() if k else name for k, name in enumerate(GENES)]}, GENES),
    "R's row numbers": ({"": range(1, P + 1), "entrez": ENTREZ}, ENTREZ),
}


@pytest.mark.parametrize(("columns", "members"), NAMINGS.values(), ids=NAMINGS)
def test_features_are_named_as_the_sets_name_them(columns, members):
    pd.DataFrame(columns).join(pd.DataFrame(COUNTS.T, columns=IDS)).to_csv("table.csv", index=False)
    write_sheet()
    write_sets(members[:3], members[24:29])
    study = read_study("table.csv", "sheet.csv", "sets.gmt")
    assert_whole(study)
    np.testing.assert_array_equal(study.data[study.sets["set0"]], COUNTS[:, :3])
    np.testing.assert_array_equal(study.data[study.sets["set1"]], COUNTS[:, 24:29])
    assert study.descriptions == {"set0": "about 0", "set1": "about 1"}
    assert ("without regard to letter case" in repr(study)) == ("gene" in columns)


def test_an_h5ad_table_has_a_sheet_and_names_of_its_own():
    cells = containers.annotated(table(genes=ENSEMBL), sparse.csr_matrix)
    cells.obs["group"], cells.var["gene_name"] = GROUPS, GENES
    cells.write_h5ad("table.h5ad")
    write_sets(GENES[4:7])
    study = read_study("table.h5ad", sets="sets.gmt")
    np.testing.assert_array_equal(study.data[:, study.sets["set0"]].X.toarray(), COUNTS[:, 4:7])
    assert study.samples["group"].tolist() == list(GROUPS)


A, B = GENES[:4], GENES[10:13]
LONG = [(name, gene) for name, genes in (("A", A), ("B", B)) for gene in genes]
GMX = "A\tB\nna\tna\n" + "".join(f"{a}\t{b}\n" for a, b in zip(A, [*B, ""], strict=True))
SETS = {
    "sets.gmx": GMX,
    "columns.gmt": GMX,
    "bare.gmt": "\t".join(["A", *A]) + "\n" + "\t".join(["B", *B]),
    "quote.gmt": "\t".join(["A", '"5 end', *A]) + "\n" + "\t".join(["B", 'the 3" end', *B]),
    "weights.gmt": "\n".join(
        "\t".join([n, "", *(f"{g},1.0" for g in s)]) for n, s in (("A", A), ("B", B))
    ),
    "long.csv": "category,pathway,gene\n" + "".join(f"KEGG,{n},{g}\n" for n, g in LONG),
}


@pytest.mark.parametrize("name", SETS)
@pytest.mark.filterwarnings("ignore:.*read as members")
def test_sets_in_every_shape(name):
    table().T.to_csv("table.csv")
    Path(name).write_text(SETS[name])
    assert read_study("table.csv", sets=name).sets == {"A": A, "B": B}


def test_grp_and_parquet_sets():
    table().T.to_csv("table.csv")
    Path("A.grp").write_text("# a set\n" + "\n".join(A))
    assert read_study("table.csv", sets="A.grp").sets == {"A": A}
    pd.DataFrame({"set": ["A", "B"], "genes": [A, B]}).to_parquet("sets.parquet")
    assert read_study("table.csv", sets="sets.parquet").sets == {"A": A, "B": B}


def test_plink_phenotypes_and_families():
    start = pd.DataFrame({"FID": 0, "IID": IDS, "PAT": 0, "MAT": 0, "SEX": 1, "PHENOTYPE": -9})
    start.join(pd.DataFrame(COUNTS % 3, columns=GENES)).to_csv("t.raw", sep=" ", index=False)
    heights = [-9, *range(151, 150 + N)]
    sheet = pd.DataFrame({"FID": 0, "IID": IDS, "height": heights}).iloc[ORDER]
    sheet.to_csv("pheno.txt", sep=" ", index=False)
    study = read_study("t.raw", "pheno.txt", traits=[None])
    np.testing.assert_array_equal(study.data, COUNTS[1:] % 3)
    assert study.samples["height"].tolist() == heights[1:]
    assert "1 sample with no height: 'S1'" in repr(study)


def test_qiime_types_are_no_sample():
    table().T.to_csv("table.csv")
    rows = "".join(f"{name}\t{k}.5\n" for k, name in enumerate(IDS))
    Path("sheet.tsv").write_text(f"#SampleID\tph\n#q2:types\tnumeric\n{rows}")
    assert read_study("table.csv", "sheet.tsv").samples["ph"].tolist() == list(np.arange(N) + 0.5)


def test_levels_and_the_summary():
    table().T.assign(note="x").to_csv("table.csv")
    write_sheet(dose=["low", "mid", "high"] * 4)
    study = read_study("table.csv", "sheet.csv", traits=["dose"], levels=["low", "high"])
    np.testing.assert_array_equal(study.data, COUNTS[np.arange(N) % 3 != 1])
    read, matched, left_out = repr(study).splitlines()
    assert read.startswith("read 8 samples ('S1', 'S3', 'S4'")
    assert matched.endswith("matched to 'sample' of sheet.csv; dose has 4 high, 4 low")
    assert "4 samples with another dose: 'S2'" in left_out
    assert "the columns 'note'" in left_out
    with pytest.raises(ValueError, match="no level 'none'"):
        read_study("table.csv", "sheet.csv", traits=["dose"], levels=["low", "none"])


def test_a_name_belongs_to_the_longest_id_that_it_holds():
    ids = [
        f"{line}{stress}" for line in ("WT", "KO", "OE", "KD") for stress in ("", "_heat", "_dry")
    ]
    table([f"bam/{name}.bam" for name in ids]).T.to_csv("table.csv", index_label="gene")
    write_sheet(ids)
    assert_whole(read_study("table.csv", "sheet.csv"))


def test_a_name_that_holds_two_ids_matches_neither():
    names = [f"bam/{name}.bam" for name in IDS]
    names[:2] = "S1_vs_S2.bam", "bam/unknown.bam"
    table(names).T.to_csv("table.csv", index_label="gene")
    write_sheet()
    with pytest.raises(ValueError, match="S1_vs_S2"):
        read_study("table.csv", "sheet.csv")


def test_row_numbers_do_not_match_files_whose_own_ids_disagree():
    as_in_r = range(1, N + 1)
    table().reset_index(names="sample").set_axis(as_in_r).to_csv("table.csv")
    sheet = pd.DataFrame({"sample": [f"other{k}" for k in range(N)], "group": GROUPS}, as_in_r)
    sheet.to_csv("sheet.csv")
    with pytest.raises(ValueError, match="none of the IDs 'other0'"):
        read_study("table.csv", "sheet.csv")
