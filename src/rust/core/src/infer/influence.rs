//! A row's influence is the derivative of an estimate with respect to its log case weight.
//! Summed within clusters, the influence rows' cross-product is the covariance.

use crate::numeric::tall::Tall;
use crate::numeric::Matrix;
use crate::{Control, Result};

/// The independent units of the sample.
#[derive(Debug, Clone, Copy)]
pub struct Units<'a> {
    /// Each row's cluster, counted from zero. None makes every row its own unit.
    cluster: Option<&'a [usize]>,
    pub count: usize,
}

impl<'a> Units<'a> {
    pub fn new(cluster: Option<&'a [usize]>, rows: usize) -> Self {
        let count = cluster.map_or(rows, |cluster| cluster.iter().max().map_or(0, |last| last + 1));
        Self { cluster, count }
    }

    pub fn of(&self, row: usize) -> usize {
        self.cluster.map_or(row, |cluster| cluster[row])
    }

    /// One row per unit, from the influence of each row.
    pub fn totals<'t>(&self, by_row: Tall<'t>) -> Tall<'t> {
        match self.cluster {
            Some(cluster) => by_row.totals(self.count, |row| cluster[row]),
            None => by_row,
        }
    }

    pub fn covariance(&self, by_row: Tall, control: &Control) -> Result<Matrix> {
        self.totals(by_row).cross_product(control)
    }
}

/// What is kept of one level's influence.
pub enum Influence {
    /// Enough, unless there are other levels or the rows themselves are wanted.
    Covariance(Matrix),
    Rows(Tall<'static>),
}

impl Influence {
    /// The covariance of all levels together, and their rows side by side if those were kept.
    pub fn join(
        levels: Vec<Self>,
        control: &Control,
    ) -> Result<(Option<Matrix>, Option<Tall<'static>>)> {
        let mut rows = Vec::new();
        for level in levels {
            match level {
                Self::Covariance(covariance) => return Ok((Some(covariance), None)),
                Self::Rows(own) => rows.push(own),
            }
        }
        let rows = rows.into_iter().reduce(Tall::beside);
        Ok((rows.as_ref().map(|rows| rows.cross_product(control)).transpose()?, rows))
    }
}
