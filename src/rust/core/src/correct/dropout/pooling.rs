//! Whether each visit gets a dropout model of its own, or all share one.

use super::block::{AtRisk, Block, DropoutModel};
use super::staying::Options;
use crate::model::panel::Panel;
use crate::thresholds::LEAVERS_PER_PARAMETER;
use crate::{Control, Error, Result};

pub struct Chosen {
    pub blocks: Vec<Block>,
    pub by_visit: bool,
    /// Why the visits were pooled, if that was left to the data.
    pub pooled_for: Option<&'static str>,
}

pub fn fit_blocks(
    model: &DropoutModel,
    panel: &Panel,
    visits: &[AtRisk],
    case_weights: &[f64],
    with_inference: bool,
    control: &Control,
) -> Result<Chosen> {
    let fit = |by_visit: bool, pooled_for| {
        // Left to choose, pooling comes before tempering.
        let options = Options { may_temper: !by_visit || model.by_visit.is_some(), with_inference };
        let groups = visits.chunks(if by_visit { 1 } else { visits.len() });
        let blocks =
            groups.map(|group| Block::new(model, panel, group, case_weights, options, control));
        Ok(Chosen { blocks: blocks.collect::<Result<_>>()?, by_visit, pooled_for })
    };
    if let Some(by_visit) = model.by_visit.or((visits.len() == 1).then_some(false)) {
        return fit(by_visit, None);
    }
    let needed = LEAVERS_PER_PARAMETER * (model.terms.ncols() + 1);
    if visits.iter().any(|visit| visit.leavers < needed) {
        return fit(false, Some("few leavers"));
    }
    let reason = match fit(true, None) {
        Ok(own) if own.blocks.iter().any(|block| block.fit.separation.is_some()) => "separation",
        Ok(own) => return Ok(own),
        Err(Error::Interrupted) => return Err(Error::Interrupted),
        Err(_) => "no regular solution",
    };
    fit(false, Some(reason))
}
