//! Score tests of terms that a working model lacks.
//!
//! A case's score for a term is the mean, over its points, of that term times the slope of the log
//! density in the predictor. What the model's own scores explain of it is taken off, which allows
//! for their having been fitted. The other models' scores are left in, which errs towards silence.

use super::layout::Span;
use super::likelihood::Likelihood;
use crate::input::Field;
use crate::numeric::tall::Tall;
use crate::numeric::{column, Matrix, Vector};
use crate::{Error, Result};

/// A term whose scores keep under this share of their variance is in the model already.
const ALIASED: f64 = 1e-7;

/// Terms for some predictors of one model.
pub struct Check<'a> {
    model: usize,
    /// Each with the position of its predictor.
    terms: Vec<(usize, Tall<'a>)>,
}

impl<'a> Check<'a> {
    pub fn read(field: Field<'a>, likelihood: &Likelihood<'_, 'a>) -> Result<Self> {
        let working = likelihood.working;
        let model = field.field("model").indices(1, working.models.len())?[0];
        let size = working.models[model].law.widened().size();
        let terms = |own: Field<'a>| {
            Ok((
                own.field("predictor").indices(1, size)?[0],
                working.read_terms(own.field("terms"))?,
            ))
        };
        Ok(Self { model, terms: field.field("lacking").each(terms)? })
    }

    /// Each case's weighted scores for the model's own parameters, and then for the terms.
    fn scores(&self, likelihood: &Likelihood, at: &Vector, fractions: &[f64]) -> Matrix {
        let (working, layout) = (likelihood.working, &likelihood.working.layout);
        let model = &working.models[self.model];
        let width = model.place().len() + self.terms.iter().map(|own| own.1.ncols()).sum::<usize>();
        layout.stacked((Span::cases, width), &|span| {
            let weights = likelihood.weighted(&span, fractions[span.points.clone()].to_vec());
            let block = working.terms_on(span);
            let (span, mut unused) = (&block.span, vec![0.0; block.span.rows.len()]);
            let [slopes, _] =
                model.derivatives::<false>(model.law.widened(), &block, at, &mut unused);
            let mut entries = Vec::new();
            model.add_scores(&mut entries, &block, &slopes);
            for (predictor, terms) in &self.terms {
                let (slopes, values) = (column(&slopes, *predictor), terms.rows(span.rows.clone()));
                entries
                    .extend(values.iter().zip(slopes.iter().cycle()).map(|(x, slope)| x * slope));
            }
            let by_point = layout.by_point(span, Matrix::from_vec(span.rows.len(), width, entries));
            likelihood.case_sums(span, &by_point, &weights)
        })
    }

    /// The z value of each term, or zero if the model has it. `variances` gives those of the sums
    /// of some columns, which have a row for each case.
    pub fn z_values(
        &self,
        likelihood: &Likelihood,
        (at, fractions): (&Vector, &[f64]),
        variances: impl Fn(Tall<'static>) -> Result<Vector>,
    ) -> Result<Vec<f64>> {
        let scores = Tall::from(self.scores(likelihood, at, fractions));
        let (own, gram) =
            (likelihood.working.models[self.model].place().len(), scores.gram(|_| 1.0));
        let count = gram.ncols() - own;
        let of_model = gram.view((0, 0), (own, own));
        let damping = Matrix::identity(own, own) * (1e-12 * of_model.amax() + f64::MIN_POSITIVE);
        let factor = (of_model + damping).cholesky().ok_or_else(Error::overflow)?;
        let explained = factor.solve(&gram.view((0, own), (own, count)));
        let mut mix = (-explained).resize_vertically(own + count, 0.0);
        mix.rows_mut(own, count).fill_with_identity();
        let left = scores.times_matrix(&mix);
        // Each case's residual is taken as if that regression had left it out, as in HC3.
        let root = factor.l().tr_solve_lower_triangular(&Matrix::identity(own, own));
        let root = root.ok_or_else(Error::overflow)?.resize_vertically(own + count, 0.0);
        let leverage = scores.times_matrix(&root).squared_row_norms();

        let (sums, plain) = (left.cross_with(|_| 1.0), left.gram(|_| 1.0).diagonal());
        let variances = variances(left.scaled(move |i| 1.0 / (1.0 - leverage[i]).max(1e-3)))?;
        let z = |j: usize| match plain[j].min(variances[j]) > ALIASED * gram[(own + j, own + j)] {
            true => sums[j] / variances[j].sqrt(),
            false => 0.0,
        };
        Ok((0..count).map(z).collect())
    }
}
