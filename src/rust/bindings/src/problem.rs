//! Reads a problem, as R's front ends lay it out, into the core's types.

use censmiss_core::correct::censoring::CensoringModel;
use censmiss_core::correct::dropout::DropoutModel;
use censmiss_core::correct::propensity::PropensityModel;
use censmiss_core::correct::status::{Completion, StatusData};
use censmiss_core::estimator::composite::{Combination, CompositeQuantile, LevelWeights};
use censmiss_core::estimator::count::CensoredCount;
use censmiss_core::estimator::expectile::CensoredExpectile;
use censmiss_core::estimator::kink::{KinkExpectile, Prediction};
use censmiss_core::estimator::quantile::WeightedQuantile;
use censmiss_core::estimator::Estimator;
use censmiss_core::model::callback::Callback;
use censmiss_core::model::count::Family;
use censmiss_core::model::expression::{Expression, Instruction};
use censmiss_core::model::kink::KinkModel;
use censmiss_core::model::panel::Panel;
use censmiss_core::model::{Linear, MeanFunction, Model, Nonlinear};
use censmiss_core::numeric::link::Link;
use censmiss_core::solve::qif::Correlation;
use censmiss_core::Result;

use crate::input::{Field, Node};
use crate::supervise::Caller;

pub struct Problem<'a> {
    node: &'a Node<'a>,
    caller: &'a Caller,
    pub weights: &'a [f64],
    pub rows: usize,
}

fn link(field: Field) -> Result<Link> {
    field.choice(&[("logit", Link::Logit), ("probit", Link::Probit)])
}

impl<'a> Problem<'a> {
    pub fn new(node: &'a Node<'a>, caller: &'a Caller) -> Result<Self> {
        let field = node.field("weights");
        let weights = field.numbers_where(|weight| weight.is_finite() && weight >= 0.0)?;
        if weights.is_empty() {
            return Err(field.invalid());
        }
        Ok(Self { node, caller, weights, rows: weights.len() })
    }

    fn field(&self, name: &'a str) -> Field<'a> {
        self.node.field(name)
    }

    pub fn estimator(&self) -> Result<Box<dyn Estimator + 'a>> {
        Ok(match self.field("estimator").text()? {
            "er_censmar" => Box::new(self.expectile()?),
            "pois_censmar" => Box::new(self.count()?),
            "mker_mnar" => Box::new(self.kink()?),
            "wcqr_miss" => Box::new(self.composite()?),
            "elwqr_mnar" => Box::new(self.quantile()?),
            _ => return Err(self.field("estimator").invalid()),
        })
    }

