//! What every part of one fit can see.

use std::ops::Deref;
use std::sync::{Arc, OnceLock};

use crate::input::Field;
use crate::model::axis::Axis;
use crate::model::panel::Panel;
use crate::model::Model;
use crate::numeric::blocks;
use crate::{Caller, Control, Error, Result};

/// A weight for each row. Copies share the values, so each part can own the weights that it needs.
#[derive(Clone)]
pub enum Weights<'a> {
    Borrowed(&'a [f64]),
    Shared(Arc<Vec<f64>>),
}

impl Weights<'_> {
    pub fn shared(&self) -> Arc<Vec<f64>> {
        match self {
            Self::Borrowed(values) => Arc::new(values.to_vec()),
            Self::Shared(values) => Arc::clone(values),
        }
    }
}

impl Deref for Weights<'_> {
    type Target = [f64];

    #[inline(always)]
    fn deref(&self) -> &[f64] {
        match self {
            Self::Borrowed(values) => values,
            Self::Shared(values) => values,
        }
    }
}

impl<'a> From<&'a [f64]> for Weights<'a> {
    fn from(values: &'a [f64]) -> Self {
        Self::Borrowed(values)
    }
}

impl From<Vec<f64>> for Weights<'_> {
    fn from(values: Vec<f64>) -> Self {
        Self::Shared(Arc::new(values))
    }
}

/// What stays the same whatever the weights.
pub struct Data<'a> {
    pub response: &'a [f64],
    pub model: Model<'a>,
    pub panel: Option<Panel<'a>>,
}

impl<'a> Data<'a> {
    pub fn read(problem: Field<'a>, caller: Caller<'a>) -> Result<Self> {
        Ok(Self {
            response: problem.field("response").column()?,
            model: Model::read(problem.field("model"), caller)?,
            panel: problem.field("panel").optional(Panel::read)?,
        })
    }

    pub fn panel(&self) -> Result<&Panel<'a>> {
        self.panel.as_ref().ok_or_else(|| Error::Input("This fit needs a panel of visits.".into()))
    }
}

/// Which covariance a fit is to have.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Errors {
    /// The plain large-sample one.
    Sandwich,
    /// The same, put right for small samples.
    Adjusted,
    /// That of a composite or least squares fit which the first release saved.
    FirstComposite,
}

/// One run of a fit, under one set of case weights.
pub struct Context<'a> {
    pub data: &'a Data<'a>,
    pub case_weights: &'a [f64],
    /// False when only the estimates are wanted, as in a bootstrap replicate.
    pub with_inference: bool,
    pub errors: Errors,
    pub control: &'a Control,
    axis: OnceLock<Arc<Axis>>,
}

impl<'a> Context<'a> {
    pub fn new(
        data: &'a Data<'a>,
        case_weights: &'a [f64],
        with_inference: bool,
        control: &'a Control,
    ) -> Self {
        Self {
            data,
            case_weights,
            with_inference,
            errors: Errors::Sandwich,
            control,
            axis: OnceLock::new(),
        }
    }

    #[must_use]
    pub fn with_errors(self, errors: Errors) -> Self {
        Self { errors, ..self }
    }

    /// Counts a finished piece of this fit, unless the fit is itself a piece of a larger job.
    pub fn advance(&self) {
        if self.with_inference {
            self.control.advance();
        }
    }

    /// The kink covariate's values on the rows with weight, sorted once for all searches. A
    /// correction can only take rows away, so the same number of rows means the same rows.
    pub fn axis(&self, covariate: &[f64], weights: &[f64]) -> Arc<Axis> {
        let sorted = || Arc::new(Axis::new(covariate, |i| weights[i] > 0.0));
        let first = blocks::once(&self.axis, sorted);
        if first.rows == weights.iter().filter(|&&weight| weight > 0.0).count() {
            Arc::clone(first)
        } else {
            sorted()
        }
    }
}
