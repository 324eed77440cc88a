//! The global minimum of a weighted expectile loss over the places of several kinks.
//!
//! With the residuals' signs frozen, the loss is least squares, and its value at any kinks follows
//! from running sums along the covariate ([`table`]). The best place for one kink between two
//! data points then has a closed form (Hudson, 1966), so whole scans are cheap ([`descent`]).
//! [`starts`] spreads many descents over the range, and [`search`] settles the best of them under
//! the true loss. [`choice`] picks their number, and [`next`] tests for one more.

pub mod choice;
mod descent;
pub mod next;
pub mod search;
mod starts;
mod table;
