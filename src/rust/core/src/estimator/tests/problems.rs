//! Small problems, laid out as a caller would lay them out.

use crate::input::{Field, Node};
use crate::numeric::link::Link;
use crate::numeric::random::Stream;
use crate::report::{Record, Value};
use crate::{Error, Question, Result};

pub type Tree = Node<'static>;

pub const SUBJECTS: usize = 40;
pub const VISITS: usize = 3;
pub const RIDGE: f64 = 0.3;
pub const ROWS: usize = SUBJECTS * VISITS;

pub fn list<const N: usize>(entries: [(&str, Tree); N]) -> Tree {
    Node::List(entries.into_iter().map(|(name, node)| (name.into(), node)).collect())
}

pub fn sequence<const N: usize>(entries: [Tree; N]) -> Tree {
    list(entries.map(|entry| ("", entry)))
}

/// The list with one entry more, which hides any of the same name.
pub fn with(tree: Tree, name: &str, entry: Tree) -> Tree {
    let Node::List(mut entries) = tree else { panic!("This is no list.") };
    entries.insert(0, (name.into(), entry));
    Node::List(entries)
}

pub fn numbers(values: &[f64]) -> Tree {
    Node::Numbers(values.to_vec().leak())
}

pub fn text(value: &str) -> Tree {
    Node::Texts(vec![value.into()])
}

pub fn flag(value: bool) -> Tree {
    Node::Flags(vec![value])
}

pub fn columns(values: &[&[f64]]) -> Tree {
    Node::List(values.iter().map(|column| (String::new(), numbers(column))).collect())
}

pub fn groups(group: impl Fn(usize) -> usize) -> Tree {
    Node::Indices((0..ROWS).map(group).collect())
}

pub fn root(tree: Tree) -> Field<'static> {
    Field::root(Box::leak(Box::new(tree)), None).unwrap()
}

pub fn no_caller(_: Question, _: &[f64], _: usize) -> Result<Vec<f64>> {
    Err(Error::Interrupted)
}

/// One sample with every kind of hole. The response is a count, so its values are tied.
pub struct Sample {
    pub ones: Vec<f64>,
    pub x: Vec<f64>,
    pub z: Vec<f64>,
    pub y: Vec<f64>,
    pub weights: Vec<f64>,
    status: Vec<f64>,
    complete: Vec<bool>,
    pub seen: Vec<bool>,
}

impl Sample {
    pub fn new() -> Self {
        let mut stream = Stream::new(1, 0);
        let (x, z, noise) = (stream.normals(ROWS), stream.normals(ROWS), stream.normals(ROWS));
        let y: Vec<f64> = (0..ROWS)
            .map(|i| (1.5 + 0.3 * x[i] + 0.5 * z[i] + 0.4 * noise[i]).exp().round())
            .collect();
        let weights = (0..ROWS).map(|_| 0.5 + stream.uniform()).collect();
        let mut happens = |log_odds: f64| stream.uniform() < Link::Logit.probability(log_odds);
        let status = (0..ROWS)
            .map(|i| if happens(1.5) { f64::from(happens(1.0 + 0.3 * x[i])) } else { f64::NAN })
            .collect();
        let complete = (0..ROWS).map(|i| happens(1.2 + 0.5 * x[i])).collect();
        let mut seen: Vec<bool> = Vec::new();
        for i in 0..ROWS {
            seen.push(i % VISITS == 0 || (seen[i - 1] && happens(1.7 - 0.1 * y[i])));
        }
        Self { ones: vec![1.0; ROWS], x, z, y, weights, status, complete, seen }
    }

    pub fn linear(&self, kind: &str) -> Tree {
        list([
            ("kind", text(kind)),
            ("columns", columns(&[&self.ones, &self.x, &self.z])),
            ("offset", numbers(&[0.0; ROWS])),
            ("covariate", numbers(&self.x)),
        ])
    }

    /// `a * exp(b * z)`.
    pub fn nonlinear(&self) -> Tree {
        let names = ["parameter", "parameter", "input", "*", "exp", "*"];
        let program = list([
            ("name", Node::Texts(names.map(String::from).into())),
            ("number", Node::Indices(vec![0, 1, 0, 2, 1, 2])),
            ("inputs", columns(&[&self.z])),
        ]);
        list([("kind", text("compiled")), ("start", numbers(&[4.0, 0.5])), ("program", program)])
    }

    pub fn status(&self, completion: &str, link: &str, shift: f64) -> Tree {
        list([
            ("values", numbers(&self.status)),
            ("modelled", Node::Flags(vec![true; ROWS])),
            ("completion", text(completion)),
            ("status_terms", columns(&[&self.ones, &self.x, &self.y])),
            ("status_link", text(link)),
            ("missing_terms", columns(&[&self.ones, &self.z])),
            ("missing_link", text(link)),
            ("shift", numbers(&[shift])),
        ])
    }

