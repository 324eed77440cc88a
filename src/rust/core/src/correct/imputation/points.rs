//! Chooses the points at which each case's holes are filled, and the volume that each stands for.
//!
//! A lone continuous hole gets evenly spaced points. Several get those of a lattice, carried to a
//! normal distribution a little wider than theirs. Discrete holes take every combination of their
//! levels if those are few, and otherwise join the lattice. Each case's points are shifted by its
//! rank, so that the errors of its sums cancel over the cases.

use std::collections::btree_map::{BTreeMap, Entry};

use super::joint_normal::{JointNormal, Pattern};
use super::law::LOG_ROOT_TAU;
use super::layout::Layout;
use super::likelihood::to_shares;
use crate::input::Field;
use crate::numeric::lattice::Lattice;
use crate::numeric::{halt, normal, Matrix, Vector};
use crate::report::Record;
use crate::{Error, Result};

/// The incomplete cases share this many points, within the bounds below. The errors of each case's
/// sums cancel over many, which can so do with fewer.
const POINTS_IN_ALL: usize = 40_000;
/// The fewest and the most for a lone continuous hole, and for a lattice of up to four holes.
const ON_A_LINE: (usize, usize) = (8, 20);
const IN_A_LATTICE: (usize, usize) = (13, 61);
/// A line reaches at most this many standard deviations to each side.
const REACH: f64 = 4.5;
/// Points that are placed again keep this share of the first covariance, in case the fit that
/// placed them was too sure.
const KEPT_COVARIANCE: f64 = 0.05;

pub struct Variable<'a> {
    /// For each case: a standardised value or a level, or NaN for a hole.
    pub values: &'a [f64],
    /// None if it is continuous.
    pub levels: Option<usize>,
    /// Whether its tails may be far longer than normal ones.
    has_long_tails: bool,
}

pub struct Holes<'a> {
    variables: Vec<Variable<'a>>,
    patterns: Vec<Pattern<'a>>,
    joint: JointNormal,
}

/// Points whose fractions a first fit has given.
pub struct Earlier<'e> {
    pub layout: &'e Layout,
    /// Of each variable.
    pub values: Vec<&'e [f64]>,
    pub fractions: &'e [f64],
}

/// How the cases of one pattern get their points.
struct Plan {
    continuous: Vec<usize>,
    /// Each with its number of levels.
    discrete: Vec<(usize, usize)>,
    /// The joint model's columns for the continuous holes, and their covariance there.
    columns: Vec<usize>,
    covariance: Matrix,
    /// The number of combinations of levels, if each is taken.
    crossed: Option<usize>,
    /// The number of points, if they lie on a line.
    line: Option<usize>,
    /// The lattice's dimensions, and its fewest points.
    lattice: (usize, usize),
}

/// Where one case's holes are thought to lie.
struct Proposal {
    mean: Vector,
    covariance: Matrix,
    /// Of each level of each discrete hole.
    chances: Vec<Vec<f64>>,
}

#[derive(Default)]
struct Points {
    counts: Vec<f64>,
    values: Vec<Vec<f64>>,
    log_volumes: Vec<f64>,
    /// As the proposals have them.
    fractions: Vec<f64>,
}

