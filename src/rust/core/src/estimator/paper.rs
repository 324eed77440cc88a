//! Fits the parts that each source paper has, for the sake of that paper's own covariance.

use super::driver::Problem;
use super::registry;
use crate::contract::{Context, Corrected, Loss, Weighted};
use crate::correct::censoring::Censoring;
use crate::infer::chain::Chain;
use crate::infer::paper::{self, Assumption};
use crate::input::Field;
use crate::numeric::basis::Basis;
use crate::numeric::Matrix;
use crate::report::Record;
use crate::solve::losses::count::Count;
use crate::solve::losses::expectile::Expectile;
use crate::solve::losses::qif::WorkingCorrelation;
use crate::solve::qif::{Correlation, Qif};
use crate::{Caller, Control, Result};

/// The covariance under each loss. The papers give none between losses.
pub fn covariances<'a>(
    field: Field<'a>,
    caller: Caller<'a>,
    assumption: Assumption,
    control: &Control,
) -> Result<Record> {
    let problem = Problem::read(field, caller)?;
    let context = &Context::new(&problem.data, problem.sampling.weights, true, control);
    let covariances = match field.field("paper").text()? {
        "hou" => hou(field, context),
        "bousselmi" => bousselmi(field, assumption, context),
        "li" => li(field, caller, context),
        "zhao" => zhao(&problem, context),
        _ => Err(field.field("paper").invalid()),
    };
    let record = |covariance| Record::default().with("covariance", covariance);
    Ok(Record::default()
        .with("estimates", covariances?.into_iter().map(record).collect::<Vec<_>>()))
}

fn hou(problem: Field, context: &Context) -> Result<Vec<Matrix>> {
    let censoring = Censoring::read(problem.field("corrections").field("censoring"), problem)?;
    let censoring = censoring.fit(context.case_weights.into(), context)?;
    problem.field("losses").each(|field| {
        let (loss, rows) = (Expectile::read(field)?, Weighted::new(context, censoring.weights()));
        let solved = loss.solve(&rows, None, true)?;
        let basis = solved.linearisation.as_ref().ok_or_else(|| field.invalid())?.basis();
        let (loss, solution) = (loss.on(&rows), &solved.solution);
        Ok(paper::censored_expectile(&loss, solution, basis, &censoring, context.case_weights))
    })
}

fn bousselmi(problem: Field, assumption: Assumption, context: &Context) -> Result<Vec<Matrix>> {
    problem.field("losses").each(|field| {
        let loss = Count::read(field, problem)?;
        let fit = loss.fit(&Weighted::new(context, context.case_weights.into()))?;
        Ok(paper::censored_count(&fit, assumption))
    })
}

fn li(problem: Field, caller: Caller, context: &Context) -> Result<Vec<Matrix>> {
    let dropout = registry::dropout(problem, caller)?;
    let dropout = dropout.fit(context.case_weights, context)?;
    problem.field("losses").each(|field| {
        let (loss, rows) =
            (registry::loss(field, problem)?, Weighted::new(context, dropout.weights()));
        let coefficients = loss.solve(&rows, None, false)?.solution.coefficients;
        let kinks = context.data.model.kinked("This covariance")?.bends(&coefficients).1.len();
        let working = field.field("corstr").optional(|_| WorkingCorrelation::read(field))?;
        let correlation =
            working.map_or(Correlation::Independence, |own| own.correlation_at(kinks));
        let moments = Qif::new(&rows, field.field("tau").tau()?, correlation)?.at(&coefficients)?;
        Ok(paper::kink(&moments, &dropout))
    })
}

fn zhao(problem: &Problem, context: &Context) -> Result<Vec<Matrix>> {
    let rows = Weighted::new(context, Chain::new(&problem.corrections, context)?.weights());
    let of_loss = |loss| {
        let solved = Loss::solve(loss, &rows, None, false)?;
        let gradient = problem.data.model.gradient(&solved.solution.parameters(), &rows.weights)?;
        let gradient = Basis::new(&gradient, &rows.weights)?;
        // For least squares the factor is the errors' variance.
        let variance = 2.0 * solved.solution.loss / gradient.total;
        let factor = solved.details.number("variance_factor").unwrap_or(variance);
        Ok(paper::composite(&gradient, factor, &rows.weights))
    };
    problem.losses.iter().map(Box::as_ref).map(of_loss).collect()
}
