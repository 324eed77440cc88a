//! Refits under random case weights. Replicate `r` always uses stream `r`, so results do not
//! depend on how replicates are shared among threads or machines.

use std::ops::Range;

use rayon::prelude::*;

use super::influence::Units;
use crate::numeric::random::Stream;
use crate::numeric::Matrix;
use crate::{Control, Error, Result};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Scheme {
    /// Units are drawn with replacement.
    Resample,
    /// Each unit gets a standard exponential weight (Rubin, 1981), so none is ever left out.
    Exponential,
}

pub struct Bootstrap<'a> {
    pub case_weights: &'a [f64],
    pub units: Units<'a>,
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
        // Units without weight are not in the sample, and must not take draws from those that are.
        let mut in_sample = vec![false; self.units.count];
        (0..self.case_weights.len())
            .filter(|&i| self.case_weights[i] > 0.0)
            .for_each(|i| in_sample[self.units.of(i)] = true);
        let sampled: Vec<usize> = (0..self.units.count).filter(|&unit| in_sample[unit]).collect();

        let replicate = |replicate: usize| {
            control.checkpoint()?;
            let outcome = refit(&self.weights(&sampled, replicate));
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

    fn weights(&self, sampled: &[usize], replicate: usize) -> Vec<f64> {
        let mut stream = Stream::new(self.seed, replicate);
        let mut factors = vec![0.0; self.units.count];
        for &unit in sampled {
            match self.scheme {
                Scheme::Resample => factors[sampled[stream.index(sampled.len())]] += 1.0,
                Scheme::Exponential => factors[unit] = -stream.uniform().ln(),
            }
        }
        self.case_weights
            .iter()
            .enumerate()
            .map(|(i, weight)| weight * factors[self.units.of(i)])
            .collect()
    }
}
