//! The way in which a step asks for a fit.

use std::sync::Arc;

use super::context::Context;
use super::loss::{Linearisation, Loss, Solution, Solved, Start, Weighted};
use super::rows::Rows;
use crate::{Error, Result};

/// Solves a branch's loss on any rows. Each fit starts from the one before, where it can.
pub struct Fitter<'a> {
    pub context: &'a Context<'a>,
    /// The loss, and the rows of its last fit or else those that the branch began with. The shared
    /// steps have neither.
    branch: Option<(&'a dyn Loss, Weighted<'a>)>,
    last: Option<Arc<Solution>>,
}

/// A fit that a step asked for.
pub struct Fit<'a> {
    pub rows: Weighted<'a>,
    pub solution: Arc<Solution>,
    pub linearisation: Option<Box<dyn Linearisation + 'a>>,
}

impl<'a> Fitter<'a> {
    /// For the steps that all branches share.
    pub fn without_loss(context: &'a Context<'a>) -> Self {
        Self { context, branch: None, last: None }
    }

    pub fn new(loss: &'a dyn Loss, rows: Weighted<'a>) -> Self {
        Self { context: rows.context, branch: Some((loss, rows)), last: None }
    }

    fn branch(&self) -> Result<&(&'a dyn Loss, Weighted<'a>)> {
        let lacking = || Error::Internal("a shared step asked for the loss of a branch".into());
        self.branch.as_ref().ok_or_else(lacking)
    }

    pub fn loss(&self) -> Result<&'a dyn Loss> {
        Ok(self.branch()?.0)
    }

    /// A first fit by the branch's loss. Only `with_inference` has it a linearisation.
    pub fn fit(&mut self, rows: &Rows<'a>, with_inference: bool) -> Result<Fit<'a>> {
        let (Solved { solution, linearisation, .. }, rows) = self.solve(rows, with_inference)?;
        let solution = Arc::new(solution);
        (self.branch, self.last) = (Some((self.loss()?, rows.clone())), Some(solution.clone()));
        Ok(Fit { rows, solution, linearisation })
    }

    /// A fit by a loss of the step's own.
    pub fn fit_by(&self, loss: &'a dyn Loss, rows: Rows<'a>) -> Result<Solved<'a>> {
        checked_solve(loss, &Weighted::new(self.context, rows), None, self.context.with_inference)
    }

    /// The branch's last fit, with the rows as its loss saw them.
    pub fn finish(self, rows: &Rows<'a>) -> Result<(Solved<'a>, Weighted<'a>)> {
        self.solve(rows, self.context.with_inference)
    }

    fn solve(&self, rows: &Rows<'a>, with_inference: bool) -> Result<(Solved<'a>, Weighted<'a>)> {
        let (loss, before) = self.branch()?;
        let is_alike = rows.has_columns_of(before);
        let rows = match is_alike && std::ptr::eq::<[f64]>(&*rows.weights, &*before.weights) {
            true => before.clone(),
            false => Weighted::new(self.context, rows.clone()),
        };
        let last = self.last.as_deref().filter(|_| is_alike);
        let start = last.map(|solution| Start { solution, rows: before });
        Ok((checked_solve(*loss, &rows, start.as_ref(), with_inference)?, rows))
    }
}

fn checked_solve<'a>(
    loss: &'a dyn Loss,
    rows: &Weighted<'a>,
    start: Option<&Start<'_, 'a>>,
    with_inference: bool,
) -> Result<Solved<'a>> {
    rows.check_taken(loss.takes(), "loss")?;
    if rows.has_negative_weight && !loss.takes_negative_weights(&rows.model) {
        return Err(Error::Input(
            "The correction gives some rows a negative weight, which this loss and model cannot \
             take. Use a `method` other than \"aipw\", such as \"imputation\"."
                .into(),
        ));
    }
    loss.solve(rows, start, with_inference)
}
