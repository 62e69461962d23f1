"""The constants of --tol, each with its reason."""

DEFAULT_SECONDS, DEFAULT_GIGABYTES = 120.0, 4.0  # what one would wait for, and have free, at a desk

# The estimators
SAFETY = 1.5  # on an extrapolated error, for the order that it rests on is itself estimated
UNKNOWN = 1.0  # the error where nothing can be measured: as large as the peak
TAIL_POINTS = (0.75, 0.95)  # shares of p_max at which the decay is read; the very end may sit in a dip
FAR_PROBE = 1.4  # times p_max: past the dip where two tails cancel, and near enough for the time steps to serve
TAIL_THROUGH_PROBE = 1.28  # times its size and p_max: the least sum of a power tail through it, 1.4^s/(s - 1) at s = 4
LATE_SPECTRUM = 0.85  # the share of p_max beyond which the spectrum's size is taken as that of an atom
SLOWEST_DECAY = (0.5, 0.1)  # floors on the tail's power less 1, and on b in exp(-p^b), that keep estimates finite
LOSS_IN_JOINT, LOSS_IN_MARGINAL = 5, 2  # misplaced mass is more concentrated than the law, so it counts for more
LOSS_PER_EDGE = 100  # the most that the share of mass lost at an end exceeds the relative density beside it
ROUGH_SPLITTING = 3  # the nominal order of splitting at a wall or a jump; its terms go like 2.5, and so 2 is trusted
ARNOLDI_ERROR = 2e-10  # what the exponential leaves; it is much the same on every grid, so no difference shows it
ROUNDING = 1e-11  # an error below this is that of the arithmetic, and of the iterations
LEAST_PEAK = 0.01  # of that on a stopping wall: a density beside it that is lower still is nearly gone
GAP_SHARE = 0.01  # of the window, on each side of a point, over which the density is averaged to smooth out ringing

# The estimators of `evaluate`
STEPPING_ERROR = 2e-14  # what rounding leaves in a wavenumber after some thousands of steps, as a share of p = 0
TOO_FAST, TURNING_SAFETY = 0.3, 2  # the excess of an observed order that shows cancellation; the factor on its bound
NEAR_RUNS = 2.5  # the ratio of the finest to the coarsest of three runs that could all lie near a turning point
CUTOFF_DECAY = (0.2, 0.9)  # the ratio of successive changes: no faster fall is trusted; and that of an atom's
WRAPPED_SAFETY = 4  # a test wave sees a half or more of the wrapped mass, which is both missing and misplaced
DIFFERENCE_SAFETY = 2  # on the change between two orders, which bounds the higher one's error once that is small
SHELL, RANGE_SAFETY = 0.06, 3  # the share of cells cut off at an end; under a power tail, as much again lies beyond
ZERO = 0.01  # a figure that is 0 by symmetry is held to the tolerance times this share of its natural size
TERM_GROWTH = (1.3, 3)  # as P_GROWTH, for a series whose further terms are mostly interpolated
INCREMENT_FACTORS, INCREMENT_GAIN = (0.125, 0.25, 0.5, 0.7, 1.4, 2, 4, 16), 0.7  # those tried; and the least gain
OTHER_FILTER = 0.25  # the other filter is taken at once if it leaves no more than this share of the error
FALSE_TERMS = 3  # times the error of the time steps: a smaller change with the cutoff may be of their making
MANY_TERMS = 1000  # a series that is still slow after these meets an atom, to a thousandth of the window

# The refinements
AIM = 0.25  # the share of the tolerance that one source aims for, as there are about four
SHARED_OUT = 0.6  # of the tolerance that is left, for a refinement may fall short of its aim
CELL_GROWTH, CELL_RATIO = (1.3, 2), 1.5  # nearer grids differ by too little to measure; farther ones waste time
P_GROWTH = (1.1, 2.5)  # the decay is extrapolated, and is not trusted farther than this
SPARE_TERMS = 3  # the factor by which p_max aims lower where its terms are interpolated, and so cost little
RANGE_GROWTH, RANGE_COST = 0.12, 1.3  # the share of cells added at an end, about a deviation; and the cost of that
STEP_GROWTH = (2, 16)  # the factor on the steps that the exponential's cost is set against; beyond it, a mere guess
RECENTRED, MOST_TURNS = 0.5, 4  # a new centre must shrink the error to this; and it may lie so many widths away
MONOTONE_PECLET = 2  # above this cell Peclet number, central differences are no Markov chain
STABILISING, STEPS_AFTER_EXPONENTIAL, MOST_REMEDIES = 4, 256, 5  # the factor on unstable steps; a first count; tries
GROWTH_TIMES, MOST_FOR_GROWTH = 7, 2048  # at which a tilt's growth is read; and the most steps that it may call for
CELLS_OF_GROWTH, MOST_FOR_CELLS = 2, 8  # a cell over sqrt(a/growth), which gives nonsense at 5; the most factor on nx
FEWEST_WAVENUMBERS = 32  # to which a first guess is cut, if it is over the budget
FEWEST_STEPS = (2, 8)  # of a coarser run; with stops on the way, fewer would leave a short interval as it was
SAMPLING_GAIN = 1.3  # by which the first samples must be cheaper than all wavenumbers, as a second round may follow
DENSE_SAMPLES = 0.2  # where this share of the last wavenumbers had to be solved, so will that of any further ones
DRAFT_STEPS = 16  # with so many even steps, a smooth run in two x has its coarsest level as its draft; else the middle
DRAFTED_COMPARISONS = 0.4  # of a run's cost; the middle level of three takes 2/7 of their steps

# The controller
NEGLIGIBLE = 0.1  # an error this far below another is not worth work of its own
HOPEFUL = 3  # within this many tolerances, a measured order may show that no finer run is needed
WORTH_CONFIRMING = 0.125  # of the tolerance; a smaller error adds little to the bars, even at an assumed order of 2
COARSE = 1e-3  # steps with a larger error make false tails in x, y and p, so they are refined first
ENTANGLED = 0.3  # errors within this ratio may be of each other's making: cells' and steps', or steps' and a false tail
CUTOFFS_FIRST = 30  # a cutoff within this factor of the worst error is mended first, while runs are cheap
UNSETTLING, ROUGH_ORDER = 0.05, 2.5  # mending a larger error, or one of lower order, outdates the other differences
FALLBACK_SHARE, USABLE_CDF = 0.1, 4e-3  # of the budget, to save what can be saved; and a cdf good enough to plot
HOPELESS = 20  # a goal that would cost this many budgets is given up, if the cause is known
FIRST_COMPARISONS = 2  # those of the first guess cost this many times those that follow a refinement
CUSP = 0.5  # a density that goes like a lower power of the distance from a wall is beyond the reach of more cells
BESIDE_ATOM = (512, 5000)  # wavenumbers, or values in all: enough to show the rest of a law, and done in a second
TIED_PROBE = 30  # times p_max; a transform that has not halved by then would cost a thousand times as much
SLOW_SPECTRUM = 8  # a p_max that must grow by more than this shows a density that is not smooth
