"""Every threshold by which a row or column is judged to be annotation, and not data."""

# How much is looked at: the rows or columns at each end, names, and others to compare with.
END = 200
SAMPLED_NAMES = 500
SAMPLED_SAMPLES = 50
SAMPLED_FEATURES = 500
# And the cells of each, by what they must show.
CELLS_FOR_A_TOTAL = 12
CELLS_FOR_A_KIND = 100
CELLS_FOR_A_SCALE = 200
CELLS_FOR_A_PROFILE = 2000
# The first features, among which may be a study's other measurements.
LEADING_FEATURES = 10

# A name is odd if no more than this share of the names have its stem.
ODD_SHARE = 1 / 5
# The share at each end that is left out when the usual ones are meant.
OUTER_SHARE = 1 / 5

# The fewest rows or columns that a judgement needs.
LONG_RUN, LONG_RUN_OF_UNLIKE_NAMES = 10, 30  # Of numbers, which text parts from the rest.
FEW_FEATURES = 10  # In a smaller table, any column may be meant.
MANY_GENES = 1000  # In a larger one, a name in capitals is a gene's.
FEW_SAMPLES = 4
# Fewer rows may as well be samples, if they have fewer columns than this or one of groups.
FEATURES_OF_AN_ASSAY, SAMPLES_OF_AN_ASSAY = 1000, 20

# The fewest cells for a pattern that chance would not give.
CELLS_OF_A_CONSTANT = 4
CELLS_OF_A_GROUPING = 4  # Outside its largest group.
CELLS_OF_A_TOTAL = 4
CELLS_OF_A_COUNTER = 5
CELLS_OF_A_SCALE = 6
CELLS_OF_A_TREND = 10
CELLS_OF_AN_AXIS = 20

# Two columns are one within the first relative error, and a total is right within the second.
COPY_ERROR, TOTAL_ERROR = 1e-4, 1e-3
# A total must fit in the first share of its cells, or if called so, cover the second of its parts.
TOTAL_FITS, TOTAL_COVERS = 0.8, 0.99

# Ratios of scale: of another kind of number; of no feature; and of no sample, by a few cells.
OTHER_SCALE, LARGER_THAN_FEATURES, OFF_IN_A_FEW_CELLS = 10, 3, 2
# Codes have this many samples for each level, and at most this share of the levels that nearly
# every feature has: all but the last share of them.
SAMPLES_PER_CODE, SHARE_OF_LEVELS, POOREST_FEATURES = 3, 2 / 3, 0.05

# One is far if its nearest neighbour is FAR + FAR_PER_CELL / cells times as far as any sample's.
FAR, FAR_PER_CELL = 1.5, 3
# If each sample has this rank correlation with another, then these shares of it show that a row
# or column is no sample, or is one.
TELLING_CORRELATION, UNLIKE_SHARE, ALIKE_SHARE = 0.7, 0.5, 0.8
