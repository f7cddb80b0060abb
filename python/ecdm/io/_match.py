"""Which row or column of one file names the same things as which of another?

`best_match` tries each pair under a ladder of spellings. The largest overlap wins, titles break
ties, and a tie between readings that disagree is refused. Samples and features differ in `Rules`.
"""

import itertools
import re
from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import NamedTuple, TypeAlias

from .._base.messages import Message, Option
from .._input.vocabulary import is_called, is_id_title, is_untitled
from ._names import Names
from ._numbers import is_number

GIVE_AXIS = Message("give ", Option("axis", 0), " for rows, or ", Option("axis", 1), " for columns")

# Sharing this much of all their labels, two lists are the same samples whatever the labels are.
_SURE = 0.6
# A reading that is this nearly as good as the best one is its rival.
_RIVAL = 0.8
# A list this many times longer than the other, as the features are, meets it by chance.
_LONGER = 20
# Numbers agree by chance, so their overlap counts for less.
_NUMERIC = 0.5

Pairs: TypeAlias = list[tuple[int, int]]  # Our places, rising, with theirs.
Spelling: TypeAlias = Callable[[Names, Names], Pairs]


class AmbiguousError(ValueError):
    """Two readings fit."""


class Match(NamedTuple):
    """What two lists of names share."""

    ours: Names
    theirs: Names
    pairs: Pairs
    spelling: Spelling

    @property
    def shared(self) -> int:
        """How many of their names we have."""
        return len({b for _, b in self.pairs})

    @property
    def overlap(self) -> float:
        """That, as a share of all that either has."""
        return self.shared / max(self.ours.size + self.theirs.size - self.shared, self.shared)

    def has(self, share: float) -> bool:
        """Say whether it covers a share of the shorter list."""
        return self.shared >= share * min(self.ours.size, self.theirs.size)

    @property
    def is_numeric(self) -> bool:
        """Whether the shared names are numbers."""
        return all(is_number(self.theirs.labels[b]) for _, b in self.pairs)

    @property
    def is_by_row_numbers(self) -> bool:
        """Whether they may be those that R and pandas write in an untitled column."""
        return self.is_numeric and any(one.axis == 0 and is_untitled(one.title) for one in self[:2])


class Rules(NamedTuple):
    """How one kind of thing is matched."""

    spellings: tuple[Spelling, ...]  # From the strictest.
    enough: float  # The share of the shorter list that ends the ladder.
    weight: Callable[[Match], float]  # Of the overlap: 0 for what may be chance.
    tolerance: float  # The share of names on which two readings may differ, and still be one.
    tie: str  # With a place for each of two titles.
    option: str  # What settles it.


def best_match(
    candidates: Sequence[Names], references: Sequence[Names], rules: Rules
) -> Match | None:
    """Return the candidate and the reference that share most names, or None if none share any."""
    found: list[tuple[float, Match]] = []
    ways = sorted(itertools.product(candidates, references), key=lambda way: -_size_ratio(*way))
    # Names are read only if they could still win, and those that take a second pass come last.
    for is_late, spelling in itertools.product((False, True), rules.spellings):
        # A looser spelling is for what the stricter left open. Numbers rule out only numbers.
        stricter = rules.spellings[: rules.spellings.index(spelling)]
        done = {m.is_numeric for _, m in found if m.spelling in stricter and m.has(rules.enough)}
        for a, b in (way for way in ways if is_late == any(one.may_be_data for one in way)):
            best = max((score for score, _ in found), default=0)
            if False not in done and _could_reach(a, b, _RIVAL * best):
                match = Match(a, b, spelling(a, b), spelling)
                if match.pairs and match.is_numeric not in done:
                    weight = rules.weight(match)
                    if weight:
                        found.append((weight * match.overlap * _NUMERIC**match.is_numeric, match))
    found.sort(key=lambda scored: -scored[0])
    if found:
        return _settled([m for s, m in found if s >= _RIVAL * found[0][0]], rules)
    return None


def _size_ratio(a: Names, b: Names) -> float:
    return min(a.size, b.size) / max(a.size, b.size, 1)


def _could_reach(a: Names, b: Names, score: float) -> bool:
    if _size_ratio(a, b) < score:
        return False
    if not (a.may_be_data or b.may_be_data):
        return True
    shared = min(a.n_numbers, b.n_numbers)
    return _NUMERIC * shared > score * (a.size + b.size - shared)


