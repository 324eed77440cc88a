//! Expectile scores under a working correlation, by quadratic inference functions.

use super::expectile::{kinked, Expectile};
use crate::contract::{Loss, Solved, Start, Weighted};
use crate::input::Field;
use crate::solve::qif::{Correlation, Qif};
use crate::Result;

pub struct WorkingCorrelation {
    /// The fit under independence, which chooses the number of kinks and gives the start.
    independent: Expectile,
    correlation: Correlation,
}

impl WorkingCorrelation {
    pub fn read(field: Field) -> Result<Self> {
        let correlation = Correlation::read(field.field("corstr"))?;
        Ok(Self { independent: Expectile::read(field)?, correlation })
    }
}

impl Loss for WorkingCorrelation {
    fn solve<'a>(
        &'a self,
        rows: &Weighted<'a>,
        _: Option<&Start<'_, 'a>>,
        with_inference: bool,
    ) -> Result<Solved<'a>> {
        let qif = Qif::new(rows, self.independent.tau, self.correlation)?;
        let (start, details) = self.independent.place_kinks(qif.model, rows)?;
        let (solution, equation) = qif.solve(&start, rows.context.control)?;
        Ok(kinked(solution, with_inference.then_some(equation), details))
    }
}
