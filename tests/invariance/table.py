"""The table: every public function that takes data, with each of its designs and options."""

import dataclasses
import functools
import itertools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.spatial.distance import pdist

import ecdm
from invariance.studies import as_counts, in_pairs, with_gaps

RESAMPLES = 499
DRAWS = {"n_resamples": RESAMPLES, "rng": 1}


class Design(NamedTuple):
    """The sheet's columns, by their roles."""

    trait: str = "dose"
    covariates: tuple = ()
    subjects: str | None = None  # "between" or "within", if they are given.
    select: Callable | None = None

    def options(self, s):
        found = {"subjects": s.labels("subject", later=True)} if self.subjects else {}
        if self.subjects and self.trait == "table":  # By default, their variances would decide.
            found["compare"] = self.subjects
        if self.covariates:
            names = [name for name in s.sheet if name.removesuffix(" again") in self.covariates]
            found["covariates"] = {name: s.labels(name, later=True) for name in names}
        return found | s.options

    def of(self, s):
        return s.block(s.x) if self.trait == "table" else s.labels(self.trait)

    def sign(self, s):
        return s.sign if self.trait in ("arm", "time") else 1


class Loose(NamedTuple):
    """A value that some kinds of change may move, as new random draws move a p-value."""

    value: Any
    moved_by: frozenset
    factor: float = 3.0  # By how much; or infinity, if it then means something else.


# What makes a seed give other permutations, and other sign flips.
PERMUTED = frozenset(["rows", "levels", "labels", "samples"])
FLIPPED = frozenset(["levels", "samples"])


@dataclasses.dataclass(frozen=True)
class Row:
    """A call on a study, which returns its results by name."""

    call: Callable
    covers: str  # The public names that it checks.
    design: Design = dataclasses.field(default_factory=Design)
    prepare: Callable | None = None
    takes_gram: bool = False
    # The kinds of change that the results depend on by definition, or that cannot be made.
    skips: frozenset = frozenset()


TABLE = {}
# ECDM and CDM split the rows in halves, and some statistics divide by the number of features.
ORDERED, COUNTS_FEATURES, ONE_INPUT = {"rows"}, {"features"}, {"labels"}


def row(name, covers, call, design=None, *, skips=(), **more):
    assert name not in TABLE
    TABLE[name] = Row(call, covers, design or Design(), skips=frozenset(skips), **more)


def fields(result, names):
    return {name: getattr(result, name) for name in names.split()}


def tails(result, design, is_ecdm=False, is_in_own_order=False):
    """Return the p-values, with what may move those that are drawn."""
    method, parts = result.method, getattr(result, "pvalue_parts", None) or {}
    is_flipped = design.subjects == "within" and method != "rotation"
    draws = FLIPPED if is_flipped else PERMUTED
    is_drawn = parts or method in ("permutation", "studentized", "multilevel")
    # Rotation's two samples of a pair have one norm, and so no order of their own.
    if is_in_own_order or method == "studentized" or (parts and method != "rotation"):
        draws -= {"rows", "labels"}
    moved_by = draws if is_drawn else frozenset(["tall pairs"] * is_ecdm)
    found = {name: Loose(p, draws) if name == "strongest" else p for name, p in parts.items()}
    # Near 1, the Cauchy combination magnifies the draws' error without bound.
    factor = np.where(np.greater(parts.get("strongest", 0), 0.8), np.inf, 3.0)
    return found | {"pvalue": Loose(result.pvalue, moved_by, factor), "method": method}


