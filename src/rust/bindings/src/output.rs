//! The core's results and failures as R values.

use std::sync::Arc;

use censmiss_core::report::{Record, Value};
use censmiss_core::{Error, Result};
use extendr_api::{Attributes, List, Robj};

fn named(entries: Vec<(&str, Robj)>) -> Robj {
    let (names, values): (Vec<&str>, Vec<Robj>) = entries.into_iter().unzip();
    List::from_names_and_values(names, values).map_or_else(|_| ().into(), Robj::from)
}

/// The last shared vector that was converted, and what it became.
type Last = Option<(Arc<Vec<f64>>, Robj)>;

fn convert(value: Value, last: &mut Last) -> Robj {
    match value {
        Value::Absent => ().into(),
        Value::Flag(flag) => flag.into(),
        Value::Text(text) => text.into(),
        Value::Numbers(numbers) => numbers.into(),
        Value::Shared(numbers) => {
            let known = last.take().filter(|last| Arc::ptr_eq(&last.0, &numbers));
            let object = known.map_or_else(|| numbers.as_slice().into(), |last| last.1);
            last.insert((numbers, object)).1.clone()
        }
        Value::Matrix(matrix) => {
            let mut object = Robj::from(matrix.as_slice());
            let shape = [matrix.nrows() as i32, matrix.ncols() as i32];
            object.set_attrib("dim", shape).map_or_else(|_| ().into(), |shaped| shaped.clone())
        }
        Value::Record(Record(entries)) => {
            named(entries.into_iter().map(|(name, value)| (name, convert(value, last))).collect())
        }
        Value::List(values) => List::from_values(
            values.into_iter().map(|value| convert(value, last)).collect::<Vec<Robj>>(),
        )
        .into(),
    }
}

/// A list with either `value`, or `failure`, `message` and `coefficients`.
pub fn outcome(outcome: Result<Value>) -> Robj {
    let error = match outcome {
        Ok(value) => return named(vec![("value", convert(value, &mut None))]),
        Err(error) => error,
    };
    let (kind, coefficients) = match &error {
        Error::Input(_) => ("input", &[][..]),
        Error::Identification { coefficients, .. } => ("identification", &coefficients[..]),
        Error::Horizon { coefficients, .. } => ("horizon", &coefficients[..]),
        Error::Convergence(_) => ("convergence", &[][..]),
        Error::Memory => ("memory", &[][..]),
        Error::Interrupted => ("interrupt", &[][..]),
        Error::Internal(_) => ("internal", &[][..]),
    };
    named(vec![
        ("failure", kind.into()),
        ("message", error.to_string().into()),
        ("coefficients", convert(coefficients.into(), &mut None)),
    ])
}
