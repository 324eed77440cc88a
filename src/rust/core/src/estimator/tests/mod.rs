//! Every smooth correction and loss, and chains of them, through the derivative checker.

mod problems;

use self::problems::*;
use super::driver::{Problem, Wanted};
use crate::contract::derivatives::{self, check_correction, check_loss};
use crate::contract::{Context, Linearisation, Weighted};
use crate::correct::tilt::{Scores, Tilt};
use crate::input::Field;
use crate::numeric::blocks;
use crate::numeric::tall::Tall;
use crate::report::Value;
use crate::solve::qif::{Correlation, Qif};
use crate::{Control, Error};

fn read(problem: Field<'static>) -> Problem<'static> {
    Problem::read(problem, &no_caller).unwrap()
}

#[track_caller]
fn check_corrections(sample: &Sample, corrections: Tree) {
    let problem = read(sample.problem(sample.linear("linear"), corrections, expectile(0.5)));
    check_correction(&*problem.corrections[0], &problem.data, &sample.weights);
}

#[test]
fn censoring() {
    let sample = Sample::new();
    for curve in ["km", "kernel", "cox"] {
        for (completion, link, shift) in
            [("imputation", "logit", 0.0), ("calibration", "probit", 0.0), ("aipw", "logit", 0.7)]
        {
            let status = ("status", sample.status(completion, link, shift));
            check_corrections(&sample, list([status, ("censoring", sample.censoring(curve))]));
        }
    }
}

#[test]
fn missing_rows() {
    let sample = Sample::new();
    for kind in ["logistic", "kernel", "known", "none"] {
        check_corrections(&sample, list([("missing_rows", sample.missing_rows(kind))]));
    }
}

#[test]
fn dropout() {
    let sample = Sample::new();
    for (is_ignorable, by_visit) in [(true, true), (true, false), (false, false)] {
        check_corrections(&sample, list([("dropout", sample.dropout(is_ignorable, by_visit))]));
    }
}

/// Only the ranks of the residuals are not smooth.
#[test]
fn the_tilt_at_fixed_residuals() {
    let Sample { weights, y, x, .. } = Sample::new();
    let inverse = blocks::map(ROWS, |i| 1.5 + x[i].sin().abs());
    let tilt = |weights: &[f64], inverse: &[f64]| {
        Tilt::new(
            0.6.into(),
            Scores::of_ranks(&y, 1e-9, weights),
            weights,
            &blocks::map(ROWS, |i| 1.0 / inverse[i]),
        )
    };
    let found = tilt(&weights, &inverse);
    let on = found.on_inputs(&derivatives::on_sums(&found.weights));
    derivatives::check(&on.on_log_weights, &weights, |at| {
        derivatives::sums(&tilt(at, &inverse).weights)
    });
    derivatives::check(&on.on_log_inverse, &inverse, |at| {
        derivatives::sums(&tilt(&weights, at).weights)
    });
}

#[test]
fn expectiles_of_every_kind_of_mean() {
    let sample = Sample::new();
    for (model, loss) in [
        (sample.linear("linear"), expectile(0.8)),
        (sample.nonlinear(), expectile(0.3)),
        (sample.linear("kinked"), without_kinks("expectile", "")),
    ] {
        let problem = read(sample.problem(model, list([]), loss));
        check_loss(&*problem.losses[0], &problem.data, &sample.weights);
    }
}

#[test]
fn families_with_and_without_an_unknown_cause() {
    let sample = Sample::new();
    for (link, variance, has_cause) in
        [("log", "mu", false), ("sqrt", "mu", false), ("log", "mu^2", false), ("log", "mu", true)]
    {
        let loss = list([
            ("kind", text("family")),
            ("link", text(link)),
            ("variance", text(variance)),
            ("is_binary", flag(false)),
        ]);
        let cause = list([("cause", sample.status("imputation", "logit", 0.4))]);
        let corrections = if has_cause { cause } else { list([]) };
        let problem = read(sample.problem(sample.linear("linear"), corrections, loss));
        check_loss(&*problem.losses[0], &problem.data, &sample.weights);
    }
}

#[test]
fn counts() {
    let sample = Sample::new();
    for (family, completion, hazard_offset) in
        [("poisson", "imputation", true), ("poisson", "aipw", false), ("negbin", "aipw", true)]
    {
        let status = list([("status", sample.status(completion, "logit", 0.3))]);
        let problem =
            read(sample.problem(sample.linear("linear"), status, count(family, hazard_offset)));
        check_loss(&*problem.losses[0], &problem.data, &sample.weights);
    }
}

/// The linearisation holds the visits' spreads fixed, so here they share one, which cancels. It
/// takes weights as case weights, which belong to whole subjects.
#[test]
fn the_qif_in_its_subjects_weights() {
    let sample = Sample::new();
    let loss = without_kinks("qif", "exchangeable");
    let mut problem = read(sample.problem(sample.linear("kinked"), list([]), loss));
    problem.data.panel.as_mut().unwrap().visit = &[0; ROWS];
    let (by_subject, control) = (&sample.weights[..SUBJECTS], Control::default());
    let solve = |by_subject: &[f64]| {
        let weights = blocks::map(ROWS, |i| by_subject[i / VISITS]);
        let context = Context::new(&problem.data, &weights, true, &control);
        let rows = Weighted::new(&context, blocks::masked(&weights, |i| sample.seen[i]).into());
        let solved = problem.losses[0].solve(&rows, None, true).unwrap();
        let influence = solved
            .linearisation
            .unwrap()
            .on_log_weights()
            .totals(SUBJECTS, &blocks::map(SUBJECTS * VISITS, |i| i / VISITS));
        // The solver stops at a millionth of a standard error, which differences would magnify.
        let (qif, mut root) = (
            Qif::new(&rows, 0.5, Correlation::Exchangeable).unwrap().with_ridge(RIDGE),
            solved.solution.parameters(),
        );
        for _ in 0..20 {
            let equation = qif.at(root.as_slice()).unwrap();
            root += &equation.basis().transform * equation.step().0;
        }
        (root.data.into(), influence)
    };
    derivatives::check(&solve(by_subject).1, by_subject, |at| solve(at).0);
}

#[test]
fn any_correction_meets_any_smooth_loss_and_corrections_chain() {
    let (sample, control) = (Sample::new(), Control::default());
    let status = || ("status", sample.status("imputation", "logit", 0.0));
    let rows = || ("missing_rows", sample.missing_rows("logistic"));
    for (model, corrections, loss) in [
        (
            sample.nonlinear(),
            list([rows(), status(), ("censoring", sample.censoring("cox"))]),
            expectile(0.5),
        ),
        (sample.linear("linear"), list([rows(), status()]), count("poisson", true)),
        (
            sample.linear("linear"),
            list([("dropout", sample.dropout(false, false)), status()]),
            count("poisson", false),
        ),
        (
            sample.linear("linear"),
            list([("dropout", sample.dropout(true, false)), rows()]),
            expectile(0.7),
        ),
    ] {
        let problem = read(sample.problem(model, corrections, loss));
        let Some((_, Value::Matrix(influence))) =
            problem.fit(Wanted::Influence, None, &control).unwrap().0.pop()
        else {
            panic!("The influence rows come last.");
        };
        let refit = |weights: &[f64]| problem.refit(weights, &control).unwrap().unwrap();
        derivatives::check(&Tall::from(influence), &sample.weights, refit);
    }
}

#[test]
fn negative_weights_are_refused_by_a_loss_that_cannot_take_them() {
    let sample = Sample::new();
    let fit = |completion: &str| {
        let status = ("status", sample.status(completion, "logit", 0.0));
        let corrections = list([status, ("censoring", sample.censoring("km"))]);
        let loss = list([("kind", text("quantile")), ("tau", numbers(&[0.5]))]);
        read(sample.problem(sample.linear("linear"), corrections, loss)).fit(
            Wanted::Covariance,
            None,
            &Control::default(),
        )
    };
    assert!(fit("imputation").is_ok());
    assert!(matches!(fit("aipw"), Err(Error::Input(text)) if text.contains("negative weight")));
}
