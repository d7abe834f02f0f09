"""Every size beyond which the method changes. `docs/limits.md` lists them, and each has a test on both sides.

Read a switch as `_switches.NAME` where it is needed, and never copy its limit, so that a test can move it.
"""

from typing import NamedTuple


class Switch(NamedTuple):
    limit: int
    #: What is compared with the limit.
    counted: str
    #: What is done above it.
    beyond: str

    def exceeded(self, count: float) -> bool:
        return bool(count > self.limit)


# Switches that change the model, or the likelihood by which it is estimated.

#: From fewer than ten failures the logarithm of a shape has a standard error of over a third, and the families cannot
#: be told apart, yet their extrapolations differ by orders of magnitude.
FREE_MARGIN = Switch(
    9,
    "failures of a mostly suspended component",
    "The other default families join the exponential and the Weibull, whose prior on its shape has faded out.",
)
#: Thirty failures settle whether a component shares the others' dependence. Its prior has faded to nothing by then.
RARE_PART = Switch(
    30,
    "failures of a component, among three or more",
    "It no longer borrows the others' dependence, and named families join it whatever its failures say.",
)
#: With more, a Student t takes as long as all other families together, and so does its share of every band.
STUDENT_IF_HINTED = Switch(
    3,
    "components (2 where margins must be fitted with the copula)",
    "A Student t that is not named is tried only if the pairs cluster in both tails.",
)
#: Its simulated likelihood and its sampled systems would then take minutes.
STUDENT_LEFT_OUT = Switch(
    12, "components, with any life censored", "A Student t that is not named is left out, with a warning if they do."
)
#: A matrix of 13 components has 78 parameters, and its search takes minutes.
ONE_CORRELATION = Switch(12, "components", "A Gaussian or Student t has one correlation for all pairs.")
#: Each censored life doubles the terms of a closed form, and each interval doubles them again. An elliptical copula has
#: a quadrature rule for up to three censored lives, which is fast enough for up to four components.
MANY_CENSORED = Switch(
    3,
    "censored lives in one unit (4 suspensions under an Archimedean family)",
    "The copula's likelihood is an integral over its latent variables. A correlation matrix is estimated by pairs.",
)
MANY_COMPONENTS = Switch(4, "components, with any life censored", "The same as for many censored lives.")
#: Student t's quadrature rule is slower than the Gaussian's.
STUDENT_BY_PAIRS = Switch(200, "rows, where a unit has three censored lives", "A Student t is estimated by pairs.")
#: Each interval doubles the trivariate integrals of its row, so fitting the margins with a matrix would take minutes.
MATRIX_LEFT_OUT = Switch(
    1000,
    "corners of inspection intervals, in rows with three censored lives",
    "Where margins must be fitted with the copula, a Gaussian or Student t is tried only if it is named.",
)
#: So many components have one parameter for all pairs, and a ring of the pairs estimates that well enough.
RING_OF_PAIRS = Switch(16, "components", "The pairwise likelihood sums over a ring of pairs instead of all.")
#: Moving each component to every other cluster would take seconds.
CLUSTERS_UNPOLISHED = Switch(12, "components", "The search for clusters does not move single components.")
#: Another set of clusters differs in too little to be worth its cost.
NO_RIVAL_CLUSTERS = Switch(16, "components", "Only the best set of clusters is fitted, and not the runner-up.")
#: Each has a life distribution of its own, and multiplies the explanations of a record.
COMMONEST_SETS = Switch(
    30, "sets of components that fail at once", "That many, the commonest, get a shock or precaution."
)

#: A sandwich summed by unit has a degree of freedom for each, and under ten it cannot be relied on.
DEPENDENCE_FROM_A_LOG = Switch(
    9,
    "units on which lives began together, where parts are replaced",
    "A copula is fitted. Up to it, the dependence is unknown, and a system's intervals span its two bounds.",
)
#: A search of every part's family and every pair's link takes minutes from here on, and a sparse list cannot inform it.
LONG_LIST = Switch(
    20,
    "components, with under a tenth of the lives failed",
    "The parts pool their shapes and families, and share one frailty, unless their pairs form clusters.",
)

# Switches that change the intervals.

#: Each member costs a covariance and a sweep of every system, and under "full" a joint fit as well.
SMALLER_ENSEMBLE = Switch(4, "components", 'Bands average over 12 models instead of 24, as they do under "full".')
SMALLEST_ENSEMBLE = Switch(12, "components", "Bands average over 6 models.")
#: A numerical Hessian takes passes over the rows in proportion to the square of the parameters. The outer product of
#: the scores has the same mean where the model is right (the BHHH estimate of the information).
COPULA_BY_SCORES = Switch(
    6, "parameters of a copula", "The scores' outer product stands in for the Hessian of the copula's likelihood."
)
#: A composite likelihood has cheap scores, and a pass over all its pairs is slow.
PAIRS_BY_SCORES = Switch(2, "parameters of a copula that is estimated by pairs", "The same.")
JOINT_COVARIANCE_BY_SCORES = Switch(24, "parameters of a joint fit", "The same, for its covariance.")
#: With fewer failures the estimates are far from normal.
NORMAL_FORECAST = Switch(
    29,
    "failures in all",
    "A forecast takes the parameters as normal. Up to it, they come from a parametric bootstrap.",
)
#: Every replicate draws every life.
NO_PARAMETRIC_BOOTSTRAP = Switch(50_000, "lives", "A forecast takes the parameters as normal, however few failed.")
#: The pairs enter only through the sum of their covariances, which this many give well enough.
FORECAST_PAIRS = Switch(199, "pairs of components", "A forecast's variance comes from evenly spaced pairs.")

