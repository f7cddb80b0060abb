"""What files usually call things. A name breaks a tie, or says where to look for evidence."""

import re

# In lower case, as cells are compared.
MISSING = frozenset(["", "na", "nan", "n/a", "#n/a", "<na>", "null", "."])
PLINK_COLUMNS = ["FID", "IID", "PAT", "MAT", "SEX", "PHENOTYPE"]
# The counts of unassigned reads that HTSeq and STAR write among the genes.
TALLIES = frozenset(
    ["__no_feature", "__ambiguous", "__too_low_aQual", "__not_aligned", "__alignment_not_unique"]
) | {"N_unmapped", "N_multimapping", "N_noFeature", "N_ambiguous"}

_ID = "s?( ?(id|name|symbol)s?)?"
# A space stands for any of " _.-".
_TITLES = {
    "sample": f"(sample|array|run|library){_ID}|i?id",
    "subject": f"(subject|patient|donor|individual|participant|person|mouse|animal){_ID}",
    "group": f"(class|classe|label|group|condition|batch|plate){_ID}",
    "feature": f"(gene|probe( ?set)?|feature|transcript|protein|otu|cell|member|target){_ID}"
    f"|(symbol|entrez){_ID}",
    "set": f"(gene ?set|set|term|pathway|go|gs|category|source){_ID}",
    # What names or describes a feature, even in numbers.
    "id": "description|entrez|(gene|entrez|ncbi|transcript) ?(gene)?"
    " ?(id|name|symbol|title|type)s?",
    "annotation": "(.+ )?(id|name)s?|id ref"
    "|(.+ )?(m/?z|retention time|lod|l?loq|p ?val(ue)?)( .*)?"
    r"|((gene|effective) ?)?length|n .*sequences|(unique )?peptides|missing data.*",
    "chromosome": "chr|chrom|chromosome",
    "position": "start|end|stop|strand|length",
    # These are often annotation, but a sample may have such a name too.
    "summary": r"(grand |row )?(totals?|sum|mean|average|rt|mass):?( ?\(\w+\))?",
    # A level that may mean that the value is missing.
    "unknown": r"not (collected|provided|applicable|available|recorded|reported)|unknown|missing"
    r"|n d ?|[?-]+",
}
_PATTERNS = {
    role: re.compile(pattern.replace(" ", "[ _.-]"), re.I) for role, pattern in _TITLES.items()
}


def is_called(title: str, *roles: str) -> bool:
    """Say whether a title is a usual one for any of some roles, which are keys of `_TITLES`."""
    return any(_PATTERNS[role].fullmatch(title) for role in roles)


def is_untitled(title: str) -> bool:
    """Say whether a title is empty, or is what pandas or readr makes of an empty one."""
    return re.fullmatch(r"|Unnamed: [\d.]+|\.\.\.\d+", title) is not None


def is_id_title(title: str) -> bool:
    """Say whether a column's title is empty, or a usual one for IDs."""
    is_bare = is_untitled(title) or title.lower() in ("name", "names", "id_ref")
    return is_bare or is_called(title, "sample", "subject", "feature", "set")