DESIGNS = {
    "independent": Design(),
    "two levels": Design("arm"),
    "three levels": Design("kind"),
    "two tables": Design("table"),
    "strata": Design("arm", ("batch",)),
    "adjusted": Design("dose", ("batch", "age")),
    "levels adjusted": Design("kind", ("batch", "age")),
    "tables adjusted": Design("table", ("batch", "age")),
    "levels within": Design("kind", (), "within"),
    "between": Design("arm", (), "between"),
    "between adjusted": Design("weight", ("batch", "age"), "between"),
    "within": Design("time", (), "within"),
    "within adjusted": Design("dose", ("batch", "age"), "within"),
    "tables within adjusted": Design("table", ("batch", "age"), "within"),
    "pairs": Design("time", (), "within", in_pairs),
    "pairs adjusted": Design("time", ("age",), "within", in_pairs),
}
PREPARED = {"filled": {"missing": "mean", "scale": True}, "dropped": {"missing": "drop"}}


def blocks(s, design, options):
    """Return x and y, and the options that are left once a Gram has taken its own."""
    reading = {name: options[name] for name in ("missing", "scale") if name in options}
    rest = {name: value for name, value in options.items() if not (s.as_gram and name in reading)}
    first, second = (
        reading | {"scale": scale} for scale in np.broadcast_to(reading.get("scale", False), 2)
    )
    x = s.block(s.x, **first) if design.trait == "table" else design.of(s)
    y = s.block(s.y, later=True, **second)
    if s.is_swapped:
        x, y = y, x
        if isinstance(rest.get("scale"), tuple):
            rest["scale"] = rest["scale"][::-1]
    return x, y, rest | design.options(s)


def correlation(s, design, options):
    x, y, options = blocks(s, design, options)
    result = ecdm.correlation_test(x, y, **options, **DRAWS)
    found = tails(result, design, result.estimator == "ecdm")
    if s.is_swapped and "whitened_x" in found:
        found["whitened_x"], found["whitened_y"] = found["whitened_y"], found["whitened_x"]
    return fields(result, "statistic rv estimator") | found


def screen(s, design, options):
    given = design.of(s), s.data(s.y, later=True), s.set_members()
    result = ecdm.correlation_screen(*given, **options, **design.options(s), **DRAWS)
    assert (result.pvalue_adjusted >= result.pvalue).all()
    found = fields(result, "statistic rv enrichment") | tails(
        result, design, result.estimator == "ecdm"
    )
    found["adjusted"] = found["pvalue"]._replace(value=result.pvalue_adjusted)
    if result.direction is not None:
        found["direction"] = design.sign(s) * result.direction

    def by_set(value):
        if isinstance(value, Loose):
            return value._replace(value=by_set(value.value))
        return pd.DataFrame(value, result.names) if isinstance(value, np.ndarray) else value

    return {name: by_set(value) for name, value in found.items()}


def screen_of_one(s, design, options):
    return screen(s.but(sets={"b2": s.sets["b2"]}), design, options)


def contributions(s, design, options):
    result = ecdm.feature_contributions(
        design.of(s), s.data(s.y, later=True), **options, **design.options(s)
    )
    found = {"estimate": result.estimate, "contribution": s.by_feature(result.contribution)}
    if result.covariance is not None:
        found["covariance"] = s.by_feature(design.sign(s) * result.covariance)
    return found


def groups(s, design, options):
    _, y, options = blocks(s, design, options)
    result = ecdm.group_test(design.of(s), y, **options, **DRAWS)
    # What the design removes is still part of the total sum of squares.
    share = Loose(result.r_squared, frozenset(["samples", "features"]), np.inf)
    found = tails(result, design)
    if result.method == "permutation" and design.select:  # The pairs are taken in the rows' order.
        found["pvalue"] = Loose(result.pvalue, PERMUTED)
    return fields(result, "statistic estimate standard_error") | found | {"r_squared": share}


def designed(function, covers, cases, takes_gram=True):
    """Add a row for each design with each of its options."""
    for names, options in cases:
        for name in names:
            design = DESIGNS[name]
            is_ecdm = options.get("estimator") == "ecdm" or options.get("method") == "normal"
            # ECDM's moments, and permutations, move one block and keep the other.
            is_one_sided = is_ecdm or options.get("method") in ("permutation", "multilevel")
            words = "".join(f", {key}={value}" for key, value in options.items())
            row(
                f"{function.__name__}: {name}{words}",
                covers,
                functools.partial(function, design=design, options=options),
                design,
                prepare=with_gaps if "missing" in options else None,
                # A Gram has no features for the max-type statistic.
                takes_gram=(takes_gram and not options.get("adaptive"))
                or (design.trait == "table" and not options.get("scale")),
                skips=(ORDERED if is_ecdm else set()) | ({"blocks"} if is_one_sided else set()),
            )


