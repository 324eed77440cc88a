//! The boundary with R: converts, calls the core, converts back. There are no statistics here.
//!
//! Nothing here returns `Err` or lets a panic through, because extendr would hand the text to R as
//! a printf format. A failure is a value, from which R raises a classed condition.

#[cfg(target_os = "linux")]
mod allocator;
mod input;
mod output;
mod problem;
mod supervise;
mod task;

use censmiss_core::model::operation::{BINARY, UNARY};
use extendr_api::prelude::*;

/// Runs one task. `callback` and `tick` are R functions that catch their own conditions.
#[extendr]
fn core_run(problem: Robj, request: Robj, callback: Robj, tick: Robj) -> Robj {
    let outcome = supervise::catching_panics(|| {
        let (problem, request) = (input::Node::new(&problem), input::Node::new(&request));
        let (control, threads) = task::settings(&request)?;
        supervise::run(threads, &control, &callback, &tick, |caller| {
            task::run(&problem, &request, caller, &control)
        })
    });
    output::outcome(outcome)
}

/// The functions of one and of two arguments that a compiled formula may use.
#[extendr]
fn core_operations() -> Robj {
    let unary: Vec<&str> = UNARY.iter().map(|entry| entry.0).collect();
    let binary: Vec<&str> = BINARY.iter().map(|entry| entry.0).collect();
    List::from_values([unary, binary]).into()
}

extendr_module! {
    mod censmiss;
    fn core_run;
    fn core_operations;
}