impl<'a> Holes<'a> {
    /// `order` ranks the incomplete cases by their pattern, and then by what they hold.
    pub fn read(field: Field<'a>) -> Result<Self> {
        let field = field.with_rows(field.field("cases").count()?);
        let variable = |own: Field<'a>| {
            let levels = own.field("levels").optional(Field::count)?;
            let is_level = |x: f64| levels.map_or(true, |n| n > 1 && (0.0..n as f64).contains(&x));
            let values = own.field("values");
            Ok(Variable {
                values: values.column_where(|x| x.is_nan() || (x.is_finite() && is_level(x)))?,
                levels,
                has_long_tails: own.field("has_long_tails").flag()?,
            })
        };
        let variables = field.field("variables").each(variable)?;
        let is_alike = |&a: &usize, &b: &usize| {
            variables.iter().all(|own| own.values[a].is_nan() == own.values[b].is_nan())
        };
        let pattern = |cases: &'a [usize]| {
            let holes = (0..variables.len()).filter(|&k| variables[k].values[cases[0]].is_nan());
            Pattern { holes: holes.collect(), cases }
        };
        let order = field.field("order").any_indices(field.rows)?;
        let patterns: Vec<Pattern> = order.chunk_by(is_alike).map(pattern).collect();
        let (known, weights) = (field.field("known").design()?, field.field("weights").column()?);
        let joint = JointNormal::new(&known, &variables, &patterns, weights)?;
        Ok(Self { variables, patterns, joint })
    }

    fn plan(&self, pattern: &Pattern, share: usize) -> Result<Plan> {
        let holes = pattern.holes.iter().copied();
        let continuous: Vec<usize> =
            holes.clone().filter(|&k| self.variables[k].levels.is_none()).collect();
        let discrete: Vec<(usize, usize)> =
            holes.filter_map(|k| Some((k, self.variables[k].levels?))).collect();
        let columns = self.joint.columns_of(&continuous);
        let all = self.joint.columns_of(&pattern.holes);
        let own: Vec<usize> = (0..all.len()).filter(|&j| columns.contains(&all[j])).collect();

        let line = (share / 2).clamp(ON_A_LINE.0, ON_A_LINE.1);
        let in_lattice =
            |holes: usize| share.clamp(IN_A_LATTICE.0, IN_A_LATTICE.1) * holes.max(4) / 4;
        let each = match continuous.len() {
            0 => 1,
            1 => line,
            several => in_lattice(several),
        };
        let combinations = discrete.iter().fold(1, |all: usize, own| all.saturating_mul(own.1));
        let count = pattern.holes.len();
        // Taking every combination is exact in them, and worth twice the points if those can be spared.
        let most = (2 * share).clamp(in_lattice(count), 2 * in_lattice(count));
        let is_crossed = count == 1 || combinations.saturating_mul(each) <= most;
        Ok(Plan {
            covariance: self.joint.covariance(&all)?.select_rows(&own).select_columns(&own),
            crossed: is_crossed.then_some(combinations),
            line: (is_crossed && continuous.len() < 2).then_some(each),
            lattice: if is_crossed { (continuous.len(), each) } else { (count, in_lattice(count)) },
            continuous,
            discrete,
            columns,
        })
    }

    fn first_proposal(&self, case: usize, plan: &Plan) -> Proposal {
        let chances = |&(k, _): &(usize, usize)| {
            let others = self.joint.means(case, &self.joint.columns_of(&[k]));
            let all = others.clone().insert_row(0, 1.0 - others.sum()).map(|own| own.max(0.01));
            (&all / all.sum()).data.into()
        };
        Proposal {
            mean: self.joint.means(case, &plan.columns),
            covariance: plan.covariance.clone(),
            chances: plan.discrete.iter().map(chances).collect(),
        }
    }

    /// The mean effective number of points, over the cases with a continuous hole. Near one, the
    /// points lie too far apart to show those holes' spread.
    pub fn effective_points(&self, earlier: &Earlier) -> f64 {
        let is_continuous =
            |own: &&Pattern| own.holes.iter().any(|&k| self.variables[k].levels.is_none());
        let cases = self.patterns.iter().filter(is_continuous).flat_map(|own| own.cases);
        cases.clone().map(|&case| earlier.effective(case)).sum::<f64>() / cases.count() as f64
    }

    /// The `counts` of each case's points, and their `values`, `log_volumes` and first `fractions`.
    pub fn points(&self, earlier: Option<&Earlier>) -> Result<Record> {
        let cases = self.variables.first().map_or(0, |own| own.values.len());
        let ranked =
            (0..).zip(&self.patterns).flat_map(|(k, own)| own.cases.iter().map(move |&c| (k, c)));
        let mut places = vec![None; cases];
        ranked.enumerate().for_each(|(rank, (pattern, case))| places[case] = Some((pattern, rank)));
        let share = POINTS_IN_ALL / places.iter().flatten().count().max(1);
        let plans = self.patterns.iter().map(|own| self.plan(own, share));
        let plans = plans.collect::<Result<Vec<Plan>>>()?;

        let mut lattices = BTreeMap::new();
        let mut points =
            Points { values: vec![Vec::new(); self.variables.len()], ..Points::default() };
        for (case, place) in places.into_iter().enumerate() {
            halt::check();
            let first = points.log_volumes.len();
            if let Some((pattern, rank)) = place {
                let plan: &Plan = &plans[pattern];
                let lattice = match lattices.entry(plan.lattice) {
                    Entry::Occupied(own) => own.into_mut(),
                    Entry::Vacant(own) => own.insert(Lattice::new(plan.lattice.0, plan.lattice.1)),
                };
                let mut proposal = self.first_proposal(case, plan);
                earlier.inspect(|own| proposal.move_to(own, case, plan));
                self.add(&mut points, plan, proposal, (lattice, rank))?;
            } else {
                points.log_volumes.push(0.0);
                points.fractions.push(1.0);
            }
            let end = points.log_volumes.len();
            for (own, values) in self.variables.iter().zip(&mut points.values) {
                values.resize(end, own.values[case]);
            }
            points.counts.push((end - first) as f64);
        }
        let values = points.values.into_iter().map(|own| Record::default().with("values", own));
        Ok(Record::default()
            .with("counts", points.counts)
            .with("variables", values.collect::<Vec<Record>>())
            .with("log_volumes", points.log_volumes)
            .with("fractions", points.fractions))
    }

    /// Adds one case's points, with the values of its holes alone.
    fn add(
        &self,
        points: &mut Points,
        plan: &Plan,
        Proposal { mean, covariance, chances }: Proposal,
        (lattice, rank): (&Lattice, usize),
    ) -> Result<()> {
        let root = covariance.cholesky().ok_or_else(Error::overflow)?.unpack();
        let (dimensions, each) = (mean.len(), plan.line.unwrap_or(lattice.size));
        let log_determinant: f64 = root.diagonal().iter().map(|own| own.ln()).sum();
        // Each widened dimension makes the fractions less even, so many are widened less.
        let caution = (plan.lattice.0.max(1) as f64).sqrt().recip();
        let (widening, evening) = (1.0 + 0.5 * caution, 0.2 * caution);
        let (mut standard, mut log_masses) = (vec![0.0; dimensions], Vec::new());
        for point in 0..each * plan.crossed.unwrap_or(1) {
            let (mut log_volume, mut log_density) = (log_determinant - (each as f64).ln(), 0.0);
            for (j, &k) in plan.continuous.iter().enumerate() {
                let mut z = if plan.line.is_some() {
                    let width = 2.0 * (2.0 * each as f64).sqrt().min(REACH);
                    log_volume += width.ln();
                    width * (((point % each) as f64 + lattice.shift(rank, 0)) / each as f64 - 0.5)
                } else {
                    let z = normal::quantile(lattice.at(rank, point % each, j));
                    log_volume += widening.ln() + z * z / 2.0 + LOG_ROOT_TAU;
                    widening * z
                };
                if self.variables[k].has_long_tails {
                    log_volume += (z / 3.0).cosh().ln();
                    z = 3.0 * (z / 3.0).sinh();
                }
                standard[j] = z;
                log_density -= z * z / 2.0;
                points.values[k].push((0..=j).fold(mean[j], |x, l| x + root[(j, l)] * standard[l]));
            }
            let mut combination = point / each;
            for (j, (&(k, levels), chances)) in plan.discrete.iter().zip(&chances).enumerate() {
                let mut level = combination % levels;
                combination /= levels;
                if plan.crossed.is_none() {
                    let drawn = |l: usize| (1.0 - evening) * chances[l] + evening / levels as f64;
                    let mut left = lattice.at(rank, point, dimensions + j);
                    let is_reached = |&l: &usize| {
                        left -= drawn(l);
                        left < 0.0
                    };
                    level = (0..levels).find(is_reached).unwrap_or(levels - 1);
                    log_volume -= drawn(level).ln();
                }
                log_density += chances[level].max(1e-6).ln();
                points.values[k].push(level as f64);
            }
            points.log_volumes.push(log_volume);
            log_masses.push(log_volume + log_density);
        }
        let first = points.fractions.len();
        points.fractions.resize(points.log_volumes.len(), 0.0);
        to_shares(&log_masses, &mut points.fractions[first..]);
        Ok(())
    }
}