    fn response(&self) -> Result<&'a [f64]> {
        self.field("response").column(self.rows)
    }

    pub fn counts(&self) -> Result<&'a [f64]> {
        let field = self.field("response");
        field.of_length(
            field.numbers_where(|count| {
                (0.0..=1e15).contains(&count) && count == count as u64 as f64
            })?,
            self.rows,
        )
    }

    fn taus(&self) -> Result<&'a [f64]> {
        self.field("tau").numbers_where(|tau| 0.0 < tau && tau < 1.0)
    }

    fn shift(&self) -> Result<f64> {
        self.field("shift").number()
    }

    fn linear(&self, field: Field<'a>) -> Result<Linear<'a>> {
        Ok(Linear {
            columns: field.field("columns").columns(self.rows)?,
            offset: field.field("offset").column(self.rows)?,
        })
    }

    pub fn nonlinear(&self) -> Result<Nonlinear<'a>> {
        let (model, caller, rows) = (self.field("model"), self.caller, self.rows);
        let (start, program) = (model.field("start").numbers()?, model.field("program"));
        let function: Box<dyn MeanFunction> = if program.is_present() {
            let names = program.field("name").texts()?;
            let instruction = |(name, &number): (&'a String, &usize)| match name.as_str() {
                "input" => Instruction::Input(number),
                "parameter" => Instruction::Parameter(number),
                function => Instruction::Call(function, number),
            };
            let numbers = program.field("number").indices(names.len(), usize::MAX)?;
            let instructions: Vec<Instruction> =
                names.iter().zip(numbers).map(instruction).collect();
            let inputs = program.field("inputs").each(|input| input.numbers_where(|_| true))?;
            Box::new(Expression::new(&instructions, &inputs, start.len(), rows)?)
        } else {
            Box::new(Callback(move |parameters: &[f64]| caller.call(parameters, rows)))
        };
        Ok(Nonlinear { function, start: start.to_vec().into() })
    }

    fn model(&self) -> Result<Model<'a>> {
        if self.field("model").field("start").is_present() {
            return Ok(Model::Nonlinear(self.nonlinear()?));
        }
        Ok(Model::Linear(self.linear(self.field("model"))?))
    }

    fn status(&self) -> Result<StatusData<'a>> {
        let (step, rows) = (self.field("status"), self.rows);
        let values = step.field("values");
        let completions = [
            ("calibration", Completion::Calibration),
            ("imputation", Completion::Imputation),
            ("aipw", Completion::Augmented),
        ];
        Ok(StatusData {
            status: values.of_length(
                values.numbers_where(|status| status == 0.0 || status == 1.0 || status.is_nan())?,
                rows,
            )?,
            modelled: step.field("modelled").flags(rows)?,
            completion: step.field("completion").choice(&completions)?,
            status_terms: step.field("status_terms").columns(rows)?,
            status_link: link(step.field("status_link"))?,
            missing_terms: step.field("missing_terms").columns(rows)?,
            missing_link: link(step.field("missing_link"))?,
            shift: self.shift()?,
        })
    }

    fn propensity(&self, step: Field<'a>) -> Result<PropensityModel<'a>> {
        let terms = || step.field("terms").columns(self.rows);
        Ok(match step.field("kind").text()? {
            "logistic" => {
                PropensityModel::Binary { terms: terms()?, link: link(step.field("link"))? }
            }
            "kernel" => PropensityModel::Kernel {
                scaled: terms()?,
                cells: step.field("cells").indices(self.rows, self.rows)?,
            },
            "known" => PropensityModel::Known(step.field("probability").column(self.rows)?),
            "none" => PropensityModel::Constant,
            _ => return Err(step.invalid()),
        })
    }

    fn expectile(&self) -> Result<CensoredExpectile<'a>> {
        let step = self.field("censoring");
        let strata =
            step.field("strata").optional(|strata| strata.indices(self.rows, self.rows))?;
        let censoring = match step.field("kind").text()? {
            "km" => CensoringModel::ProductLimit { strata },
            "kernel" => CensoringModel::Kernel { bandwidth: step.field("bandwidth").number()? },
            "cox" => CensoringModel::Cox { terms: step.field("terms").columns(self.rows)?, strata },
            _ => return Err(step.invalid()),
        };
        Ok(CensoredExpectile {
            model: self.model()?,
            time: self.response()?,
            status: self.status()?,
            censoring,
            taus: self.taus()?,
        })
    }

    fn count(&self) -> Result<CensoredCount<'a>> {
        let draws =
            |field: Field| Ok((field.field("count").count()?, field.field("seed").count()? as u64));
        Ok(CensoredCount {
            model: self.linear(self.field("model"))?,
            counts: self.counts()?,
            family: self
                .field("family")
                .choice(&[("poisson", Family::Poisson), ("negbin", Family::NegativeBinomial)])?,
            status: self.status()?,
            hazard_offset: self.field("hazard_offset").flag()?,
            imputations: self.field("imputations").optional(draws)?,
        })
    }

    pub fn kink(&self) -> Result<KinkExpectile<'a>> {
        let (panel, rows, taus) = (self.field("panel"), self.rows, self.taus()?);
        let kink_model = |field: Field<'a>| {
            Ok(KinkModel {
                linear: self.linear(field)?,
                covariate: field.field("covariate").column(rows)?,
            })
        };
        let dropout = |step: Field<'a>| {
            Ok(DropoutModel {
                terms: step.field("terms").columns(rows)?,
                instruments: step.field("instruments").optional(|field| field.columns(rows))?,
                link: link(step.field("link"))?,
                by_visit: step.field("by_visit").optional(Field::flag)?,
            })
        };
        let prediction = |field: Field<'a>| {
            Ok(Prediction {
                foreseen: kink_model(field)?,
                kinks: field.field("kinks").optional(Field::count)?,
            })
        };
        let kinks = self.field("n_kinks").optional(|field| field.indices(taus.len(), 100))?;
        let correlations = [
            ("independence", Correlation::Independence),
            ("exchangeable", Correlation::Exchangeable),
            ("ar1", Correlation::Autoregressive),
        ];
        Ok(KinkExpectile {
            panel: Panel::new(
                panel.field("subject").indices(rows, rows)?,
                panel.field("visit").indices(rows, 1 << 16)?,
                panel.field("seen").flags(rows)?,
            )?,
            model: kink_model(self.field("model"))?,
            response: self.response()?,
            levels: taus
                .iter()
                .enumerate()
                .map(|(level, &tau)| (tau, kinks.map(|kinks| kinks[level])))
                .collect(),
            max_kinks: self.field("max_kinks").count()?,
            bic_penalty: self.field("bic_penalty").number()?,
            correlation: self.field("corstr").choice(&correlations)?,
            covariates_outlast_dropout: self.field("covariates_outlast_dropout").flag()?,
            dropout: self.field("dropout").optional(dropout)?,
            prediction: self.field("dropout").field("prediction").optional(prediction)?,
            shift: self.shift()?,
        })
    }

    fn composite(&self) -> Result<CompositeQuantile<'a>> {
        let (taus, weights) = (self.taus()?, self.field("level_weights"));
        let estimated = weights.choice(&[
            ("optimal", LevelWeights::Optimal),
            ("unconstrained", LevelWeights::Unconstrained),
        ]);
        let combinations = [
            ("loss", Combination::Loss),
            ("average", Combination::Average),
            ("ls", Combination::LeastSquares),
        ];
        Ok(CompositeQuantile {
            model: self.model()?,
            response: self.response()?,
            complete: self.field("complete").flags(self.rows)?,
            propensity: self.propensity(self.field("propensity"))?,
            taus,
            combination: self.field("combination").choice(&combinations)?,
            level_weights: estimated
                .or_else(|_| weights.column(taus.len()).map(LevelWeights::Given))?,
            shift: self.shift()?,
        })
    }

    fn quantile(&self) -> Result<WeightedQuantile<'a>> {
        let (model, shift) = (self.linear(self.field("model"))?, self.shift()?);
        Ok(WeightedQuantile {
            incomplete_columns: self.field("incomplete_columns").flags(model.columns.len())?,
            model,
            response: self.response()?,
            complete: self.field("complete").flags(self.rows)?,
            propensity: self.propensity(self.field("propensity"))?,
            inverse_weighting: self.field("inverse_weighting").flag()?,
            working_terms: self
                .field("working_terms")
                .optional(|field| field.columns(self.rows))?,
            taus: self.taus()?,
            shift,
            seen: if shift == 0.0 {
                PropensityModel::Constant
            } else {
                self.propensity(self.field("seen"))?
            },
        })
    }
}
