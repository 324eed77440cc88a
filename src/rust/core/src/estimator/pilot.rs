//! What comes before a fit that imputes: the first points, and a rough fit of the working models
//! that tests them and places the points again.

use crate::correct::imputation::checks::Check;
use crate::correct::imputation::likelihood::Likelihood;
use crate::correct::imputation::points::{Earlier, Holes};
use crate::correct::imputation::undetermined;
use crate::correct::imputation::working::{Regression, WorkingModels};
use crate::infer::sampling::Sampling;
use crate::input::Field;
use crate::numeric::tall::Tall;
use crate::numeric::Matrix;
use crate::report::Record;
use crate::thresholds::LEAST_UNPENALISED_INFORMATION;
use crate::{Caller, Control, Result};

/// The fit stops this many standard errors from its maximum, counting at most so many cases.
const ROUGHLY: (f64, f64) = (0.1, 2000.0);
const MOST_STEPS: usize = 300;

pub fn first_points(problem: Field) -> Result<Record> {
    Holes::read(problem.field("holes"))?.points(None)
}

pub fn fit<'a>(problem: Field<'a>, caller: Caller<'a>, control: &Control) -> Result<Record> {
    let sampling = Sampling::read(problem.field("sampling"), caller)?;
    let working = WorkingModels::read(problem.field("working"))?;
    let (likelihood, layout) = (Likelihood::new(&working, sampling.weights), &working.layout);
    let start = match problem.field("has_start").flag()? {
        true => working.start.clone(),
        false => likelihood.rough_start(control)?,
    };
    let limits = (ROUGHLY.0 / working.first_total.min(ROUGHLY.1).sqrt(), MOST_STEPS);
    let (at, value, progress) = likelihood.maximise(start, limits, control)?;
    if !progress.converged {
        return Err(undetermined());
    }
    let fractions = likelihood.all_fractions(&at);

    let variances = |by_case: Tall<'static>| {
        let by_unit = sampling.by_unit(layout.to_data_rows(by_case, sampling.weights));
        Ok(sampling.covariance(&by_unit, control)?.diagonal())
    };
    let tests = problem.field("checks").each(|own| {
        let z =
            Check::read(own, &likelihood)?.z_values(&likelihood, (&at, &fractions), variances)?;
        Ok(Record::default().with("z", z))
    })?;
    let of_model = |(model, information): (&Regression, Matrix)| {
        let size = information.nrows();
        let spare = information - Matrix::identity(size, size) * LEAST_UNPENALISED_INFORMATION;
        let start = |own| Record::default().with("start", working.coefficients(own, &at));
        Record::default()
            .with("predictors", model.predictors.iter().map(start).collect::<Vec<Record>>())
            .with("is_informed", spare.cholesky().is_some())
    };
    let models = working.models.iter().zip(likelihood.information_by_model(&at)).map(of_model);

    let values = problem.with_rows(fractions.len()).field("values").columns()?;
    let earlier = Earlier { layout, values, fractions: &fractions };
    let holes = Holes::read(problem.field("holes"))?;
    Ok(Record::default()
        .with("models", models.collect::<Vec<Record>>())
        .with("log_likelihood", value)
        .with("tests", tests)
        .with("effective_points", holes.effective_points(&earlier))
        .with("points", holes.points(Some(&earlier))?))
}
