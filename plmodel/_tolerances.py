"""Every tolerance that a point, a bound or a verdict rests on.

Thresholds that decide only how much work is done stand at the top of the file that does it.
"""

from plmodel._arrays import EPSILON

# In the user's units. Each is a share of the sizes of the numbers that went into a result.
ROUNDING = 8 * EPSILON  # what floating point can add to a sum or a product of ours
RESIDUE = 1e-13  # what is left of numbers that should have cancelled, as in 0.1 + 0.2 - 0.3
CANCELLED = 1e-11  # the same where the numbers are a solver's, such as a basic term's priced slope
FEASIBILITY = 1e-9  # how far a row may be off: limits are often typed to ten digits
FEASIBILITY_IN_RANGE = 1e-6  # its cap as a share of a term's range, which may be far from zero
ORDINARY_SIZE = 1e3  # not a share: such a factor makes 1e-6 of a row's tolerance at most
UNDERFLOW = 1e-300  # not a share: smaller numbers lose their digits, and count as nothing
WHOLE = 1e-9  # not a share: a bound or limit this near a whole number is that number
MOST_CURVED = 1e-7  # of a curve's value in a row, however steep the curve is
OPEN_SIDE = 1e-9  # of a jump's x: a point on its open side keeps this far from it
CLEARANCE = 128  # and so many times what its rows' rounding could move it by, if its range has room
LEAST_CLEARANCE = 4  # and so many times that in any case
WIDEST_MARGIN = 1e-3  # of a term's size, where that is only an estimate
BESIDE_A_JUMP = 1e3  # margins; this near, a term counts as beside its jump whatever its rows are
SAMPLING = 1e-6  # how far a callable may dip between its samples without a bound being in doubt
INDISTINCT = 1e-10  # places this near, as a share of a range, are one place to a solver

# The gap.
DEFAULT_GAP = 1e-4
NEGLIGIBLE = 1e-10  # an absolute gap, as a share of the terms' values
NEGLIGIBLE_SWING = 1e-8  # the same as a share of what a term changes by; solvers can prove no less
VANISHING_SWING = 1e-14  # its least value where the terms' values are zero themselves
MOST_ROUNDING = 1e-9  # beyond this share of a term's change, an enclosure is wide for steepness
MOST_NOISE = 1e-6  # the share of the objective that the rows' tolerance may be worth

# Prices.
BINDING = 1e-7  # a row with less slack than this share of its terms' sizes is at its limit
PRICE_PRECISION = 1e-5  # the share to which slopes are made to agree with prices
PRICE_ACCURACY = 3e-4  # and to which they must, for prices that are promised to 1e-3
KINK_DISTANCE = 1e-11  # a kink this near, as a share of x or of its rows, is at x
KINK_JUMP = 1e-4  # one-sided slopes that differ by a smaller share are one slope

# In a solver's scaled units.
MIP_TOLERANCE = 1e-6  # every solver's own for rows and wholeness, or less
HAIR = 1e-5  # of a row's scale: a few such tolerances, as on the row and on its terms together
LP_TOLERANCE = 1e-7  # HiGHS's own for rows and reduced costs
TIGHT_TOLERANCE = 1e-9  # the least that HiGHS keeps to without failing
DROPPED_ENTRY = 1e-12  # the least that HiGHS can be told to keep in a matrix
DROPPED_DUAL = 1e-14  # a dual this small beside the largest is the factorization's noise
INFINITE_COST = 1e19  # HiGHS takes a cost that is much greater for infinity

# Where a mixed-integer solver is reliable. The stress run in benchmarks/ tests these.
WIDEST_INTEGER = 1e5  # with more steps than this, an integer is relaxed: at 1e9 optima are wrong
FARTHEST_VALUE = 1e6  # a column beyond this has rounding as large as the tolerances
LEAST_ENTRY = 1e-9  # a smaller coefficient may be taken for zero
LEAST_REACH = 1e-4  # a column that its rows hold within a hundred tolerances may be taken for fixed
LEAST_PRESOLVED_ENTRY = 1e-5  # presolve errs with coefficients near its tolerance
NEAR_TIE = 2e-6  # of a row's coefficients: and where integers miss a limit by less than this
COST_RANGE = 1e7  # no cost is more than this many units of the objective