ECDM, ADAPTIVE = {"estimator": "ecdm"}, {"adaptive": True}
TRAITS = [name for name, design in DESIGNS.items() if design.trait != "table"]
LEVELS = [name for name, design in DESIGNS.items() if design.trait in ("arm", "kind", "time")]
PERMUTABLE = ["two levels", "three levels", "strata", "within", "pairs"]
ROTATABLE = ["two levels", "adjusted", "pairs", "pairs adjusted"]
SOME = ["three levels", "between", "within adjusted"]
EVERY_OPTION = [
    (DESIGNS, {}),
    (["independent", "two tables"], ECDM),
    (["two levels", "two tables", "adjusted", "between"], {"method": "robust"}),
    (["two levels", "tables adjusted"], {"method": "moments"}),
    ([*PERMUTABLE, "two tables"], {"method": "permutation"}),
    (ROTATABLE, {"method": "rotation"}),
    *(([*SOME, "tables adjusted"], options) for options in PREPARED.values()),
    (["independent", "levels adjusted", "between", "within", "within adjusted"], ADAPTIVE),
    (["two tables", "tables adjusted"], ADAPTIVE),
    (["two tables"], {"scale": (False, True)}),
    (["strata"], ADAPTIVE | {"method": "robust"} | PREPARED["filled"]),
    (["pairs"], ADAPTIVE | {"method": "rotation"}),
]
designed(
    correlation,
    "correlation_test",
    [
        *EVERY_OPTION,
        (["independent", "strata"], {"method": "multilevel"}),
        (["two tables"], {"method": "normal"}),
    ],
)
MAX = {"method": "permutation", "correction": "max"}
designed(screen, "correlation_screen", [*EVERY_OPTION, (["strata", "within"], MAX)], False)
designed(screen_of_one, "correlation_screen", [(["within"], MAX)], False)
designed(
    contributions,
    "feature_contributions",
    [
        (DESIGNS, {}),
        (["independent", "two tables"], ECDM),
        *((SOME, one) for one in PREPARED.values()),
    ],
    False,
)
designed(
    groups,
    "group_test",
    [
        (LEVELS, {}),
        (LEVELS, ADAPTIVE),
        (PERMUTABLE, {"method": "permutation"}),
        (["three levels", "between"], {"method": "studentized"}),
        (["two levels", "pairs"], {"method": "rotation"}),
        *(
            (["three levels", "between", "pairs", "levels adjusted"], one)
            for one in PREPARED.values()
        ),
    ],
)


def rv(s, design, options):
    x, y, options = blocks(s, design, options)
    found = {
        "rv": ecdm.rv_coefficient(x, y, **options),
        "all": ecdm.rv_matrix([y, x, y] if s.is_swapped else [x, y, x], **options),
    }
    if "estimator" not in options:
        found |= fields(ecdm.rv_interval(x, y, **options), "estimate low high")
        first, second = (y, x) if s.is_swapped else (x, y)
        found["difference"] = ecdm.rv_difference(first, first, second, **options).low
    return found


TABLES = ["two tables", "tables adjusted"]
OF_SUBJECTS = [name for name, one in DESIGNS.items() if one.trait == "table" and one.subjects]
designed(
    rv,
    "rv_coefficient rv_matrix rv_interval rv_difference",
    [([*TABLES, *OF_SUBJECTS], {}), (TABLES[:1], ECDM), (TABLES, PREPARED["filled"])],
)


