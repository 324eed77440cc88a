//! Weights for a panel with dropout: one over the probability of having stayed so far.
//!
//! The visits are split into blocks with a staying model each: one block per visit, or one for all
//! visits with an intercept apiece. A visit that nobody misses has probability one.

use super::binary::{BinaryFit, BinaryProblem};
use super::gmm::GmmFit;
use crate::model::panel::Panel;
use crate::numeric::basis::Basis;
use crate::numeric::link::Link;
use crate::numeric::newton::Progress;
use crate::numeric::{blocks, tall, Columns, Matrix, Vector};
use crate::{Control, Error, Result};

/// By default a visit gets its own model only with this many leavers for each parameter.
const LEAVERS_PER_PARAMETER: usize = 10;

pub struct DropoutModel<'a> {
    /// The terms of the staying probability, without an intercept.
    pub terms: Columns<'a>,
    /// None for a plain binary regression, whose terms are known for everyone at risk.
    pub instruments: Option<Columns<'a>>,
    pub link: Link,
    /// None lets the data decide.
    pub by_visit: Option<bool>,
}

pub enum Staying {
    Binary(BinaryFit),
    Gmm(Box<GmmFit>),
}

pub struct Block {
    pub visits: Vec<usize>,
    pub rows: Vec<usize>,
    pub fit: Staying,
    /// For each of `rows`: the log probability of staying, and its derivative in the predictor.
    log_staying: Vec<(f64, f64)>,
}

pub struct DropoutWeights<'a> {
    panel: &'a Panel<'a>,
    pub blocks: Vec<Block>,
    pub by_visit: bool,
    /// On seen rows, the probability of having stayed so far.
    pub probability: Vec<f64>,
    /// Each row's weight in the loss, its case weight included.
    pub weights: Vec<f64>,
}

/// The rows at risk at one visit.
#[derive(Clone, Default)]
struct AtRisk {
    visit: usize,
    rows: Vec<usize>,
    leavers: usize,
}

/// The row whose case weight counts in the dropout model: the last one that leavers have too.
fn weight_row(panel: &Panel, row: usize) -> usize {
    panel.previous[row].unwrap_or(row)
}

/// The visits at which some stay and some leave.
fn visits_with_dropout(panel: &Panel, case_weights: &[f64]) -> Vec<AtRisk> {
    let mut visits: Vec<AtRisk> =
        (0..panel.visits).map(|visit| AtRisk { visit, ..AtRisk::default() }).collect();
    for row in
        (0..panel.rows()).filter(|&i| panel.at_risk(i) && case_weights[weight_row(panel, i)] > 0.0)
    {
        visits[panel.visit[row]].rows.push(row);
        visits[panel.visit[row]].leavers += usize::from(!panel.seen[row]);
    }
    visits.retain(|visit| visit.leavers > 0 && visit.leavers < visit.rows.len());
    visits
}

/// Whether any visit needs a dropout model.
pub fn has_dropout(panel: &Panel, case_weights: &[f64]) -> bool {
    !visits_with_dropout(panel, case_weights).is_empty()
}

impl Block {
    fn new(
        model: &DropoutModel,
        panel: &Panel,
        at_risk: &[AtRisk],
        case_weights: &[f64],
        may_temper: bool,
        control: &Control,
    ) -> Result<Self> {
        let visits: Vec<usize> = at_risk.iter().map(|at| at.visit).collect();
        let rows: Vec<usize> = at_risk.iter().flat_map(|at| at.rows.iter().copied()).collect();
        let with_intercepts = |columns: &Columns| -> Vec<Vec<f64>> {
            let intercept = |&visit: &usize| {
                blocks::map(rows.len(), |i| f64::from(panel.visit[rows[i]] == visit))
            };
            visits
                .iter()
                .map(intercept)
                .chain(columns.iter().map(|x| blocks::gather(x, &rows)))
                .collect()
        };
        let terms = with_intercepts(&model.terms);
        let stayed = blocks::map(rows.len(), |i| panel.seen[rows[i]]);
        let weights = blocks::map(rows.len(), |i| case_weights[weight_row(panel, rows[i])]);
        let fit = match &model.instruments {
            None => {
                let problem =
                    BinaryProblem::new(&tall::borrow(&terms), stayed, weights, model.link)?;
                Staying::Binary(problem.fit(None, None, control)?)
            }
            Some(instruments) => {
                let instruments = with_intercepts(instruments);
                let (terms, instruments) = (tall::borrow(&terms), tall::borrow(&instruments));
                Staying::Gmm(Box::new(GmmFit::new(
                    &terms,
                    &instruments,
                    stayed,
                    weights,
                    model.link,
                    may_temper,
                    control,
                )?))
            }
        };
        let predictor = tall::times(&fit.basis().q, fit.coordinates());
        let log_staying = blocks::map(rows.len(), |i| {
            let log = model.link.log_cdf(predictor[i]);
            if panel.seen[rows[i]] {
                (log.value, log.slope)
            } else {
                (0.0, 0.0)
            }
        });
        Ok(Self { visits, rows, fit, log_staying })
    }
}

impl Staying {
    pub fn basis(&self) -> &Basis {
        match self {
            Self::Binary(fit) => fit.basis(),
            Self::Gmm(fit) => fit.basis(),
        }
    }

    pub fn coordinates(&self) -> &Vector {
        match self {
            Self::Binary(fit) => &fit.coordinates,
            Self::Gmm(fit) => fit.coordinates(),
        }
    }

