//! The one check of every `pull_back`: against central differences in each row's log weight.

use super::{Context, Correction, Data, Loss, Weighted};
use crate::numeric::tall::Tall;
use crate::numeric::Matrix;
use crate::Control;

/// With solvers good to 1e-10, this step leaves differences good to about 1e-6.
const STEP: f64 = 1e-4;
const TOLERANCE: f64 = 1e-5;

/// The largest error in `found`, over the size of a typical entry in its column.
pub fn error_of(found: &Tall, weights: &[f64], targets: impl Fn(&[f64]) -> Vec<f64>) -> f64 {
    let found = found.to_matrix();
    let mut expected = Matrix::zeros(weights.len(), targets(weights).len());
    assert_eq!(found.shape(), expected.shape());
    for row in 0..weights.len() {
        let [below, above] = [-STEP, STEP].map(|step| {
            let mut moved = weights.to_vec();
            moved[row] *= step.exp();
            targets(&moved)
        });
        for (j, (below, above)) in below.iter().zip(above).enumerate() {
            expected[(row, j)] = (above - below) / (2.0 * STEP);
        }
    }
    let errors = found.column_iter().zip(expected.column_iter()).map(|(found, expected)| {
        (found - expected).norm() / expected.norm() * (weights.len() as f64).sqrt()
    });
    // A NaN must count as the worst.
    errors.max_by(|a, b| a.abs().total_cmp(&b.abs())).unwrap()
}

#[track_caller]
pub fn check(found: &Tall, weights: &[f64], targets: impl Fn(&[f64]) -> Vec<f64>) {
    let error = error_of(found, weights, targets);
    assert!(error < TOLERANCE, "The pull-back is off by {error} of a typical row.");
}

/// Two arbitrary weighted sums, which stand for any targets.
pub fn sums(weights: &[f64]) -> Vec<f64> {
    on_sums(weights).to_matrix().row_sum().data.into()
}

/// The derivative of [`sums`] with respect to the log weights.
pub fn on_sums(weights: &[f64]) -> Tall<'static> {
    Matrix::from_fn(weights.len(), 2, |i, j| weights[i] * ((i * (j + 2)) as f64).sin()).into()
}

#[track_caller]
pub fn check_correction(correction: &dyn Correction, data: &Data, weights: &[f64]) {
    let control = Control::default();
    let context = Context::new(data, weights, true, &control);
    let corrected = correction.apply(weights.into(), &context).unwrap();
    check(&corrected.pull_back(on_sums(&corrected.weights())), weights, |weights| {
        let context = Context::new(data, weights, false, &control);
        let corrected = correction.apply(weights.into(), &context).unwrap();
        sums(&corrected.weights())
    });
}

/// Also checks that the leverages sum to the rank.
#[track_caller]
pub fn check_loss(loss: &dyn Loss, data: &Data, weights: &[f64]) {
    let control = Control::default();
    let context = Context::new(data, weights, true, &control);
    let solved = loss.solve(&Weighted::new(&context, weights.into()), None, true).unwrap();
    let linearisation = solved.linearisation.unwrap();
    check(&linearisation.on_log_weights(), weights, |weights| {
        let context = Context::new(data, weights, false, &control);
        let solved = loss.solve(&Weighted::new(&context, weights.into()), None, false).unwrap();
        solved.solution.coefficients
    });
    let total: f64 = linearisation.leverage(weights).iter().sum();
    approx::assert_relative_eq!(total, linearisation.basis().rank() as f64, epsilon = 1e-6);
}

#[test]
fn a_wrong_or_missing_derivative_is_caught() {
    let weights = [1.0, 2.0, 0.5, 3.0];
    assert!(error_of(&on_sums(&weights), &weights, sums) < TOLERANCE);
    for factor in [1.0001, f64::NAN] {
        let wrong = on_sums(&weights).scaled(move |i| if i == 2 { factor } else { 1.0 });
        assert!(error_of(&wrong, &weights, sums).abs().total_cmp(&TOLERANCE).is_gt());
    }
}
