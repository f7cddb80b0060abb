"""What files and labels usually call things. A name breaks a tie, or says where to look."""

import functools
import re

# In lower case, as cells are compared.
MISSING = frozenset(["", "na", "nan", "n/a", "#n/a", "<na>", "null", "."])
PLINK_COLUMNS = ["FID", "IID", "PAT", "MAT", "SEX", "PHENOTYPE"]
# The counts of unassigned reads that HTSeq and STAR write among the genes.
TALLIES = frozenset(
    ["__no_feature", "__ambiguous", "__too_low_aQual", "__not_aligned", "__alignment_not_unique"]
) | {"N_unmapped", "N_multimapping", "N_noFeature", "N_ambiguous"}

_ID = "s?( ?(id|name|symbol)s?)?"
_SUBJECTS = "subject|patient|donor|individual"
_GENES = "gene|probe|feature|transcript|protein"
# What a whole axis may be called, with or without a number for each of its labels.
_AXES = {
    "sample": f"sample|{_SUBJECTS}|cell|obs",
    "feature": f"{_GENES}|peptide|snp|variant|metabolite|symbol",
}
# GEO, SRA and TCGA samples; Ensembl, Affymetrix, Illumina and dbSNP features.
_ACCESSIONS = {
    "sample": r"GSM\d|[SED]RR\d|TCGA[-.]",
    "feature": r"ENS[A-Z]*[GTP]\d{6}|.*_at$|ILMN_\d|cg\d{8}|rs\d+$",
}
# A space stands for any of " _.-".
_TITLES = {
    **{f"{kind} axis": f"({words})(s| ?(id|name|symbol|set)s?)?" for kind, words in _AXES.items()},
    "sample": f"(sample|array|run|library){_ID}|i?id",
    "subject": f"({_SUBJECTS}|participant|person|mouse|animal){_ID}",
    "group": f"(class|classe|label|group|condition|batch|plate){_ID}",
    "feature": f"({_GENES}|probe ?set|otu|cell|member|target){_ID}|(symbol|entrez){_ID}",
    "set": f"(gene ?set|set|term|pathway|go|gs|category|source){_ID}",
    # What names or describes a feature, even in numbers.
    "id": "description|entrez|(gene|entrez|ncbi|transcript) ?(gene)?"
    " ?(id|name|symbol|title|type)s?",
    "annotation": "(.+ )?(id|name)s?|id ref"
    "|(.+ )?(m/?z|retention time|lod|l?loq|p ?val(ue)?)( .*)?"
    r"|((gene|effective) ?)?length|n .*sequences|(unique )?peptides|missing data.*",
    "counter": r"(row ?|serial ?|s ?)?(no|nr|num|number|index|idx|#) ?|row|n|obs|order|rank|x",
    "chromosome": "chr|chrom|chromosome",
    "position": "start|end|stop|strand|length",
    # These are often annotation, but a sample may have such a name too.
    "summary": r"(grand |row )?(totals?|sum|mean|average|rt|mass):?( ?\(\w+\))?",
    # A level that may mean that the value is missing.
    "unknown": r"not (collected|provided|applicable|available|recorded|reported)|unknown|missing"
    r"|n d ?|[?-]+",
}


@functools.cache  # Compiling them all would slow the import.
def _title(role: str) -> re.Pattern[str]:
    return re.compile(_TITLES[role].replace(" ", "[ _.-]"), re.I)


@functools.cache
def _identifier(kind: str) -> re.Pattern[str]:
    return re.compile(rf"{_ACCESSIONS[kind]}|(?i:{_AXES[kind]})[ _.-]?\d+$")


def is_id_of(label: str, kind: str) -> bool:
    """Say whether a label is built as that of a ``"sample"``, or of a ``"feature"``, usually is."""
    return _identifier(kind).match(label) is not None


def is_called(title: str, *roles: str) -> bool:
    """Say whether a title is a usual one for any of some roles, which are keys of `_TITLES`."""
    return any(_title(role).fullmatch(title) for role in roles)


def is_untitled(title: str) -> bool:
    """Say whether a title is empty, or is what pandas or readr makes of an empty one."""
    return re.fullmatch(r"|Unnamed: [\d.]+|\.\.\.\d+", title) is not None


def is_id_title(title: str) -> bool:
    """Say whether a column's title is empty, or a usual one for IDs."""
    is_bare = is_untitled(title) or title.lower() in ("name", "names", "id_ref")
    return is_bare or is_called(title, "sample", "subject", "feature", "set")
