//! Refits under random case weights. Replicate `r` always uses stream `r`, so results do not
//! depend on how replicates are shared among threads or machines.

use std::ops::Range;

use rayon::prelude::*;

use super::sampling::{Sampling, Scheme};
use crate::numeric::random::Stream;
use crate::numeric::Matrix;
use crate::{Control, Error, Result};

pub struct Bootstrap<'a> {
    pub sampling: Sampling<'a>,
    pub scheme: Scheme,
    pub seed: u64,
}

impl Bootstrap<'_> {
    /// One column of estimates per replicate. A replicate that failed is all NaN.
    pub fn run(
        &self,
        replicates: Range<usize>,
        estimates: usize,
        control: &Control,
        refit: impl Fn(&[f64]) -> Result<Option<Vec<f64>>> + Sync,
    ) -> Result<Matrix> {
        let sampled = self.sampling.sampled_units();
        let replicate = |replicate: usize| {
            control.checkpoint()?;
            let stream = Stream::new(self.seed, replicate);
            let outcome = refit(&self.sampling.replicate_weights(&sampled, self.scheme, stream));
            control.advance();
            match outcome {
                Err(Error::Interrupted) => Err(Error::Interrupted),
                Ok(Some(values)) if values.len() == estimates => Ok(values),
                _ => Ok(vec![f64::NAN; estimates]),
            }
        };
        let columns =
            replicates.into_par_iter().map(replicate).collect::<Result<Vec<Vec<f64>>>>()?;
        Ok(Matrix::from_vec(estimates, columns.len(), columns.concat()))
    }
}