    pub fn progress(&self) -> Progress {
        match self {
            Self::Binary(fit) => fit.progress,
            Self::Gmm(fit) => fit.progress,
        }
    }

    pub fn is_separated(&self) -> bool {
        matches!(self, Self::Binary(fit) if fit.separated)
    }

    /// The model-based covariance of the coordinates, which the paper uses.
    pub fn classical_covariance(&self) -> Matrix {
        match self {
            Self::Binary(fit) => fit.inverse_expected_information(),
            Self::Gmm(fit) => fit.classical_covariance(),
        }
    }
}

impl<'a> DropoutWeights<'a> {
    /// Without a model, seen rows keep their case weights.
    pub fn new(
        model: Option<&DropoutModel>,
        panel: &'a Panel<'a>,
        case_weights: &[f64],
        control: &Control,
    ) -> Result<Self> {
        let visits = visits_with_dropout(panel, case_weights);
        let (blocks, by_visit) = match model {
            Some(model) if !visits.is_empty() => {
                fit_blocks(model, panel, &visits, case_weights, control)?
            }
            _ => (Vec::new(), false),
        };
        let mut log_probability = vec![0.0; panel.rows()];
        for block in &blocks {
            block
                .rows
                .iter()
                .zip(&block.log_staying)
                .for_each(|(&row, log)| log_probability[row] = log.0);
        }
        panel.accumulate(&mut log_probability);
        let probability = blocks::map(panel.rows(), |i| log_probability[i].exp());
        let weights = blocks::map(panel.rows(), |i| {
            if panel.seen[i] {
                case_weights[i] / probability[i]
            } else {
                0.0
            }
        });
        Ok(Self { panel, blocks, by_visit, probability, weights })
    }

    /// The derivative with respect to each block's coordinates, from that with respect to each
    /// row's log inverse probability.
    pub fn on_coordinates(&self, on_log_inverse: &[f64]) -> Vec<Vector> {
        let mut from_here_on = on_log_inverse.to_vec();
        self.panel.accumulate_backwards(&mut from_here_on);
        let on_block = |block: &Block| {
            let on_predictor = blocks::map(block.rows.len(), |i| {
                -from_here_on[block.rows[i]] * block.log_staying[i].1
            });
            tall::cross(&block.fit.basis().q, &on_predictor)
        };
        self.blocks.iter().map(on_block).collect()
    }

    /// The transpose of [`Self::on_coordinates`]: how each row's log weight moves with them.
    pub fn push_forward(&self, moves: &[Vector]) -> Vec<f64> {
        let mut change = vec![0.0; self.panel.rows()];
        for (block, movement) in self.blocks.iter().zip(moves) {
            let predictor = tall::times(&block.fit.basis().q, movement);
            block
                .rows
                .iter()
                .enumerate()
                .for_each(|(i, &row)| change[row] = -predictor[i] * block.log_staying[i].1);
        }
        self.panel.accumulate(&mut change);
        change
    }

    /// Adds to `influence` what flows through the log inverse probabilities, with every
    /// instrument held fixed.
    pub fn pull_back(&self, on_log_inverse: &[f64], influence: &mut [f64]) {
        let mut on_instrument = vec![0.0; influence.len()];
        for (block, on_coordinates) in self.blocks.iter().zip(self.on_coordinates(on_log_inverse)) {
            self.pull_back_block(block, &on_coordinates, influence, &mut on_instrument);
        }
    }

    /// Adds to `influence` what flows through one block's coordinates, and to `on_instrument` the
    /// derivative with respect to the values of the last instrument.
    pub fn pull_back_block(
        &self,
        block: &Block,
        on_coordinates: &Vector,
        influence: &mut [f64],
        on_instrument: &mut [f64],
    ) {
        let mut within = vec![0.0; block.rows.len()];
        match &block.fit {
            Staying::Binary(fit) => drop(fit.pull_back_coordinates(on_coordinates, &mut within)),
            Staying::Gmm(fit) => {
                let on_values = fit.pull_back(on_coordinates, &mut within);
                block
                    .rows
                    .iter()
                    .zip(on_values)
                    .for_each(|(&row, on_value)| on_instrument[row] += on_value);
            }
        }
        block
            .rows
            .iter()
            .zip(within)
            .for_each(|(&row, part)| influence[weight_row(self.panel, row)] += part);
    }
}

fn fit_blocks(
    model: &DropoutModel,
    panel: &Panel,
    visits: &[AtRisk],
    case_weights: &[f64],
    control: &Control,
) -> Result<(Vec<Block>, bool)> {
    let fit = |by_visit: bool| {
        // Left to choose, pooling comes before tempering.
        let may_temper = !by_visit || model.by_visit.is_some();

        let groups = visits.chunks(if by_visit { 1 } else { visits.len() });
        let blocks =
            groups.map(|group| Block::new(model, panel, group, case_weights, may_temper, control));
        Ok((blocks.collect::<Result<Vec<Block>>>()?, by_visit))
    };
    if let Some(by_visit) = model.by_visit {
        return fit(by_visit);
    }
    let needed = LEAVERS_PER_PARAMETER * (model.terms.len() + 1);
    if visits.len() > 1 && visits.iter().all(|visit| visit.leavers >= needed) {
        match fit(true) {
            Ok(fitted) if !fitted.0.iter().any(|block| block.fit.is_separated()) => {
                return Ok(fitted)
            }
            Err(Error::Interrupted) => return Err(Error::Interrupted),
            _ => {}
        }
    }
    fit(false)
}
