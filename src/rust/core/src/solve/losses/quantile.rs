//! The check loss at one level, for a linear mean.

use crate::contract::{Loss, Solved, Start, Weighted};
use crate::input::Field;
use crate::report::Record;
use crate::solve::quantile::single::QuantileLoss;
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
        let basis = start.map_or(rows, |start| start.rows).basis(model)?;
        let loss = QuantileLoss { model, basis, response, weights, tau: self.tau };
        let solution = loss.fit(start.map(|start| start.solution), rows.context.control)?;
        let (equation, on_fit) = with_inference.then(|| loss.linearise(&solution)).unzip();
        let details = Record::default()
            .with("tied", on_fit.as_ref().map(|rows| rows.count))
            .with("error_ratios", on_fit.map(|rows| rows.error_ratios));
        Ok(Solved::new(solution, equation).with_details(details))
    }
}
