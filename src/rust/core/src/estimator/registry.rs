//! Every correction and every loss, by the name that a problem gives it.

use crate::contract::{Correction, Loss};
use crate::correct::censoring::Censoring;
use crate::correct::dropout::Dropout;
use crate::correct::missing_rows::MissingRows;
use crate::input::Field;
use crate::solve::losses::composite::CompositeLoss;
use crate::solve::losses::count::Count;
use crate::solve::losses::expectile::Expectile;
use crate::solve::losses::family::FamilyLoss;
use crate::solve::losses::qif::WorkingCorrelation;
use crate::solve::losses::quantile::Quantile;
use crate::{Caller, Result};

/// None for a correction that is no link of the chain.
pub fn correction<'a>(
    field: Field<'a>,
    problem: Field<'a>,
    caller: Caller<'a>,
) -> Result<Option<Box<dyn Correction + 'a>>> {
    Ok(Some(match field.name {
        "censoring" => Box::new(Censoring::read(field, problem)?),
        "dropout" => Box::new(dropout(problem, caller)?),
        "missing_rows" => Box::new(MissingRows::read(field)?),
        // A status or cause is read by the part that uses it, and empirical likelihood by the
        // driver.
        "status" | "cause" | "empirical_likelihood" => return Ok(None),
        _ => return Err(field.invalid()),
    }))
}

/// The default instrument for dropout comes from a fit, so this correction has a loss of its own.
pub fn dropout<'a>(problem: Field<'a>, caller: Caller<'a>) -> Result<Dropout<'a>> {
    let field = problem.field("corrections").field("dropout");
    Dropout::read(field, caller, |pilot| loss(pilot, problem))
}

pub fn loss<'a>(field: Field<'a>, problem: Field<'a>) -> Result<Box<dyn Loss + 'a>> {
    Ok(match field.field("kind").text()? {
        "composite" => Box::new(CompositeLoss::read(field)?),
        "count" => Box::new(Count::read(field, problem)?),
        "expectile" => Box::new(Expectile::read(field)?),
        "family" => Box::new(FamilyLoss::read(field, problem)?),
        "qif" => Box::new(WorkingCorrelation::read(field)?),
        "quantile" => Box::new(Quantile::read(field)?),
        _ => return Err(field.invalid()),
    })
}
