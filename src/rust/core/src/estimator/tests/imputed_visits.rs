//! Imputation for dropout, through the derivative checker.

use super::problems::*;
use super::{check_influence, check_one_step, read};
use crate::input::Node;
use crate::numeric::blocks;

/// `values` with a hole in every `step`th row.
fn with_holes(values: &[f64], step: usize) -> Vec<f64> {
    blocks::map(ROWS, |i| if i % step == 1 { f64::NAN } else { values[i] })
}

fn step(sample: &Sample, at_visits: &[&[f64]], at_entry: &[&[f64]]) -> Tree {
    let history = list([
        ("covariates", columns(&[&sample.x])),
        ("to_reference", columns(&[&sample.z])),
        ("group_ends", Node::Indices(vec![1])),
        ("groups", Node::Indices(vec![1])),
        ("at_visits", columns(at_visits)),
        ("at_entry", columns(at_entry)),
        ("sampled", Node::Flags(vec![true; ROWS])),
    ]);
    list([("kind", text("impute_visits")), ("history", history)])
}

/// Without holes, with them in an auxiliary variable, and in one known at entry.
fn steps(sample: &Sample) -> [Tree; 3] {
    let (often, seldom) = (with_holes(&sample.z, 8), with_holes(&sample.z, 21));
    [step(sample, &[], &[]), step(sample, &[&often], &[]), step(sample, &[], &[&seldom])]
}

#[test]
fn doubly_robust_responses() {
    let sample = Sample::new();
    for step in steps(&sample) {
        check_one_step(&sample, with(step, "dropout", sample.dropout(true, false)));
    }
}

#[test]
fn every_strategy() {
    let sample = Sample::new();
    for step in steps(&sample) {
        check_one_step(&sample, with(step, "strategies", groups(|i| i / VISITS % 4)));
    }
}

#[test]
fn a_family_on_shifted_responses() {
    let sample = Sample::new();
    let [_, step, _] = steps(&sample);
    let amounts = numbers(&blocks::map(ROWS, |i| if sample.seen[i] { 0.0 } else { -6.0 }));
    let shared = sequence([
        with(step, "dropout", sample.dropout(true, true)),
        list([("kind", text("add_to_response")), ("amounts", amounts)]),
    ]);
    check_influence(&read(sample.problem(sample.linear("linear"), shared, family("log", "mu"))));
}
