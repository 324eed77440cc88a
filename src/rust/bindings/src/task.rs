//! What R can ask for.

use censmiss_core::estimator::kink_test::KinkTest;
use censmiss_core::estimator::{Inference, Sample};
use censmiss_core::infer::bootstrap::{Bootstrap, Scheme};
use censmiss_core::infer::influence::Units;
use censmiss_core::infer::paper::Assumption;
use censmiss_core::infer::report::Record;
use censmiss_core::model::count_row::RowLikelihood;
use censmiss_core::numeric::count_tail::CountLaw;
use censmiss_core::{Control, Result};

use crate::input::Node;
use crate::problem::Problem;
use crate::supervise::Caller;

/// The control, and the number of threads (zero for all).
pub fn settings(request: &Node) -> Result<(Control, usize)> {
    let Node::Numbers(&[tolerance]) = request.field("tolerance").node else {
        return Err(request.field("tolerance").invalid());
    };
    Ok((
        Control::new(request.field("max_iter").count()?, tolerance),
        request.field("threads").count()?,
    ))
}

pub fn run(node: &Node, request: &Node, caller: &Caller, control: &Control) -> Result<Record> {
    let problem = Problem::new(node, caller)?;
    let cluster =
        node.field("cluster").optional(|field| field.indices(problem.rows, problem.rows))?;
    let (weights, units) = (problem.weights, Units::new(cluster, problem.rows));
    let fit = |inference| problem.estimator()?.fit(Sample { weights, inference }, control);
    let seed = || Ok(request.field("seed").count()? as u64);
    match request.field("task").text()? {
        "fit" => fit(Inference::Covariance(units))?.report(false, control),
        "influence" => fit(Inference::Rows(units))?.report(true, control),
        "paper" => {
            let options = [
                ("both", Assumption::Both),
                ("status", Assumption::Status),
                ("missing", Assumption::Missing),
            ];
            fit(Inference::Paper(request.field("assume").choice(&options)?))?.report(false, control)
        }
        "bootstrap" => {
            let scheme = request
                .field("scheme")
                .choice(&[("resample", Scheme::Resample), ("exponential", Scheme::Exponential)])?;
            let bootstrap = Bootstrap { case_weights: weights, units, scheme, seed: seed()? };
            let (estimator, replicates) = (
                problem.estimator()?,
                request.field("from").count()?..request.field("to").count()?,
            );
            let refit = |weights: &[f64]| {
                Ok(estimator
                    .fit(Sample { weights, inference: Inference::Skip }, control)?
                    .estimates())
            };
            Ok(Record::default().with(
                "estimates",
                bootstrap.run(replicates, request.field("estimates").count()?, control, refit)?,
            ))
        }
        "kink_test" => {
            let test = KinkTest {
                replicates: request.field("replicates").count()?,
                joint: request.field("joint").flag()?,
                trim: request.field("trim").number()?,
                seed: seed()?,
            };
            test.run(&problem.kink()?, weights, units, control)
        }
        "evaluate" => {
            let model = problem.nonlinear()?;
            Ok(Record::default()
                .with("values", model.function.values(&model.start)?)
                .with("jacobian", model.function.jacobian(&model.start)?))
        }
        "count_tail" => {
            let size = node
                .field("size")
                .numbers_where(|size| size > 0.0)?
                .first()
                .copied()
                .unwrap_or(f64::INFINITY);
            let (means, counts) = (node.field("mean").column(problem.rows)?, problem.counts()?);
            let tail =
                |(&mean, &count)| RowLikelihood::new(CountLaw { mean, size }, count, true).censored;
            let (log, score): (Vec<f64>, Vec<f64>) = means
                .iter()
                .zip(counts)
                .map(tail)
                .map(|tail| (tail.value, tail.gradient[0]))
                .unzip();
            Ok(Record::default().with("log_probability", log).with("score", score))
        }
        _ => Err(request.field("task").invalid()),
    }
}
