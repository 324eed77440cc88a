//! R's values as a tree that threads can share, with checked access. Doubles are not copied.

use censmiss_core::numeric::Columns;
use censmiss_core::{Error, Result};
use extendr_api::{AsStrIter, Attributes, Conversions, Rinternals, Robj};
use rayon::prelude::*;

pub enum Node<'a> {
    Absent,
    Numbers(&'a [f64]),
    Indices(Vec<usize>),
    Flags(Vec<bool>),
    Texts(Vec<String>),
    List(Vec<(String, Node<'a>)>),
}

impl<'a> Node<'a> {
    /// Anything of another kind, and a vector with a missing index or flag, becomes absent.
    pub fn new(object: &'a Robj) -> Self {
        Self::convert(object).unwrap_or(Self::Absent)
    }

    fn convert(object: &Robj) -> Option<Self> {
        // extendr would take NULL for an empty list.
        if let Some(list) = object.as_list().filter(|_| !object.is_null()) {
            let mut names = object.names().into_iter().flatten();
            let entry = |value: Robj| {
                (
                    names.next().unwrap_or_default().into(),
                    Self::convert(&value).unwrap_or(Self::Absent),
                )
            };
            return Some(Self::List(list.values().map(entry).collect()));
        }
        if let Some(numbers) = object.as_real_slice() {
            // SAFETY: R never moves a vector, and this one is kept alive and unchanged for `'a` by
            // the root object that `new` borrowed. extendr can only lend it for as long as the
            // temporary handle that a list element comes in.
            return Some(Self::Numbers(unsafe {
                std::slice::from_raw_parts(numbers.as_ptr(), numbers.len())
            }));
        }
        if let Some(flags) = object.as_logical_slice() {
            return flags
                .iter()
                .map(|flag| (flag.is_true() || flag.is_false()).then(|| flag.is_true()))
                .collect::<Option<_>>()
                .map(Self::Flags);
        }
        if let Some(indices) = object.as_integer_slice() {
            return indices
                .iter()
                .map(|&index| usize::try_from(index).ok())
                .collect::<Option<_>>()
                .map(Self::Indices);
        }
        let texts = object.is_string().then(|| object.as_str_iter()).flatten()?;
        Some(Self::Texts(texts.map(String::from).collect()))
    }

    pub fn field(&'a self, name: &'a str) -> Field<'a> {
        let entries = if let Self::List(entries) = self { &entries[..] } else { &[] };
        Field {
            name,
            node: entries
                .iter()
                .find(|entry| entry.0 == name)
                .map_or(&Node::Absent, |entry| &entry.1),
        }
    }
}

/// A node that knows its name, for messages.
#[derive(Clone, Copy)]
pub struct Field<'a> {
    name: &'a str,
    pub node: &'a Node<'a>,
}

impl<'a> Field<'a> {
    pub fn invalid(self) -> Error {
        Error::Input(format!(
            "The fit's `{}` is damaged or missing. Fit the model again.",
            self.name
        ))
    }

    fn require<T>(self, value: Option<T>) -> Result<T> {
        value.ok_or_else(|| self.invalid())
    }

    pub fn field(self, name: &'a str) -> Self {
        self.node.field(name)
    }

    pub fn is_present(self) -> bool {
        !matches!(self.node, Node::Absent)
    }

    pub fn optional<T>(self, read: impl FnOnce(Self) -> Result<T>) -> Result<Option<T>> {
        self.is_present().then(|| read(self)).transpose()
    }

    /// Numbers of any count that all pass `is_valid`.
    pub fn numbers_where(self, is_valid: impl Fn(f64) -> bool + Sync) -> Result<&'a [f64]> {
        let Node::Numbers(numbers) = *self.node else { return Err(self.invalid()) };
        let all_valid = |block: &[f64]| block.iter().fold(true, |valid, &x| valid & is_valid(x));
        self.require(numbers.par_chunks(1 << 16).all(all_valid).then_some(numbers))
    }

    pub fn numbers(self) -> Result<&'a [f64]> {
        self.numbers_where(f64::is_finite)
    }

    pub fn of_length<T>(self, values: &'a [T], length: usize) -> Result<&'a [T]> {
        self.require((values.len() == length).then_some(values))
    }

    pub fn column(self, rows: usize) -> Result<&'a [f64]> {
        self.of_length(self.numbers()?, rows)
    }

    pub fn number(self) -> Result<f64> {
        Ok(self.column(1)?[0])
    }

    pub fn each<T>(self, read: impl Fn(Self) -> Result<T>) -> Result<Vec<T>> {
        let Node::List(entries) = self.node else { return Err(self.invalid()) };
        entries.iter().map(|entry| read(Self { node: &entry.1, ..self })).collect()
    }

    pub fn columns(self, rows: usize) -> Result<Columns<'a>> {
        self.each(|entry| entry.column(rows))
    }

    /// Whole numbers, each below `bound`.
    pub fn indices(self, length: usize, bound: usize) -> Result<&'a [usize]> {
        match self.node {
            Node::Indices(indices) if indices.iter().all(|&index| index < bound) => {
                self.of_length(indices, length)
            }
            _ => Err(self.invalid()),
        }
    }

    pub fn count(self) -> Result<usize> {
        Ok(self.indices(1, usize::MAX)?[0])
    }

    pub fn flags(self, length: usize) -> Result<&'a [bool]> {
        let Node::Flags(flags) = self.node else { return Err(self.invalid()) };
        self.of_length(flags, length)
    }

    pub fn flag(self) -> Result<bool> {
        Ok(self.flags(1)?[0])
    }

    pub fn texts(self) -> Result<&'a [String]> {
        let Node::Texts(texts) = self.node else { return Err(self.invalid()) };
        Ok(texts)
    }

    pub fn text(self) -> Result<&'a str> {
        Ok(&self.of_length(self.texts()?, 1)?[0])
    }

    pub fn choice<T: Copy>(self, options: &[(&str, T)]) -> Result<T> {
        let text = self.text()?;
        self.require(options.iter().find(|option| option.0 == text).map(|option| option.1))
    }
}
