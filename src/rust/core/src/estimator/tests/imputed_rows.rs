//! Fractional imputation through the derivative checker. Each law has a check of its own.

use super::problems::*;
use super::{check_influence, read};
use crate::input::Node;
use crate::numeric::blocks;

/// Every third case lacks `x`, and has three points for it. A case has `size` rows.
fn imputation(sample: &Sample, size: usize) -> Tree {
    let counts = blocks::map(ROWS / size, |case| if case % 3 == 0 { 3 } else { 1 });
    let points = (0..counts.len()).flat_map(|case| (0..counts[case]).map(move |k| (case, k)));
    let points: Vec<(usize, usize)> = points.collect();
    let rows = points.len() * size;
    let parent = |i: usize| points[i / size].0 * size + i % size;
    let of_parents = |values: &[f64]| blocks::map(rows, |i| values[parent(i)]);
    let x = blocks::map(rows, |i| match points[i / size] {
        (case, k) if counts[case] > 1 => k as f64 - 1.0 + sample.z[case] / 3.0,
        (case, _) => sample.x[case * size],
    });
    let (z, y) = (of_parents(&sample.z), of_parents(&sample.y));

    let indices = |values: &[usize]| Node::Indices(values.to_vec());
    let predictor = |width: usize| {
        let (ridges, start) = (numbers(&vec![0.5; width]), numbers(&vec![0.0; width]));
        (String::new(), list([("design", indices(&[0])), ("ridges", ridges), ("start", start)]))
    };
    let model = |law: &str, outcome: Vec<f64>, widths: &[usize]| {
        list([
            ("law", text(law)),
            ("outcome", numbers(&outcome)),
            ("predictors", Node::List(widths.iter().map(|&own| predictor(own)).collect())),
            ("levels", indices(&[2])),
        ])
    };
    let of_first_rows = blocks::map(rows, |i| if i % size == 0 { x[i] } else { f64::NAN });
    let of_response = model("categorical", blocks::map(rows, |i| f64::from(y[i] > 4.0)), &[4]);
    let terms = sequence([indices(&[]), indices(&[0]), indices(&[1]), indices(&[1, 1])]);
    let by_point = |value: &(dyn Fn(usize, usize) -> f64 + Sync)| {
        numbers(&blocks::map(points.len(), |k| value(counts[points[k].0], points[k].1)))
    };
    let working = list([
        ("cases", indices(&[counts.len()])),
        ("rows", indices(&[rows])),
        ("counts", indices(&counts)),
        ("sizes", indices(&vec![size; counts.len()])),
        ("log_volumes", by_point(&|_, _| 0.0)),
        ("fractions", by_point(&|count, _| 1.0 / count as f64)),
        ("weights", numbers(&sample.ones)),
        ("columns", columns(&[&z, &x])),
        ("designs", sequence([terms])),
        ("models", sequence([model("normal", of_first_rows, &[2, 1]), of_response])),
    ]);
    let design =
        [("columns", columns(&[&vec![1.0; rows], &x, &z])), ("offset", numbers(&vec![0.0; rows]))];
    let tilt = if size > 1 { by_point(&|_, k| 0.4 * k as f64) } else { Node::Absent };
    list([
        ("kind", text("imputation")),
        ("working", working),
        ("design", list(design)),
        ("tilt", tilt),
    ])
}

#[test]
fn the_working_models_bypass_the_steps_before() {
    let sample = Sample::new();
    for (before, size) in [(sample.unknown_cause(), 1), (sample.dropout(true, false), VISITS)] {
        let shared = sequence([before, imputation(&sample, size)]);
        check_influence(&read(sample.problem(sample.linear("linear"), shared, expectile(0.5))));
    }
}
