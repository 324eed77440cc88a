//! Refits under other case weights. Replicate `r` always uses stream `r`, so results do not
//! depend on how replicates are shared among threads or machines.

use std::ops::Range;

use rayon::prelude::*;

use super::sampling::{Sampling, Scheme};
use crate::numeric::memory;
use crate::report::Record;
use crate::{Control, Error, Result};

pub struct Bootstrap<'a> {
    pub sampling: Sampling<'a>,
    pub scheme: Scheme<'a>,
    pub seed: u64,
}

impl Bootstrap<'_> {
    /// The `estimates`, with a column per replicate, and the `failures`. A replicate that failed is
    /// all NaN, and has a `cause` unless it only did not converge.
    pub fn run(
        &self,
        replicates: Range<usize>,
        estimates: usize,
        control: &Control,
        refit: impl Fn(&[f64]) -> Result<Option<Vec<f64>>> + Sync,
    ) -> Result<Record> {
        let sampled = self.sampling.sampled_units();
        let replicate = |(column, replicate): (&mut [f64], usize)| {
            control.checkpoint()?;
            let outcome = refit(&self.sampling.replicate_weights(
                &sampled,
                self.scheme,
                (self.seed, replicate),
            ));
            control.advance();
            let cause = match outcome {
                Err(Error::Interrupted) => return Err(Error::Interrupted),
                Ok(Some(values)) if values.len() == estimates => {
                    column.copy_from_slice(&values);
                    return Ok(None);
                }
                Ok(_) => None,
                Err(error) => Some(error.to_string()),
            };
            column.fill(f64::NAN);
            Ok(Some(Record::default().with("cause", cause)))
        };
        let mut columns = memory::matrix(estimates, replicates.len());
        let outcomes = columns.as_mut_slice().par_chunks_mut(estimates.max(1)).zip(replicates);
        let failures = outcomes.map(replicate).collect::<Result<Vec<Option<Record>>>>()?;
        let failures: Vec<Record> = failures.into_iter().flatten().collect();
        Ok(Record::default().with("estimates", columns).with("failures", failures))
    }
}
