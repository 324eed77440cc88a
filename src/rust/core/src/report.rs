//! Results as a tree of named plain values, which any caller can convert.

use std::sync::Arc;

use crate::numeric::newton::Progress;
use crate::numeric::{Matrix, Vector};

#[derive(Debug, Clone)]
pub enum Value {
    Absent,
    Flag(bool),
    Text(String),
    Numbers(Vec<f64>),
    /// Numbers that neighbouring records may have too, and that the caller need hold only once.
    Shared(Arc<Vec<f64>>),
    Matrix(Matrix),
    Record(Record),
    List(Vec<Value>),
}

#[derive(Debug, Clone, Default)]
pub struct Record(pub Vec<(&'static str, Value)>);

impl Value {
    /// How many numbers it holds.
    pub fn size(&self) -> usize {
        match self {
            Self::Absent | Self::Flag(_) | Self::Text(_) => 1,
            Self::Numbers(numbers) => numbers.len(),
            Self::Shared(numbers) => numbers.len().div_ceil(Arc::strong_count(numbers)),
            Self::Matrix(matrix) => matrix.len(),
            Self::Record(record) => record.0.iter().map(|entry| entry.1.size()).sum(),
            Self::List(values) => values.iter().map(Self::size).sum(),
        }
    }
}

impl Record {
    #[must_use]
    pub fn with(mut self, name: &'static str, value: impl Into<Value>) -> Self {
        self.0.push((name, value.into()));
        self
    }

    pub fn number(&self, name: &str) -> Option<f64> {
        self.0.iter().find_map(|entry| match entry {
            (own, Value::Numbers(numbers)) if *own == name => numbers.first().copied(),
            _ => None,
        })
    }

    /// The entries of both.
    #[must_use]
    pub fn and(mut self, other: Self) -> Self {
        self.0.extend(other.0);
        self
    }

    #[must_use]
    pub fn with_progress(self, progress: Progress) -> Self {
        self.with("converged", progress.converged).with("iterations", progress.iterations)
    }
}

macro_rules! convert {
    ($($source:ty: |$value:ident| $result:expr;)*) => {$(
        impl From<$source> for Value {
            fn from($value: $source) -> Self {
                $result
            }
        }
    )*};
}

convert! {
    bool: |flag| Self::Flag(flag);
    String: |text| Self::Text(text);
    Vector: |numbers| Self::Numbers(numbers.data.into());
    f64: |number| Self::Numbers(vec![number]);
    usize: |count| Self::Numbers(vec![count as f64]);
    Vec<f64>: |numbers| Self::Numbers(numbers);
    Arc<Vec<f64>>: |numbers| Self::Shared(numbers);
    &[usize]: |counts| Self::Numbers(counts.iter().map(|&count| count as f64).collect());
    Matrix: |matrix| Self::Matrix(matrix);
    Record: |record| Self::Record(record);
    Vec<Record>: |records| Self::List(records.into_iter().map(Self::Record).collect());
}

impl<T: Into<Value>> From<Option<T>> for Value {
    fn from(value: Option<T>) -> Self {
        value.map_or(Self::Absent, Into::into)
    }
}
