//! The check loss at one level, for a linear mean.

use crate::contract::{Errors, Loss, Solved, Start, Weighted};
use crate::input::Field;
use crate::solve::quantile::single::QuantileLoss;
use crate::solve::score_equation::ScoreEquation;
use crate::Result;

pub struct Quantile {
    tau: f64,
}

impl Quantile {
    pub fn read(field: Field) -> Result<Self> {
        Ok(Self { tau: field.field("tau").tau()? })
    }
}

impl Loss for Quantile {
    fn solve<'a>(
        &'a self,
        rows: &Weighted<'a>,
        start: Option<&Start<'_, 'a>>,
        with_inference: bool,
    ) -> Result<Solved<'a>> {
        let (response, weights) = (rows.context.data.response, &*rows.weights);
        let model = rows.context.data.model.linear("A quantile loss")?;
        // Any basis of the same rows will do, so a start's is used again.
        let basis_rows = start.map_or(rows, |start| start.rows);
        let basis = basis_rows.basis(model)?;
        let loss = QuantileLoss { model, basis, response, weights, tau: self.tau };
        let solution = loss.fit(start.map(|start| start.solution), rows.context.control)?;
        Ok(match (with_inference, rows.context.errors) {
            (false, _) => Solved::new(solution, None::<ScoreEquation>),
            (true, Errors::Adjusted) => loss.with_windows(solution, &basis_rows.weights),
            (true, _) => loss.with_kernel(solution),
        })
    }
}
