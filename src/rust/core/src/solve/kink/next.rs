//! The scores for one more kink, given those fitted, on a grid of places.
//!
//! Each place's hinge is taken net of the fitted model's gradient. Its score then does not move
//! with the fitted coefficients, to first order, so its influence is its own terms.

use crate::contract::{OnRows, Rows, Solution, Statistic};
use crate::model::axis::Axis;
use crate::model::kink::KinkModel;
use crate::numeric::Matrix;
use crate::report::Record;
use crate::solve::expectile::ExpectileLoss;
use crate::solve::score_equation::ScoreEquation;

/// The covariate's distinct values are cut into this many parts. Neighbouring places then have
/// scores that correlate at over 0.9, so a finer grid would find no more.
const PARTS: usize = 20;
/// A hinge with less than this share of its squared length left is in the model already.
const NEW_HINGE: f64 = 1e-8;

/// None if no place is left. `equation` is that of the loss at `solution`.
pub fn scores<'a>(
    model: &KinkModel<'a>,
    axis: &Axis,
    (loss, rows): (&ExpectileLoss, &Rows),
    solution: &Solution,
    equation: &ScoreEquation<'a>,
) -> Option<Statistic<'a>> {
    let last = axis.values.len().checked_sub(1)?;
    let mut places: Vec<f64> =
        (1..PARTS).map(|k| axis.values[(k * last + PARTS / 2) / PARTS]).collect();
    places.dedup();
    let (q, hinges) = (&equation.basis.q, model.hinges(&places));
    let working = |i: usize| loss.working_weight(&solution.residuals, i);
    let products = q.clone().beside(hinges.clone()).cross_gram(working, &hinges);
    let (with_gradient, raw) = products.rows_range_pair(..q.ncols(), q.ncols()..);
    let taken = &equation.bread * with_gradient;
    let left = |j: usize| raw[(j, j)] - taken.column(j).dot(&with_gradient.column(j));
    let new: Vec<usize> =
        (0..places.len()).filter(|&j| left(j) > NEW_HINGE * raw[(j, j)]).collect();

    let selection = Matrix::identity(places.len(), places.len()).select_columns(&new);
    let net = hinges.plus(q.times_matrix(&-&taken)).times_matrix(&selection);
    let (values, scores) = (net.cross(&equation.weighted_scores), equation.weighted_scores.clone());
    // The share of the loss that a kink at each place would take away.
    let gains: Vec<f64> =
        (0..new.len()).map(|k| values[k].powi(2) / left(new[k]) / solution.loss).collect();
    let places: Vec<f64> = new.iter().map(|&j| places[j]).collect();
    let slopes = loss.response_slopes(&solution.residuals, rows);
    let response = slopes.map(|slopes| net.scaled(move |i| slopes[i]));
    (!new.is_empty()).then(|| Statistic {
        name: "next_kink",
        values,
        on_rows: OnRows { response, ..net.scaled(move |i| scores[i]).into() },
        details: Record::default().with("places", places).with("gains", gains),
    })
}