impl Earlier<'_> {
    fn effective(&self, case: usize) -> f64 {
        let fractions = &self.fractions[self.layout.span(case..case + 1).points];
        fractions.iter().map(|own| own * own).sum::<f64>().recip()
    }
}

impl Proposal {
    /// Takes on the moments of a case's earlier points, as far as those are many enough to show them.
    fn move_to(&mut self, earlier: &Earlier, case: usize, plan: &Plan) {
        let points = earlier.layout.span(case..case + 1).points;
        let fractions = &earlier.fractions[points.clone()];
        let effective = earlier.effective(case);
        let trust = effective / (effective + plan.lattice.0.saturating_sub(1) as f64);
        let values = |k: usize| earlier.values[k][points.clone()].iter().zip(fractions);
        let (holes, size) = (&plan.continuous, plan.continuous.len());
        let mean = Vector::from_fn(size, |j, _| values(holes[j]).map(|(x, f)| x * f).sum());
        let covariance = Matrix::from_fn(size, size, |j, l| {
            let pairs = values(holes[j]).zip(values(holes[l]));
            pairs.map(|((x, f), (z, _))| f * (x - mean[j]) * (z - mean[l])).sum()
        });
        self.mean = self.mean.lerp(&mean, trust);
        self.covariance = covariance * trust + &self.covariance * (1.0 - trust + KEPT_COVARIANCE);
        for (&(k, levels), chances) in plan.discrete.iter().zip(&mut self.chances) {
            chances.iter_mut().for_each(|own| *own *= 1.0 - trust);
            values(k).for_each(|(&x, f)| chances[(x as usize).min(levels - 1)] += trust * f);
        }
    }
}
