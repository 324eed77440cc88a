//! One value per row, held somewhere or formed when it is read.

use std::ops::Range;
use std::sync::Arc;

/// Writes the values from a first row on.
type Fill<'a> = dyn Fn(usize, &mut [f64]) + Send + Sync + 'a;

#[derive(Clone)]
pub enum Column<'a> {
    Borrowed(&'a [f64]),
    /// Part of a vector, from this position on.
    Shared(Arc<Vec<f64>>, usize),
    Formed(Arc<Fill<'a>>),
}

impl<'a> Column<'a> {
    pub fn from_fn(value: impl Fn(usize) -> f64 + Send + Sync + 'a) -> Self {
        Self::Formed(Arc::new(move |first, values| {
            values.iter_mut().zip(first..).for_each(|(entry, row)| *entry = value(row));
        }))
    }

    /// The values on `rows`, unless they have to be formed.
    pub(super) fn held(&self, rows: Range<usize>) -> Option<&[f64]> {
        match self {
            Self::Borrowed(values) => Some(&values[rows]),
            Self::Shared(values, start) => Some(&values[*start..][rows]),
            Self::Formed(_) => None,
        }
    }

    pub(super) fn fill(&self, first: usize, values: &mut [f64]) {
        if let Self::Formed(fill) = self {
            fill(first, values);
        } else if let Some(held) = self.held(first..first + values.len()) {
            values.copy_from_slice(held);
        }
    }

    pub(super) fn at(&self, row: usize) -> f64 {
        if let Some(held) = self.held(row..row + 1) {
            return held[0];
        }
        let mut value = [0.0];
        self.fill(row, &mut value);
        value[0]
    }
}

impl<'a> From<&'a [f64]> for Column<'a> {
    fn from(values: &'a [f64]) -> Self {
        Self::Borrowed(values)
    }
}

impl From<Vec<f64>> for Column<'_> {
    fn from(values: Vec<f64>) -> Self {
        Self::Shared(Arc::new(values), 0)
    }
}
