//! Every way in which a fit can fail.

/// A failed fit. Each message is a full sentence or two, written for the analyst.
#[derive(Debug, Clone, thiserror::Error)]
pub enum Error {
    /// The data or options cannot be used as given.
    #[error("{0}")]
    Input(String),
    /// The data do not determine the estimate. `coefficients` indexes those at fault, if known.
    #[error("{message}")]
    Identification { message: String, coefficients: Vec<usize> },
    /// A horizon hides the quantile. The caller can find a level that it does not hide.
    #[error(
        "The horizon hides the quantile at `tau = {tau}`: for all rows, or all of a group, it lies \
         at the horizon or beyond."
    )]
    Horizon { tau: f64, coefficients: Vec<usize> },
    /// An iteration ended at a point that is no solution.
    #[error("{0}")]
    Convergence(String),
    /// The caller stopped the fit, or its callback failed.
    #[error("The fit was interrupted.")]
    Interrupted,
    #[error(
        "There is not enough memory for this fit. Use fewer rows, columns or levels of `tau`, or \
         for a bootstrap fewer `threads`."
    )]
    Memory,
    /// A panic, which the caller caught.
    #[error(
        "censmiss met an internal error ({0}). Please report it, with the call that led to it."
    )]
    Internal(String),
}

pub type Result<T> = std::result::Result<T, Error>;

impl Error {
    pub(crate) fn unidentified(message: impl Into<String>) -> Self {
        Self::Identification { message: message.into(), coefficients: Vec::new() }
    }

    pub(crate) fn overflow() -> Self {
        Self::Convergence(
            "The computation overflowed. Rescale variables with very large or very small values."
                .into(),
        )
    }
}