# Switches that only save time. The answer moves by far less than its error.

#: With fewer, a full table is hardly larger than one value for each unit and the claims, and is faster to work on.
SPARSE_RECORDS = Switch(
    20,
    "components, in claims with a list of the fleet",
    "Records keep each unit's end and the claims, and no full table.",
)
JOINT_SEARCH_BY_SCORES = Switch(
    9, "parameters of a joint fit", "The search for its maximum uses the scores' outer product as its Hessian."
)
#: The outer product estimates the information well from about this many failures a parameter.
SCORES_TRUSTED = Switch(10, "failures for each parameter of a joint fit", "Its search may use the scores so.")
#: A fifth of this many rows finds the maximum, or comes within one Newton step of it.
COPULA_PILOT = Switch(15_000, "rows", "A copula's search starts on a fifth of that many.")
COPULA_SECOND_PILOT = Switch(300_000, "rows", "It goes on with a fifth of that many, before it uses all.")
#: An eighth as many failures place a start within two Newton steps of the maximum.
REGRESSION_PILOT = Switch(16_000, "rows", "A regression starts from a fit to part of them.")
#: Half as many units with a claim, and as many without, give the Hessian to a few per cent.
USAGE_PILOT = Switch(
    4000,
    "units of known mileage, where others are unknown",
    "The search takes its start and Hessian from part of them.",
)
#: Half as many lives give the information to about a per cent, so the search on all needs only a few steps.
REPLACEMENTS_PILOT = Switch(
    20_000, "replacements of a component", "The search for their life takes its start and Hessian from part of them."
)
#: With half as many bins the condensed likelihood is within about 1e-4 of the exact one.
BINNED_MARGIN = Switch(
    2048,
    "lives of one kind",
    "A margin's search starts on binned lives. At 16 times as many, finer bins give a simple family's maximum.",
)
#: With fewer rows, a bin's ages lie too far apart.
BINNED_SUSPENSIONS = Switch(
    19_999, "rows, mostly suspended", "The integral over latent variables is shared by suspensions of nearly one age."
)
#: A system is evaluated for each profile. This many keep a fleet's curve to about 1e-4 of itself.
FEWER_PROFILES = Switch(40, "sets of covariate values", "A fleet's curve is the weighted mean over that many.")
#: Each watch of its own holds several values for every row.
ONE_WATCH = Switch(
    10_000_000,
    "lives in a total of the mean number of failures",
    "A component counts as watched like its unit if that holds on 99.9 % of the units.",
)
#: Each tau is a full fit.
ROUNDED_SENSITIVITY = Switch(
    2000, "rows of first failures", "Curves at assumed taus are fitted to lives rounded to 2 % of their spread."
)
#: Under a correlation matrix, more components take minutes to four digits. The page shows three, and states the error.
COARSE_PAGE = Switch(6, "components of a sampled system", "The report samples its probabilities to 0.2 %.")

# Switches in the checks of a fit. They can cost a check some of its power, and change no estimate.

#: The subsample keeps about 2,000 failures of each component.
GOODNESS_SUBSAMPLE = Switch(5000, "units", "Goodness of fit is tested on a subsample of up to four times that many.")
#: The cost grows with the square of the components, and 45 pairs already make a sharp test.
GOODNESS_COMPONENTS = Switch(10, "components", "Goodness of fit is tested on that many, the most dependent.")
#: Fitting every family to every pair takes half a second at this size.
PAIRS_SCREENED = Switch(
    30_000, "pairs times rows (at least 1,000), with over 6 pairs", "Each pair's own family comes from a binned screen."
)
#: So many rows find any effect that matters.
SCREEN_SUBSAMPLE = Switch(200_000, "rows", "Unused columns are screened on evenly spaced rows.")
#: Each takes a pass over those rows. A cause that all parts share shows best in the commonest.
SCREEN_COMMONEST = Switch(10_000_000, "lives in those rows", "Only the components with the most failures are screened.")
LEVELS_IF_HINTED = Switch(
    5000, "rows", "A covariate's levels get shapes of their own only if a score test hints at it."
)
#: A plateau or a threshold that matters shows in this many failures, and more would only slow every fit.
SHAPE_IF_REJECTED = Switch(1000, "failures", "A plateau or threshold is looked for only if the margin is rejected.")
#: Their starts then agree to 1 % in cumulative hazard, and their widths to 10 %.
MERGED_INTERVALS = Switch(5000, "inspection intervals", "The check of a margin merges those that nearly agree.")
#: Withdrawal that matters in the whole fleet gives at least a hint in half this many rows.
WITHDRAWAL_IF_HINTED = Switch(20_000, "rows", "Withdrawal is tested on all of them only if a part hints at it.")
#: That is more than a plot shows.
COARSE_TURNBULL = Switch(300, "ends of intervals", "Turnbull's estimate is found on that many steps.")
