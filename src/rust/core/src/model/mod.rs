//! What is being fitted: mean functions, count likelihoods and the layout of a panel.

pub mod callback;
pub mod count;
pub mod count_row;
pub mod expression;
pub mod kink;
pub mod operation;
pub mod panel;

use crate::numeric::tall::Tall;
use crate::numeric::{blocks, Columns, Matrix, Vector};
use crate::Result;

/// A mean that is any smooth function of its parameters.
pub trait MeanFunction: Sync {
    /// The mean of each row.
    fn values(&self, parameters: &Vector) -> Result<Vec<f64>>;

    /// The derivative of each row's mean (in rows) with respect to each parameter (in columns).
    fn jacobian(&self, parameters: &Vector) -> Result<Matrix>;
}

/// The mean `offset + X b`.
#[derive(Clone)]
pub struct Linear<'a> {
    pub columns: Columns<'a>,
    pub offset: &'a [f64],
}

impl<'a> Linear<'a> {
    pub fn design(&self) -> Tall<'a> {
        Tall::borrow(self.offset.len(), &self.columns)
    }

    /// The mean of each row. Aliased (NaN) coefficients count as zero.
    pub fn values(&self, coefficients: &[f64]) -> Vec<f64> {
        self.design()
            .times_then(&Vector::from_column_slice(coefficients), |i, fit| fit + self.offset[i])
    }

    /// The part of `response` that the columns are to explain.
    pub fn without_offset(&self, response: &[f64]) -> Vec<f64> {
        blocks::map(response.len(), |i| response[i] - self.offset[i])
    }
}

pub struct Nonlinear<'a> {
    pub function: Box<dyn MeanFunction + 'a>,
    pub start: Vector,
}

impl Nonlinear<'_> {
    /// Residuals, set to zero on rows without weight, where the mean need not be finite.
    pub fn residuals(&self, at: &Vector, response: &[f64], weights: &[f64]) -> Result<Vec<f64>> {
        Ok(weighted_residuals(self.function.values(at)?, response, weights))
    }

    /// The Jacobian, set to zero on rows without weight.
    pub fn jacobian(&self, at: &Vector, weights: &[f64]) -> Result<Matrix> {
        let mut jacobian = self.function.jacobian(at)?;
        for (i, _) in weights.iter().enumerate().filter(|(_, &weight)| weight == 0.0) {
            jacobian.row_mut(i).fill(0.0);
        }
        Ok(jacobian)
    }
}

pub enum Model<'a> {
    Linear(Linear<'a>),
    Nonlinear(Nonlinear<'a>),
}

impl<'a> Model<'a> {
    /// The mean of each row.
    pub fn values(&self, parameters: &Vector) -> Result<Vec<f64>> {
        match self {
            Self::Linear(linear) => Ok(linear.values(parameters.as_slice())),
            Self::Nonlinear(nonlinear) => nonlinear.function.values(parameters),
        }
    }

    /// The gradient of the mean.
    pub fn gradient(&self, at: &Vector, weights: &[f64]) -> Result<Tall<'a>> {
        match self {
            Self::Linear(linear) => Ok(linear.design()),
            Self::Nonlinear(nonlinear) => nonlinear.jacobian(at, weights).map(Tall::from),
        }
    }

    /// Residuals, set to zero on rows without weight.
    pub fn residuals(&self, at: &Vector, response: &[f64], weights: &[f64]) -> Result<Vec<f64>> {
        Ok(weighted_residuals(self.values(at)?, response, weights))
    }
}

fn weighted_residuals(mut values: Vec<f64>, response: &[f64], weights: &[f64]) -> Vec<f64> {
    blocks::update(&mut values, |i, value| {
        *value = if weights[i] == 0.0 { 0.0 } else { response[i] - *value }
    });
    values
}