def _settled(near: list[Match], rules: Rules) -> Match:
    """Choose among matches that are nearly as good as each other."""

    def differ(a: Match, b: Match) -> bool:
        if (a.ours.axis, a.theirs.axis) != (b.ours.axis, b.theirs.axis):
            return True
        theirs = {j for _, j in a.pairs} & {j for _, j in b.pairs}
        same = {j for _, j in set(a.pairs).intersection(b.pairs)}
        return len(theirs - same) > rules.tolerance * len(theirs)

    named = [match for match in near if not match.is_by_row_numbers]
    near = [m for m in near if not (m.is_by_row_numbers and any(differ(m, n) for n in named))]
    best = max(near, key=lambda m: (m.theirs.is_default, m.ours.is_default, not m.ours.may_be_data))
    for rival in (match for match in near if match is not best and differ(match, best)):
        if (rival.ours.axis, rival.theirs.axis) != (best.ours.axis, best.theirs.axis):
            raise AmbiguousError(Message("the IDs fit both its rows and its columns; ", GIVE_AXIS))
        side = int(rival.theirs is not best.theirs)
        if not (side and best.theirs.is_default and is_called(best.theirs.title, "sample")):
            tie = rules.tie.format(*((m.ours, m.theirs)[side].title for m in (best, rival)))
            raise AmbiguousError(Message(tie, "; choose one with ", Option(rules.option)))
    return best


def _paired(ours: dict[int, Hashable], theirs: dict[int, Hashable]) -> Pairs:
    """Pair equal keys. Of those that repeat, the first stands for all."""
    indices = {key: k for k, key in reversed(theirs.items())}
    return [(k, indices.pop(key)) for k, key in ours.items() if key in indices]


def _exactly(ours: Names, theirs: Names) -> Pairs:
    return _paired(dict(enumerate(ours.labels)), {**theirs.present})


def _one_to_one(keys: Callable[[Names], dict[int, Hashable]]) -> Spelling:
    """Return the spelling by some keys, which must be distinct and match nearly all."""

    def spelling(ours: Names, theirs: Names) -> Pairs:
        if not _may_be_respelled(ours, theirs):
            return []
        sides = keys(ours), keys(theirs)
        if all(len(set(s.values())) == len(s) for s in sides):
            pairs = _paired(*sides)
        else:
            pairs = []
        if len(pairs) >= _RIVAL * min(map(len, sides)):
            return pairs
        return []

    return spelling


def _may_be_respelled(ours: Names, theirs: Names) -> bool:
    sizes = ours.size, theirs.size
    return max(sizes) <= _LONGER * min(sizes) + 1000 and theirs.is_distinct and ours.is_distinct


def _values(names: Names) -> dict[int, Hashable]:
    """Return numbers without their leading or trailing zeros."""
    found = ((k, re.fullmatch(r"0*(\d+)(?:\.(\d*?)0*)?", n)) for k, n in names.present.items())
    return {k: (m[1], m[2] or "") if m else names.labels[k] for k, m in found}


def within_longer(ours: Names, theirs: Names) -> Pairs:
    """Pair each long name with the short one that is whole words of it, as S1 is of a/S1.bam."""
    if not _may_be_respelled(ours, theirs) or _exactly(ours, theirs):
        return []
    if ours.may_be_data or theirs.may_be_data:
        return []
    pairs = _contained(ours, theirs) or sorted((a, b) for b, a in _contained(theirs, ours))
    match = Match(ours, theirs, pairs, within_longer)
    is_weak = match.is_numeric or all(is_number(ours.labels[a]) for a, _ in pairs)
    if is_weak and not (match.overlap >= _SURE and theirs.is_default):
        return []
    if len(pairs) >= _RIVAL * min(len(ours.present), len(theirs.present)):
        return pairs
    return []


def _contained(long: Names, short: Names) -> Pairs:
    indices = {words: k for k, words in short.words.items()}
    pairs = []
    if len(indices) < len(short.words):
        return []
    lengths = sorted({len(words) for words in indices} - {0}, reverse=True)
    for k, words in long.words.items():
        for length in (size for size in lengths if size < len(words)):
            runs = (words[start : start + length] for start in range(len(words) - length + 1))
            found = {indices[options] for options in runs if options in indices}
            if found:
                if len(found) > 1:
                    return []
                pairs.append((k, found.pop()))
                break
    counts = Counter(b for _, b in pairs)
    if len(counts) == len(pairs):
        return pairs
    if long.axis == 1 and short.is_default and len(counts) >= _RIVAL * short.size:
        twice = counts.most_common(1)[0][0]
        first, second, *_ = (long.labels[a] for a, b in pairs if b == twice)
        problem = f"both {first!r} and {second!r} fit the ID {short.labels[twice]!r}; choose with "
        raise AmbiguousError(Message(problem, Option("columns")))
    return []


