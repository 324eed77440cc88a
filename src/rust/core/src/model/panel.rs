//! Subjects on their schedule of visits.

use std::ops::Range;

use crate::{Error, Result};

/// One row for each visit at which a subject was due, in order within subject.
pub struct Panel<'a> {
    /// The rows of each subject.
    pub subjects: Vec<Range<usize>>,
    /// Each row's visit, counted from zero.
    pub visit: &'a [usize],
    /// Whether the subject was still in the study. Dropout is for good.
    pub seen: &'a [bool],
    /// The row of the same subject's previous visit.
    pub previous: Vec<Option<usize>>,
    pub visits: usize,
}

impl<'a> Panel<'a> {
    pub fn new(subject: &[usize], visit: &'a [usize], seen: &'a [bool]) -> Result<Self> {
        let mut subjects = Vec::new();
        let mut previous = Vec::with_capacity(subject.len());
        for rows in subject.chunk_by(|a, b| a == b) {
            let first = previous.len();
            subjects.push(first..first + rows.len());
            previous.push(None);
            previous.extend((first..first + rows.len() - 1).map(Some));
        }
        let in_order = |i: usize| {
            previous[i]
                .map_or(true, |before| visit[before] < visit[i] && (seen[before] || !seen[i]))
        };
        if !(0..subject.len()).all(in_order) {
            return Err(Error::Input("A subject's visits are out of order.".into()));
        }
        let visits = visit.iter().max().map_or(0, |last| last + 1);
        Ok(Self { subjects, visit, seen, previous, visits })
    }

    pub fn rows(&self) -> usize {
        self.seen.len()
    }

    /// Whether the subject could still have been seen on this row.
    pub fn at_risk(&self, row: usize) -> bool {
        self.previous[row].map_or(true, |before| self.seen[before])
    }

    /// The number of subjects with any weight.
    pub fn weighted_subjects(&self, weights: &[f64]) -> usize {
        let has_weight =
            |rows: &&Range<usize>| weights[rows.start..rows.end].iter().any(|&w| w > 0.0);
        self.subjects.iter().filter(has_weight).count()
    }

    /// Replaces each value by its sum over the subject's rows up to and including its own.
    pub fn accumulate(&self, values: &mut [f64]) {
        for row in 0..values.len() {
            values[row] += self.previous[row].map_or(0.0, |before| values[before]);
        }
    }

    /// The transpose of [`Self::accumulate`]: sums over the subject's rows from each one on.
    pub fn accumulate_backwards(&self, values: &mut [f64]) {
        for row in (0..values.len()).rev() {
            if let Some(before) = self.previous[row] {
                values[before] += values[row];
            }
        }
    }
}