def axes(s, design, options):
    x, y, options = blocks(s, design, options)
    result = ecdm.shared_axes(x, y, 2, **options)
    found = fields(result, "pvalue pvalues values sample_values")
    if result.y_vectors is not None:
        found["loadings"] = s.by_feature(result.y_vectors)
    # Another sample is dealt to a fold, and so moves the others.
    moved_by = frozenset(["samples"])
    scores = s.by_sample(np.c_[result.x_scores, result.y_scores])
    return found | {"scores": Loose(scores, moved_by, np.inf)}


designed(
    axes,
    "shared_axes",
    [([*TABLES, *OF_SUBJECTS], {}), *((TABLES, one) for one in PREPARED.values())],
)


def one_block(function, *arguments, **options):
    return lambda s: {"value": function(s.block(s.y), *arguments, **options, n_threads=s.n_threads)}


def two_blocks(function, *arguments):
    return lambda s: {
        "value": function(s.block(s.x), s.block(s.y, later=True), *arguments, **s.options)
    }


for name in ("ecdm", "u", "cdm", "bai-saranadasa", "chen-qin"):
    order = ORDERED if name in ("ecdm", "cdm") else set()
    call = one_block(ecdm.trace_of_square, name)
    row(
        f"trace_of_square {name}",
        "trace_of_square",
        call,
        takes_gram=name != "chen-qin",
        skips=order | ONE_INPUT,
    )
for name, function in itertools.product(
    ("ecdm", "u"), (ecdm.square_of_trace, ecdm.participation_ratio)
):
    call, skips = (
        one_block(function, estimator=name),
        (ORDERED if name == "ecdm" else set()) | ONE_INPUT,
    )
    row(f"{function.__name__} {name}", function.__name__, call, takes_gram=True, skips=skips)
for name in ("ecdm", "u", "srivastava-reid"):
    call = two_blocks(ecdm.cross_covariance_norm_squared, name)
    row(
        f"cross {name}",
        "cross_covariance_norm_squared",
        call,
        takes_gram=True,
        skips=ORDERED if name == "ecdm" else (),
    )
for name in ("ecdm", "u"):
    call = two_blocks(functools.partial(ecdm.product_of_traces, estimator=name))
    row(
        f"product {name}",
        "product_of_traces",
        call,
        takes_gram=True,
        skips=ORDERED if name == "ecdm" else (),
    )
row(
    "spikes",
    "count_spikes",
    one_block(ecdm.count_spikes),
    takes_gram=True,
    skips=ORDERED | ONE_INPUT,
)


row("components", "count_components", one_block(ecdm.count_components), skips=ONE_INPUT)


def checks(covers, design=None, variants=(None,), **more):
    """Add a function of a study as a row, or as one for each of its variants."""

    def add(call):
        for variant in variants:
            own = call if variant is None else functools.partial(call, variant=variant)
            row(f"{call.__name__} {variant or ''}".strip(), covers, own, design, **more)
        return call

    return add


@checks("shared_axes", variants=("dose", "kind"), takes_gram=True, skips={"levels"})
def axes_of_a_trait(s, variant):
    result = ecdm.shared_axes(s.block(s.y), s.labels(variant, later=True), 1, **s.options)
    return fields(result, "pvalue values sample_values correlations")


@checks("correlation_test rv_coefficient", takes_gram=True, skips=ORDERED)
def time_series(s):
    x, y, options = blocks(s, DESIGNS["tables adjusted"], {"serial": True})
    found = fields(ecdm.correlation_test(x, y, **options), "statistic rv")
    return found | {"coefficient": ecdm.rv_coefficient(x, y, **options)}


def square(s, matrix):
    return pd.DataFrame(matrix, s.sheet.index, s.sheet.index)