    pub fn censoring(&self, curve: &str, status: Tree) -> Tree {
        list([
            ("kind", text("censoring")),
            ("time", numbers(&self.y)),
            ("status", status),
            ("curve", text(curve)),
            ("bandwidth", numbers(&[2.5])),
            ("terms", columns(&[&self.ones, &self.x])),
            ("strata", groups(|i| i % 2)),
        ])
    }

    pub fn unknown_cause(&self) -> Tree {
        list([
            ("kind", text("unknown_cause")),
            ("outcome", numbers(&self.y)),
            ("cause", self.status("imputation", "logit", 0.4)),
        ])
    }

    pub fn missing_rows(&self, kind: &str) -> Tree {
        let propensity = list([
            ("kind", text(kind)),
            ("terms", columns(&[&self.ones, &self.x])),
            ("link", text("probit")),
            ("cells", groups(|i| i % 2)),
            ("probability", numbers(&[0.7; ROWS])),
        ]);
        list([
            ("kind", text("missing_rows")),
            ("complete", Node::Flags(self.complete.clone())),
            ("propensity", propensity),
            ("is_inverse", flag(true)),
            ("hands_on_lost", flag(false)),
        ])
    }

    /// Nonignorable dropout has the default instrument too.
    pub fn dropout(&self, is_ignorable: bool, by_visit: bool) -> Tree {
        let prediction = list([("model", self.linear("linear")), ("loss", expectile(0.5))]);
        let staying = list([
            ("terms", columns(&[if is_ignorable { &self.z } else { &self.y }])),
            ("instruments", if is_ignorable { Node::Absent } else { columns(&[&self.z]) }),
            ("link", text("logit")),
            ("by_visit", flag(by_visit)),
        ]);
        list([
            ("kind", text("dropout")),
            ("staying", staying),
            ("prediction", if is_ignorable { Node::Absent } else { prediction }),
            ("hands_on_lost", flag(false)),
        ])
    }

    pub fn problem(&self, model: Tree, shared: Tree, loss: Tree) -> Field<'static> {
        root(self.tree(model, shared, sequence([]), loss))
    }

    pub fn tree(&self, model: Tree, shared: Tree, steps: Tree, loss: Tree) -> Tree {
        let panel = list([
            ("subject", groups(|i| i / VISITS)),
            ("visit", groups(|i| i % VISITS)),
            ("seen", Node::Flags(self.seen.clone())),
            ("covariates_outlast_dropout", flag(true)),
        ]);
        let sampling = [("weights", numbers(&self.weights)), ("errors", text("sandwich"))];
        list([
            ("rows", Node::Indices(vec![ROWS])),
            ("sampling", list(sampling)),
            ("response", numbers(&self.y)),
            ("panel", panel),
            ("model", model),
            ("shared", shared),
            ("branches", sequence([list([("steps", steps), ("loss", loss)])])),
        ])
    }
}

pub fn expectile(tau: f64) -> Tree {
    list([("kind", text("expectile")), ("tau", numbers(&[tau]))])
}

pub fn no_kinks() -> Tree {
    list([
        ("count", Node::Indices(vec![0])),
        ("most", Node::Indices(vec![0])),
        ("penalty", numbers(&[1.0])),
        ("is_hasty", flag(false)),
        ("allows_for_weights", flag(true)),
        ("tests_next", flag(false)),
    ])
}

/// For a kinked mean with no kink, which is smooth.
pub fn without_kinks(kind: &str, corstr: &str) -> Tree {
    list([
        ("kind", text(kind)),
        ("tau", numbers(&[0.5])),
        ("corstr", text(corstr)),
        ("ridges", numbers(&[RIDGE])),
        ("kinks", no_kinks()),
    ])
}

pub fn family(link: &str, variance: &str) -> Tree {
    list([
        ("kind", text("family")),
        ("link", text(link)),
        ("variance", text(variance)),
        ("is_binary", flag(false)),
    ])
}

pub fn quantile(tau: f64) -> Tree {
    list([("kind", text("quantile")), ("tau", numbers(&[tau]))])
}

pub fn count(family: &str, hazard_offset: bool, status: Tree) -> Tree {
    list([
        ("status", status),
        ("kind", text("count")),
        ("family", text(family)),
        ("hazard_offset", flag(hazard_offset)),
    ])
}

/// The entry of a result at this path. Of a list it takes the first.
pub fn entry<'r>(record: &'r Record, path: &[&str]) -> &'r Value {
    let value = &record.0.iter().find(|entry| entry.0 == path[0]).unwrap().1;
    let inner = match value {
        Value::List(values) if path.len() > 1 => &values[0],
        value => value,
    };
    match inner {
        Value::Record(record) if path.len() > 1 => entry(record, &path[1..]),
        value => value,
    }
}

pub fn numbers_at(record: &Record, path: &[&str]) -> Vec<f64> {
    match entry(record, path) {
        Value::Numbers(numbers) => numbers.clone(),
        Value::Shared(numbers) => numbers.to_vec(),
        Value::Matrix(matrix) => matrix.as_slice().to_vec(),
        other => panic!("{other:?} has no numbers."),
    }
}
