//! Numerical building blocks that know nothing of the estimators.

pub mod basis;
pub mod binned_kernel;
pub mod blocks;
pub mod count_tail;
mod kernels;
pub mod link;
pub mod newton;
pub mod normal;
pub mod random;
pub mod symmetric;
pub mod tall;
pub mod weighted;
pub mod window_kernel;

pub type Matrix = nalgebra::DMatrix<f64>;
pub type Vector = nalgebra::DVector<f64>;

/// The columns of a design, borrowed from wherever they are held.
pub type Columns<'a> = Vec<&'a [f64]>;
