"""Every number that the engine chose rather than derived, by subject, in the order of the steps.

The shares of the false-alarm rate are in `budget`. After a change to either, run the false-alarm
and power studies in benchmarks/ again.
"""


class Chunking:
    """A chunk's features must fit in a little memory, so wide tables get shorter chunks.

    Scans look within a chunk, so it must not get too short. The cuts are part of the result.
    """

    MOST_ROWS, FEWEST_ROWS = 2**14, 2**10
    MOST_CELLS = 2**21
    CELLS_PER_CATEGORY = 4  # a category costs a dozen features, where a number costs two or three
    GRID_CELLS = 256  # sums are kept on this grid, so that a change can be placed afterwards


class Streams:
    """Each use of the seed has its own random stream, so that none depends on another."""

    ENCODING, SAMPLE, REORDERING = 1, 2, 3


class Scoring:
    """Step 1. A column gets a bounded number of features, however many values it has."""

    RANK_OFFSET = 0.125  # Blom's normal scores, for mid-ranks
    WAVES = (3, 4)  # half-waves over the ranks; level and spread cover the first two
    MOST_INDICATORS = 12
    COMMON_SHARE, COMMON_ROWS = 0.02, 3  # what one of many categories needs for an indicator
    HASHED_FEATURES, HASH_BUCKETS = 12, 1024  # for the other categories
    SPARSE_SHARE = 0.97  # with this share of rows equal, a feature is stored as mostly zeros


class Projecting:
    """Step 1. A few dozen components keep the cost linear in the width of a vector."""

    MOST_COMPONENTS = 32
    ROWS_PER_COMPONENT = 4  # with fewer, components would follow single rows
    ITERATIONS = 2  # the axes need only be roughly right, as any order-blind choice is valid
    # Topics hardly stand out from the noise of single words, and later components are mostly that.
    WORD_COMPONENTS, WORD_ITERATIONS = 12, 4
    LEAST_VARIANCE_SHARE = 1e-5  # of the first axis; less is rounding
    DECIMALS = 6  # BLAS rounds equal rows differently by position, and ranks would magnify that


class Pooling:
    """Step 2. Only dense features are pooled: a few rare rows would make up the whole sum.

    A flag is dense if it is set in `DENSE_ROWS` rows. The larger of `DENSE_ONE_IN` is the rarest
    that it may be in a long batch, and the smaller is common enough in a short one.
    """

    DENSE_ROWS, DENSE_ONE_IN = 10, (4, 20)
    LEAST_VARIANCE = 0.5  # a feature has variance one, or none if it is constant in the sample
    MOST_COMPONENTS, ROWS_PER_COMPONENT = 64, 2
    RIDGE = 0.02  # stops directions that hold only rounding or sampling noise from being blown up
    FAINT_COMPONENT = 0.25  # of the largest variance; see `FeatureTraits.level_components`


class JointShape:
    """Step 2. Waves from smooth to fine over the leading components, which fade in many more."""

    FEATURES, MOST_INPUTS = 32, 16
    FREQUENCIES = (0.8, 2.5)
    ROWS_PER_COMPONENT = 4  # with fewer, level and spread would explain the waves by chance
    RIDGE = 1e-4
    LEAST_VARIANCE = 0.01  # with few distinct rows, level and spread leave nothing


class Pairing:
    """Step 2. Pairs grow with the square of the width, so their number is capped."""

    MOST_COLUMNS = 64
    MOST_PAIRS = 190  # every pair of 20 columns
    COPY_CORRELATION = 0.999  # the score of a correlation divides by one less its square
    LARGEST_SCORE = 5.0  # products have heavy tails


class Windowing:
    """Step 3. Few windows, each unlike the next, since every one takes a share of alpha."""

    FEWEST_BLOCKS = 6  # a wider band would take nearly every pair
    TREND_STEPS = 32  # the straight line is a staircase, so that sums over cells give it
    MIDDLE_SPLITS = (0.5, 0.41, 0.32)  # the shorter side, as a share of the rows
    LONGEST_END, ENDS_PER_HALVING = 0.25, 2
    SHORTEST_END = 3  # one or two odd rows are outliers, not a change


class Moments:
    """Step 4. One term of the skewness needs every pair, and matters less the more rows."""

    EXACT_CUBES_ROWS = 512


class Shortcut:
    """Step 4. Most windows show nothing, and their tails are not worth computing."""

    NEGLIGIBLE = 30.0  # an adjusted p-value; step 7 squares its reciprocal
    # Beyond this z-score and short of this skewness, every tail used is heavier than the normal.
    LEAST_Z, MOST_SKEWNESS = 1.8, 6


class Sparsity:
    """Step 5. Three moments understate the far tail of rare values. These make it cautious."""

    # A kernel with less of the usual variance than this rests on one row: no order can move it.
    LEAST_KERNEL_VARIANCE = 0.02
    HEAVY_JUMP_SQUARED = 2  # a feature with this excess kurtosis has a heaviness of one
    LEAST_HEAVINESS = 0.08
    DAMPING_ROWS, MOST_DAMPING = 2.0, 1 / 3  # the weight of a short side's own energy
    LEAST_CLUMP_JUMP = 0.5  # a feature with a smaller jump has no rare values
    CLIQUE_OVERFLOW = 1.5  # some rare values exceed the typical jump, and count for more