@checks("gram Gram", takes_gram=True, skips=ONE_INPUT)
def grams(s):
    gram = ecdm.gram(s.block(s.y), n_threads=s.n_threads)
    found = {"gram": gram, "sum": gram + ecdm.gram(s.block(s.x)), "again": ecdm.Gram(gram.matrix)}
    found |= {kind: gram.kernel(kind) for kind in ("distance", "gaussian")}
    some = s.sheet["is_pair"].to_numpy()
    taken = pd.DataFrame(gram.take(some).matrix, s.sheet.index[some], s.sheet.index[some])
    return {name: square(s, one.matrix) for name, one in found.items()} | {"taken": taken}


@checks("Gram", skips=ONE_INPUT)
def distances(s):
    d = square(s, np.abs(s.y.to_numpy()[:, None] - s.y.to_numpy()).sum(axis=2).astype(np.float32))
    given = (
        pdist(s.y, "cityblock").astype(np.float32)
        if s.container == "list"
        else s.hold(d.astype(float))
    )
    gram = ecdm.Gram.from_distances(given)
    result = ecdm.group_test(s.labels("kind"), gram, covariates=s.labels("batch"))
    return {"matrix": square(s, gram.matrix)} | fields(result, "statistic pvalue r_squared")


@checks(
    "Gram",
    DESIGNS["tables adjusted"],
    variants=("distance", "gaussian"),
    skips=ONE_INPUT | {"samples", "features"},
)
def partial_kernels(s, variant):
    """A residual of 0 is a point like any other, and huge features cost a Gram its digits."""
    options = DESIGNS["tables adjusted"].options(s)
    a, b = (
        ecdm.gram(s.data(block), axis=0).kernel(variant, covariates=options["covariates"])
        for block in (s.x, s.y)
    )
    return fields(ecdm.correlation_test(a, b, **options), "statistic rv pvalue")


@checks("RVStream", takes_gram=True, skips=ONE_INPUT)
def stream(s):
    found = ecdm.RVStream()
    for _, ids in sorted(s.sheet.groupby("kind").groups.items()):
        found.update({"x": s.block(s.x.loc[ids]), "y": s.block(s.y.loc[ids])})
    return {"matrix": found.matrix} | fields(found.interval(("x", "y")), "estimate low high")


@checks("covariance_square CovarianceSquare", variants=[None, "ecdm"], skips=ORDERED | ONE_INPUT)
@checks("covariance_square CovarianceSquare", variants=["u"], skips=ONE_INPUT)
def covariance_square(s, variant=None):
    operator = ecdm.covariance_square(s.data(s.y), estimator=variant, n_threads=s.n_threads)
    product = operator @ s.new.to_numpy().T
    return {
        "diagonal": s.by_feature(operator.diagonal()),
        "product": s.by_feature(product),
        "trace": operator.trace(),
    }


@checks("sparse_cross_covariance")
@checks("sparse_cross_covariance", variants=["ecdm"], skips=ORDERED)
def sparse_cross_covariance(s, variant=None):
    given = s.data(s.x), s.data(s.y, later=True)
    result = ecdm.sparse_cross_covariance(*given, estimator=variant, **s.options)
    return {"matrix": pd.DataFrame(result.matrix.toarray(), s.x.columns, s.y.columns)} | fields(
        result, "target support_size"
    )


STRUCTURES = "sphericity", "diagonal", "intraclass"


@checks(
    "structure_test",
    variants=STRUCTURES,
    skips=ORDERED | COUNTS_FEATURES | ONE_INPUT,
)
def structure(s, variant):
    return fields(
        ecdm.structure_test(s.data(s.y), variant, method="normal", n_threads=s.n_threads),
        "statistic log_pvalue estimate",
    )


@checks("structure_test", variants=STRUCTURES, skips=COUNTS_FEATURES | ONE_INPUT)
def fitted_structure(s, variant):
    return fields(
        ecdm.structure_test(s.data(s.y), variant, n_threads=s.n_threads),
        "statistic log_pvalue estimate",
    )


def components(s, result):
    found = {"scores": s.by_sample(result.scores)} | fields(
        result, "values sample_values total_variance"
    )
    return found | ({} if result.vectors is None else {"vectors": s.by_feature(result.vectors)})