def _are_samples(match: Match, has_given_axis: bool) -> bool:
    """Say whether a match is more than chance. ``has_given_axis`` says that the axis is known."""
    ours = match.ours
    theirs = match.theirs
    count = len(match.pairs)
    are_default = ours.is_default and theirs.is_default
    least = min(ours.size, theirs.size)
    for names, indices in zip((ours, theirs), zip(*match.pairs, strict=True), strict=True):
        uses = Counter(() if names.is_default else names.labels)
        if uses and (count < 2 or any(uses[names.labels[k]] > 1 for k in indices)):
            return False  # It repeats, as a trait does.
    if not match.is_numeric:
        return are_default or 2 * count >= least
    if _are_measurements(match):
        return False
    is_sure = match.overlap >= _SURE or (has_given_axis and are_default)
    # Row numbers are IDs only to a file that has no others, and 0 to n - 1 is not 1 to n.
    counts = [one for one in (ours, theirs) if one.first_number in (0, 1 - one.axis)]
    if counts:
        is_meant = all(one.is_default for one in (ours, theirs) if one not in counts)
        is_whole = match.has(1) or all(one.first_number == 1 for one in counts)
        return is_sure and is_whole and is_meant and (ours.is_default or theirs.is_default)
    if is_sure or not theirs.is_default or ours.size > _LONGER * theirs.size:
        return is_sure
    return ours.is_default or ours.title == theirs.title or count >= max(_RIVAL * least, 4)


def _are_measurements(match: Match) -> bool:
    """Say whether shared numbers have fractions, and are not labels such as 1.1 and 1.10."""
    if not any(one.may_be_measured for one in match[:2]) or any(
        one.axis or is_id_title(one.title) for one in match[:2]
    ):
        return False
    labels = {match.ours.labels[a] for a, _ in match.pairs}
    has_fractions = any(re.search(r"[.,]\d*[1-9]|e-", label) for label in labels)
    return has_fractions and len({label.rstrip("0") for label in labels}) == len(labels)


def of_samples(has_given_axis: bool) -> Rules:
    """Return the rules for samples, which match one to one."""
    spellings = _exactly, _one_to_one(_values), _one_to_one(lambda n: {**n.words}), within_longer
    tie = "the columns {!r} and {!r} both hold the IDs, in other orders"
    return Rules(
        spellings, 1, lambda match: _are_samples(match, has_given_axis), 0, tie, "id_column"
    )


# Between the names of a feature that has several; and the version of an Ensembl or RefSeq ID.
_BETWEEN = re.compile(r"\s*(?:;|///|\|)\s*")
_VERSION = re.compile(r"(?i)^(ENS[A-Z]*\d+|[NX][MRP]_\d+)\.\d+$")


def _bare(name: str) -> str:
    if "." in name:
        return _VERSION.sub(r"\1", name)
    return name


def _as_members(features: Names, members: Names, fold: Callable[[str], str] = str) -> Pairs:
    def keys(name: str) -> Iterable[str]:
        if name.isalnum():
            return (fold(name),)
        return {fold(_bare(part)) for part in (name, *_BETWEEN.split(name))}

    indices: dict[str, list[int]] = {}
    for k, member in members.present.items():
        indices.setdefault(fold(_bare(member)), []).append(k)
    labels = enumerate(features.labels)
    return [(a, b) for a, name in labels for key in keys(name) for b in indices.get(key, ())]


def in_any_case(features: Names, members: Names) -> Pairs:
    """Pair mouse symbols with human ones, of which a few are the same by chance."""
    return _as_members(features, members, str.casefold)


def _feature_weight(match: Match) -> float:
    names = match.ours
    # Rising integers with no title may be R's row numbers, which meet Entrez IDs by chance.
    if is_untitled(names.title) and not names.axis and all(map(str.isdecimal, names.labels)):
        numbers = list(map(int, names.labels))
        if numbers == sorted(numbers):
            return 1e-6
    if match.spelling is in_any_case:
        return 0.6
    return 1


FEATURES = Rules(
    (_as_members, in_any_case),
    0.5,
    _feature_weight,
    0.1,
    "the sets match both {!r} and {!r}",
    "feature_column",
)