class Scanning:
    """Step 6. Each scan leaves out what the windows see, and what too few rows would show."""

    FEWEST_CYCLES = 2  # in a chunk; slower cycles are the bands' to find
    FEWEST_PAIRS, ROWS_PER_PAIR = 8, 25  # that the longest lag must still have
    FEW_PAIRS_SKEWNESS = 8  # over the number of pairs: a short sum of products has a heavy tail
    FIRST_STRIDE = 4  # a power of two; a burst is four strides long, and the stride doubles
    SHORTEST_RUN = 3
    GAP_RATIO = 4  # from one window of the equality kernel to the next
    # Commoner values are left to the other views; among the gaps they would drown the rare ones.
    ROWS_PER_COPY, MOST_COPIES = 10, (4, 1000)


class Combining:
    """Step 7. Tests that fire together make the combined p-value too large. This takes some back.

    Neighbouring windows do so by a factor of 1.3 or more near 0.05, and by less in the far tail.
    """

    OVERLAP_LOG10_PVALUES, OVERLAP_FACTORS = (-3.0, -1.3), (1.0, 1.15)
    TWIN_POWER = 8  # of the squared correlation, so that only near copies count as twins
    MOST_TWINS_SOUGHT = 128
    MOST_TWIN_JUMP = 3  # rare flags correlate by sharing a row or two


class Reordering:
    """Step 8. Below a few dozen rows the moments are too rough, and reordering is cheap."""

    MOST_ROWS = 64
    ENOUGH_EXCEEDANCES = 30  # the p-value is then known to about a fifth of itself
    # Of the draws, so many would match a batch whose p-value is alpha. A larger alpha than this
    # one changes nothing.
    BEYOND_ALPHA, ALPHA = 10, 0.01
    MOST_DRAWS = 9_999
    WORK_LIMIT, FEWEST_DRAWS = 2 * 10**8, 1_999  # feature values in all, and what it must allow
    CLEAR_PASS = 0.3  # no draws are spent on an approximate p-value above this
    SAFETY = 20  # on the approximation, below the smallest p-value that the draws can give
    CELL_LIMIT = 10  # times the observed p-value; weaker cells hardly add to a score
    MOST_SKEWNESS = 2.5  # that is allowed for in finding those cells
    TIE_TOLERANCE = 1e-3  # orders that tie up to rounding count as exceeding
    LEAST_PVALUE = 1e-100  # its inverse square is still finite
    # Rounds of draws grow, since most batches stop early, but stay small in memory.
    FIRST_ROUND, LARGEST_ROUND = 64, 256
    CACHED_VALUES = 2**17  # that are reordered at a time


class Sizing:
    """Step 9. Noise has a size too, so an effect is reported only as far as evidence backs it."""

    CONVINCING = 0.01  # an adjusted p-value below this stands by itself
    SELECTION_ERRORS = 2  # standard errors that the largest of many estimates loses
    RARE_JUMP = 2  # two values this rare, side by side, are most of a variance yet mean nothing


class Screening:
    """With many groups, the whole test would spend its time setting up, so few of them get it."""

    ALL_UP_TO, SUSPECTS = 64, 10  # groups; the second for each of the screen's four scores
    TAIL_ALLOWANCE = 0.25  # on the number of groups, for each factor of ten in it
    MOST_PAIRED, FEW_LAGS = 6, 6
    SHORTEST, OVERLAP = 4, 4  # of stretches
    LEAST_JUMP = 0.3


class Rounding:
    """What counts as zero. Features are single precision, and have variance one unless constant."""

    LEAST_PVALUE = 1e-300  # a p-value is never zero
    LEAST_DIVISOR, LEAST_LOGGED = 1e-30, 1e-300
    NOISE = 1e-12  # in sums of double precision
    LEAST_DEVIATION = 1e-9
    LEAST_COUNT = 1e-9
    LEAST_SKEWNESS = 1e-3  # the Pearson curve is then the normal one
    LEAST_LENGTH, LEAST_SUM_OF_SQUARES = 1e-3, 1e-4  # of a centred feature: in a chunk; in all


class Signalling:
    """The numbers behind a baseline's signals. A change to these changes what stored baselines
    mean; see `metrics`."""

    SIZE_POWER = 0.25  # a mean is ruled by the largest values, and a mean log by those near zero
    REPLAYED_ROWS = 4  # the shortest replay
    LARGEST = 1e100  # in place of larger numbers; its square is still finite


class Splitting:
    """Two samples. Any choice here is valid, since none looks at the sides. They decide power."""

    TAIL_SHARES = (0.15, 0.05, 0.015, 0.005, 0.0015, 0.0005, 0.00015)
    FAR_SHARE, FAR_FACTORS = 0.005, (2, 4, 16)  # a tail's bound, and how far others lie beyond it
    RECURS, MOST_VALUES = 3, 256  # rows that give a value a count of its own, and such values
    RARE_ROWS = (6, 15)  # labels with up to so many are also counted together
    PAIRED_COLUMNS, MOST_PAIRS = 32, 48
    MOST_CODES, EXACT_CODES = 256, 48  # of labels in a pair, and of numbers that need no bins
    MISJOINED, PRIOR_ROWS = 0.25, 0.25  # the odds of a misjoined row, and what an empty cell holds
    SEGMENT_SHARE, SEGMENT_ROWS, MOST_LABELS, MOST_SEGMENTS = 0.04, 20, 32, 192
    FEWEST_IN_VIEW = 3
    REACHABLE = 0.01  # a count that no split could make less likely than this gets no weight
    DRAWS, CLEAR = 2_999, 1e-9  # none are spent on an approximate p-value below the second