def pca(s, estimator, options):
    x = s.block(s.y, **options)
    options = {} if s.as_gram else options
    return components(s, ecdm.pca(x, 2, estimator, **options, n_threads=s.n_threads))


def pca_of_a_design(s, design, options):
    given = {name: value for name, value in design.options(s).items() if name != "align"}
    return components(s, ecdm.pca(s.block(s.y), 2, **given))


designed(pca_of_a_design, "pca", [(["tables adjusted", *OF_SUBJECTS], {})])

for name, (kind, options) in itertools.product(("cdm", "nrm"), {"plain": {}, **PREPARED}.items()):
    row(
        f"pca {name} {kind}",
        "pca",
        functools.partial(pca, estimator=name, options=options),
        prepare=with_gaps if options else None,
        takes_gram=True,
        skips=(ORDERED if name == "cdm" else set()) | ONE_INPUT,
    )


@checks("sparse_pca", skips=ONE_INPUT)
def sparse_pca(s):
    return components(s, ecdm.sparse_pca(s.data(s.y), 2, [0.9, 0.8], n_threads=s.n_threads))


def with_an_outlier(s):
    return s.but(y=s.y.mul(np.where(s.y.index == "s7", 16, 1), axis=0))


@checks("find_outliers", prepare=with_an_outlier, takes_gram=True, skips=ONE_INPUT)
def outliers(s):
    result = ecdm.find_outliers(s.block(s.y), n_threads=s.n_threads)
    return {
        "log_pvalues": pd.DataFrame(np.log(result.pvalues + 1e-300), s.sheet.index[result.indices])
    }


MEANS = "statistic estimate standard_error r_squared"


def means(s, function, by, options):
    result = function(*s.groups(by), **options, **s.options, **DRAWS)
    return fields(result, MEANS) | tails(result, Design())


for function, by in ((ecdm.mean_test, "arm"), (ecdm.oneway_test, "kind")):
    methods = ({"method": name} for name in ("moments", "normal", "permutation", "studentized"))
    for options in (*methods, *PREPARED.values()):
        call = functools.partial(means, function=function, by=by, options=options)
        row(
            f"{function.__name__} {options}",
            function.__name__,
            call,
            prepare=with_gaps if "missing" in options else None,
        )


@checks("mean_test", variants=("moments", "permutation"), prepare=in_pairs)
def paired(s, variant):
    order = s.sheet["subject"].unique()
    first, second = (
        s.y.loc[ids].set_axis(s.sheet["subject"][ids]).loc[order]
        for _, ids in sorted(s.sheet.groupby("time").groups.items())
    )
    result = ecdm.mean_test(
        s.data(first), s.data(second, later=True), variant, paired=True, **s.options, **DRAWS
    )
    return fields(result, MEANS) | tails(result, Design())


@checks("sparse_mean")
def sparse_mean(s):
    result = ecdm.sparse_mean(*s.groups("arm"), **s.options)
    return {"vector": s.by_feature(s.sign * result.vector)} | fields(result, "target support_size")


@checks("covariance_test", variants=("permutation", "normal"))
def covariances(s, variant):
    result = ecdm.covariance_test(*s.groups("arm"), variant, **s.options, **DRAWS)
    return fields(result, "statistic estimate") | tails(result, Design(), is_in_own_order=True)


STATISTICS = "weighted-log pairwise-log mood ansari-bradley fligner levene brown-forsythe obrien"


def few_features(s):
    kept = s.y.columns[s.y.std() > 0.9][:5]
    return s.but(y=s.y[kept], new=s.new[kept], sets={})


@checks("eigenvalue_test", variants=STATISTICS.split(), prepare=few_features)
def eigenvalues(s, variant):
    result = ecdm.eigenvalue_test(*s.groups("kind"), statistic=variant, **s.options, **DRAWS)
    return {"statistic": result.statistic, "values": sorted(result.eigenvalues)} | tails(
        result, Design(), is_in_own_order=True
    )


