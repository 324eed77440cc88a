//! Every threshold that decides a fallback, a refusal or a warning, and the caps on leverage.
//! Constants of the numerical methods stand beside their code.

// Fallbacks on another estimator ------------------------------------------------------------------

/// By default each visit gets its own dropout model only if all have this many leavers for each
/// parameter, which is the usual rule for a logistic regression. Otherwise they are pooled.
pub const LEAVERS_PER_PARAMETER: usize = 10;

/// A regression on a subject's history has room for a term for every so many subjects seen. Beyond
/// that it takes a shorter history, and then gives up covariates.
pub const SUBJECTS_PER_HISTORY_TERM: usize = 5;

/// A row is out of reach when its probability of staying, given the instruments, is under this.
/// A sample seldom has the stayer who would stand for a hundred such leavers.
pub const OUT_OF_REACH: f64 = 0.01;

/// The dropout model's moments are tempered when more than this share of the weight is out of
/// reach, since the plain ones then cannot balance.
pub const MOST_OUT_OF_REACH: f64 = 0.01;

/// The moments have no regular solution when some direction of the orthonormal terms has less
/// information than this, in units of one row's worth. They are then pooled, tempered or refused.
pub const LEAST_MOMENT_INFORMATION: f64 = 1e-6;

/// Empirical likelihood gives way unless its constraints hold to this, in units of their spread.
/// Where they can be met at all, Newton's method gets far closer.
pub const CONSTRAINT_TOLERANCE: f64 = 1e-8;

/// It also gives way when a row's weight falls by more than this factor. That row has lost its
/// weight, as happens when zero lies on a face of the constraints' convex hull.
pub const LARGEST_WEIGHT_FALL: f64 = 1e6;

/// Under this z value of overdispersion, the best negative binomial law is the Poisson one, and its
/// size would run off without bound.
pub const LEAST_OVERDISPERSION: f64 = 1e-3;

/// A working model for levels needs no penalty if every direction of its orthonormal terms has this
/// much information. Where the terms tell a level without error, the penalty leaves about one.
pub const LEAST_UNPENALISED_INFORMATION: f64 = 4.0;

// Refusals ----------------------------------------------------------------------------------------

/// A family's fit is separated if a direction has under this share of the information at a constant
/// mean. Only means at the edge of their range leave so little.
pub const FAMILY_SEPARATION: f64 = 1e-11;

/// Whether a horizon hides a quantile is judged among the rows at most risk only if they are this
/// many, since a smaller group could fall short by chance.
pub const FEWEST_ROWS_AT_RISK: f64 = 30.0;

/// Or, so that a small sample is judged too, if they are this share of all rows.
pub const LEAST_SHARE_AT_RISK: f64 = 0.25;

/// With gaps, the regressions on the history are solved together. This many parameters then take
/// 32 MB for each copy of their information.
pub const MOST_GAP_PARAMETERS: usize = 2000;

/// The multiplications that the gaps' share of that information may take: a minute or two.
pub const MOST_GAP_OPERATIONS: f64 = 3e11;

/// A kernel's grid may have this many cells, which take 240 MB for each copy.
pub const MOST_KERNEL_CELLS: f64 = 3e7;

// Warnings ----------------------------------------------------------------------------------------

/// A binary side model is separated if a direction has less information than this, per unit of
/// weight. Only probabilities of 0 or 1 leave so little.
pub const BINARY_SEPARATION: f64 = 1e-10;

/// A coefficient has no finite estimate when more than this share of it lies in separated
/// directions. Less is rounding.
pub const MOST_SEPARATED_SHARE: f64 = 1e-6;

/// A unit fixes a direction alone when its leverage there is within this of one. The sandwich is
/// then over ten times too small.
pub const NEARLY_ONE: f64 = 0.005;

/// A coefficient rests on single units when they fix more than this share of it. No sandwich sees
/// that share of its variance.
pub const MOST_UNSUPPORTED_SHARE: f64 = 0.1;

/// Unequal spread is reported only along a column in whose standard deviation it changes by this
/// share. A large sample would find smaller changes, which are of no consequence.
pub const LEAST_SPREAD_CHANGE: f64 = 0.05;

// Caps on leverage, which keep a division by one less it finite -----------------------------------

/// Of a row in a composite fit that the first release saved. Those keep their numbers.
pub const MOST_FIRST_COMPOSITE_LEVERAGE: f64 = 0.99;

/// Of a row whose residual goes into the model of an expectile's spread, which no one row may
/// decide.
pub const MOST_TAIL_LEVERAGE: f64 = 0.9;

/// Of a subject in the QIF's weight matrix. The cap is low, since the subject's leverage in the
/// loss is counted as well.
pub const MOST_WEIGHT_MATRIX_LEVERAGE: f64 = 0.5;

/// Of a unit in a step's moments. The cap is low for the same reason.
pub const MOST_MOMENT_LEVERAGE: f64 = 0.5;

/// Of a subject in a regression on the history. One who decides a term alone has no error there.
pub const MOST_HISTORY_LEVERAGE: f64 = 0.9;

/// Of the mean row in a composite fit, by which its variance allows for overfitting.
pub const MOST_COMPOSITE_MEAN_LEVERAGE: f64 = 0.75;
