//! Step 3: from each row's influence to covariances, the bootstrap and the test for a kink.

pub mod adjusted;
pub mod bootstrap;
pub mod chain;
pub mod kink_test;
pub mod kinks;
mod leverage;
mod moderated;
pub mod paper;
pub mod sampling;
pub mod support;