DISTANCE = 150  # So large that 12 + 12 samples are not refused.


def of_one_size(s):
    return s.of_samples(s.sheet.groupby("arm").head(12).index)


@checks("PowerDesign RegionDesign MeanRegion", variants=("normal", "moments"), prepare=of_one_size)
def two_stages(s, variant):
    power, plan = (
        ecdm.PowerDesign(DISTANCE, method=variant),
        ecdm.RegionDesign([1, -1], DISTANCE, method=variant),
    )
    found = {
        "sizes": [
            one.sample_sizes(s.groups("arm"), "u", **s.options)[:: s.sign] for one in (power, plan)
        ]
    }
    region = plan.region(s.groups("arm"), **s.options)
    found |= fields(region, "squared_distance_bounds squared_norm_interval")
    found |= {"center": s.by_feature(s.sign * region.center), "holds 0": region.contains(0)}
    return found | fields(power.decide(*s.groups("arm"), **s.options), "estimate threshold reject")


@checks("PowerDesign", prepare=of_one_size, skips={"containers", "formats", "route", "tall pairs"})
def power(s):
    """Each call simulates for a second, and reads its pilots as `two_stages` does."""
    return {"power": ecdm.PowerDesign(9).power(s.groups("arm"), (10, 14)[:: s.sign], **s.options)}


@checks(
    "transform",
    variants=("log2", "logcpm", "lograrefied"),
    prepare=as_counts,
    skips=COUNTS_FEATURES | ONE_INPUT,
)
def transform(s, variant):
    values = ecdm.transform(s.data(s.y), variant)
    values = getattr(values, "X", values)
    values = values.toarray() if hasattr(values, "toarray") else np.asarray(values)
    return {"values": pd.DataFrame(values, s.y.index, s.y.columns)}


def classified(s, name):
    model = getattr(ecdm.sklearn, name)(n_threads=s.n_threads).fit(
        s.data(s.y), np.asarray(s.sheet["arm"])
    )
    decisions = s.sign * model.decision_function(s.data(s.new))
    # The machine is found by iterating, to a tolerance.
    return {"decisions": Loose(decisions, EVERY_CHANGE, 1 + 1e-3) if "SVC" in name else decisions}


EVERY_CHANGE = frozenset(["any"])
for name in ("DBDA", "GQDA", "FSDQDA", "BiasCorrectedSVC"):
    skips = ONE_INPUT | (COUNTS_FEATURES if "QDA" in name else set())
    row(
        name,
        f"sklearn.{name}",
        functools.partial(classified, name=name),
        prepare=of_one_size,
        skips=skips,
    )


@checks("sklearn.HDPCA", skips=ONE_INPUT)
def transformer(s):
    model = ecdm.sklearn.HDPCA(2, n_threads=s.n_threads).fit(s.data(s.y))
    return {"new": model.transform(s.data(s.new)), "components": s.by_feature(model.components_.T)}


def _exempt(reason, names):
    return dict.fromkeys(names.split(), reason)


EXEMPT = {
    **_exempt(
        "It is the result of a function in the table.",
        """CorrelationScreenResult CorrelationTestResult CovarianceTestResult Decision
        EigenvalueTestResult FeatureContributions MeanTestResult Outliers PCAResult RVDifference
        RVInterval SharedAxes SparseCrossCovariance SparseMean SparsePCAResult
        StructureTestResult
        io.Study""",
    ),
    **_exempt(
        "It is a warning or an error.",
        "AccuracyWarning DegenerateDataError ECDMWarning LabelWarning RowOrderWarning ShapeWarning",
    ),
    **_exempt("It takes no data.", "LargestRootRatio largest_root_ratio show_config"),
    **_exempt(
        "It draws a result, and computes nothing from data.",
        "plot.rv_heatmap plot.scores plot.scree plot.shared_axes plot.top_features plot.top_sets",
    ),
}
