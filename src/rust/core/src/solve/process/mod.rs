//! The quantile process of right-censored responses: the fits at all levels, from zero upwards.
//!
//! Let `b(u)` be the fit at level `u`, and `r[i](u)` be 1 while row `i` lies above it and 0 once it
//! lies below. Such a row is *at risk*. If the model holds, it meets its event at the rate
//! `dH = du / (1 - u)`. So, with `d` the status, `b` solves at every level `tau`
//!
//! ```text
//! sum w[i] x[i] (d[i] (1 - r[i](tau)) - integral from 0 to tau of r[i](u) dH(u)) = 0
//! ```
//!
//! That is the equation of Peng and Huang (2008). As in Huang (2010), a row on the fit has an `r`
//! between 0 and 1, and the solution is then a step function that needs no grid. With no censoring
//! it is ordinary quantile regression, and with one factor it inverts the product-limit curves.
//!
//! [`points`] prepares the rows, and [`walk`] follows the solution, with [`bands`] to keep each
//! step cheap. [`sparsity`] and [`influence`] give its errors.

mod bands;
pub mod influence;
pub mod points;
pub mod sparsity;
#[cfg(test)]
mod tests;
mod walk;

use self::points::Points;
use self::sparsity::{Knots, Window};
use self::walk::Walk;
use crate::numeric::Vector;
use crate::{Control, Result};

/// A level that is this near to a step of the solution lies on it.
const ON_STEP: f64 = 1e-9;

/// The solution at the levels that were asked for, as far as the data reach.
pub struct Process {
    pub fits: Vec<LevelFit>,
    pub knots: Knots,
    /// None if the data reach every level that was looked at.
    pub limit: Option<Limit>,
}

pub struct LevelFit {
    pub tau: f64,
    pub coordinates: Vector,
    pub unique: bool,
    /// Each row's place among the levels up to this one. Empty unless errors are wanted.
    pub places: Vec<Place>,
}

#[derive(Clone, Copy, Default)]
pub struct Place {
    /// The length of the levels at which the row was at risk: the integral of `r`.
    pub level: f64,
    /// Whether it still is. A row on the fit counts, as it does in a product-limit curve.
    pub is_at_risk: bool,
    /// Whether most of it lies below the fit.
    pub is_passed: bool,
}

/// The level at which no row at risk is left to hold the fit back in some direction.
pub struct Limit {
    pub level: f64,
    pub direction: Vector,
}

impl Process {
    /// One pass over all `levels`, on the calling thread. With a `window`, it also keeps what the
    /// errors need.
    pub fn trace(
        points: &Points,
        levels: &[f64],
        window: Option<Window>,
        control: &Control,
    ) -> Result<Self> {
        let mut levels = levels.to_vec();
        levels.sort_by(f64::total_cmp);
        levels.dedup();
        let mut walk = Walk::start(points, control)?;
        let (mut fits, mut knots) = (Vec::<LevelFit>::new(), Knots::new(window));
        for tau in levels {
            let margin = ON_STEP.min(0.5 * tau.min(1.0 - tau));
            while let Some(level) = knots.next_level().filter(|&level| level < tau - margin) {
                if !walk.rise_to(level)? {
                    break;
                }
                knots.push(walk.coordinates(), points);
            }
            if !walk.rise_to(tau - margin)? {
                break;
            }
            let (before, was_unique) = walk.central_coordinates();
            let places = window.map_or(Vec::new(), |_| walk.places());
            if !walk.rise_to(tau + margin)? {
                break;
            }
            // On a step the fit is the middle of its two sides, as with the usual median.
            let (after, is_unique) = walk.central_coordinates();
            let unique = was_unique && is_unique && points.are_same(&before, &after);
            fits.push(LevelFit { tau, coordinates: (before + after) / 2.0, unique, places });
        }
        while let (Some(level), Some(last)) = (knots.next_level(), fits.last()) {
            if knots.suffice_for(last.tau) || !walk.rise_to(level)? {
                break;
            }
            knots.push(walk.coordinates(), points);
        }
        Ok(Self { fits, knots, limit: walk.limit })
    }

    /// The limit, if it cuts short the window of this level.
    pub fn limit_near(&self, tau: f64) -> Option<&Limit> {
        self.limit.as_ref().filter(|_| !self.knots.suffice_for(tau))
    }
}
