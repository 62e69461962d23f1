"""The constants of --tol, each with its reason."""

DEFAULT_SECONDS, DEFAULT_GIGABYTES = 120.0, 4.0  # what one would wait for, and have free, at a desk

# The estimators
SAFETY = 1.5  # on an extrapolated error, for the order that it rests on is itself estimated
UNKNOWN = 1.0  # the error where nothing can be measured: as large as the peak
TAIL_POINTS = (0.75, 0.95)  # shares of p_max at which the decay is read; the very end may sit in a dip
LATE_SPECTRUM = 0.85  # the share of p_max beyond which the spectrum's size is taken as that of an atom
SLOWEST_DECAY = (0.5, 0.1)  # floors on the tail's power less 1, and on b in exp(-p^b), that keep estimates finite
LOSS_IN_JOINT, LOSS_IN_MARGINAL = 5, 2  # misplaced mass is more concentrated than the law, so it counts for more
LOSS_PER_EDGE = 100  # the most that the share of mass lost at an end exceeds the relative density beside it

# The refinements
AIM = 0.25  # the share of the tolerance that one source aims for, as there are about four
CELL_GROWTH, CELL_RATIO = (1.3, 2), 1.5  # nearer grids differ by too little to measure; farther ones waste time
P_GROWTH = (1.1, 2.5)  # the decay is extrapolated, and is not trusted farther than this
RANGE_GROWTH, RANGE_COST = 0.12, 1.3  # the share of cells added at an end, about a deviation; and the cost of that
FEWEST_STEPS = (2, 8)  # of a coarser run; with stops on the way, fewer would leave a short interval as it was

# The controller
NEGLIGIBLE = 0.1  # an error this far below another is not worth work of its own
HOPEFUL = 3  # within this many tolerances, a measured order may show that no finer run is needed
COARSE = 1e-3  # steps with a larger error make false tails in x, y and p, so they are refined first
CUTOFFS_FIRST = 30  # a cutoff within this factor of the worst error is mended first, while runs are cheap
UNSETTLING, ROUGH_ORDER = 0.05, 2.5  # mending a larger error, or one of lower order, outdates the other differences
FALLBACK_SHARE, USABLE_CDF = 0.1, 4e-3  # of the budget, to save what can be saved; and a cdf good enough to plot
HOPELESS, FIRST_TRY = 20, 0.005  # a goal that would cost this many budgets is given up, once this share is spent
SLOW_SPECTRUM = 8  # a p_max that must grow by more than this shows a density that is not smooth
