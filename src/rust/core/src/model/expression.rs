//! A nonlinear formula as a small program, run over blocks of rows with exact derivatives.

use rayon::prelude::*;

use super::operation::{chain, Binary, Unary, BINARY, UNARY};
use super::MeanFunction;
use crate::numeric::{blocks, Columns, Matrix, Vector};
use crate::{Error, Result};

/// Rows per pass: every node's values for one pass stay in the cache.
const PASS: usize = 128;

/// One instruction of a program in postfix order.
#[derive(Debug, Clone, Copy)]
pub enum Instruction<'a> {
    /// Push this input: a column, or a single number.
    Input(usize),
    Parameter(usize),
    /// Apply the named function to this many values from the stack.
    Call(&'a str, usize),
}

/// An instruction whose operands are resolved to earlier nodes.
enum Node<'a> {
    Column(&'a [f64]),
    Constant(f64),
    Parameter(usize),
    Unary(Unary, usize),
    Binary(Binary, usize, usize),
}

pub struct Expression<'a> {
    nodes: Vec<Node<'a>>,
    rows: usize,
}

/// A node's value on one row, with its partial derivatives in its operands.
type Cell = (f64, f64, f64);

impl<'a> Expression<'a> {
    pub fn new(
        program: &[Instruction],
        inputs: &Columns<'a>,
        parameters: usize,
        rows: usize,
    ) -> Result<Self> {
        let mut stack = Vec::new();
        let mut resolve = |(position, instruction): (usize, &Instruction)| {
            let node = match *instruction {
                Instruction::Input(index) => match *inputs.get(index)? {
                    &[constant] => Node::Constant(constant),
                    column => Node::Column((column.len() == rows).then_some(column)?),
                },
                Instruction::Parameter(index) => {
                    Node::Parameter((index < parameters).then_some(index)?)
                }
                Instruction::Call(name, 1) => Node::Unary(find(UNARY, name)?, stack.pop()?),
                Instruction::Call(name, 2) => {
                    let right = stack.pop()?;
                    Node::Binary(find(BINARY, name)?, stack.pop()?, right)
                }
                Instruction::Call(..) => return None,
            };
            stack.push(position);
            Some(node)
        };
        match program.iter().enumerate().map(&mut resolve).collect() {
            Some(nodes) if stack.len() == 1 => Ok(Self { nodes, rows }),
            _ => Err(Error::Input("The compiled formula is malformed.".into())),
        }
    }

    /// Evaluates every node on `count` rows from `first`, into a buffer that passes can share.
    fn forward(&self, parameters: &Vector, first: usize, count: usize, cells: &mut Vec<Cell>) {
        cells.resize(self.nodes.len() * count, (0.0, 0.0, 0.0));
        for (position, node) in self.nodes.iter().enumerate() {
            let (done, rest) = cells.split_at_mut(position * count);
            let (own, operand) = (rest[..count].iter_mut(), |a: usize| &done[a * count..]);
            match *node {
                Node::Column(column) => own.zip(&column[first..]).for_each(|(cell, &x)| cell.0 = x),
                Node::Constant(constant) => own.for_each(|cell| cell.0 = constant),
                Node::Parameter(index) => own.for_each(|cell| cell.0 = parameters[index]),
                Node::Unary(function, a) => {
                    own.zip(operand(a)).for_each(|(cell, a)| (cell.0, cell.1) = function(a.0))
                }
                Node::Binary(function, a, b) => {
                    own.zip(operand(a).iter().zip(operand(b)))
                        .for_each(|(cell, (a, b))| *cell = function(a.0, b.0));
                }
            }
        }
    }

    /// Sweeps back from the result, and adds each parameter's derivative to its column. Each node
    /// is used once, so its value can give way to the result's derivative in it.
    fn backward(&self, cells: &mut [Cell], count: usize, columns: &mut [&mut [f64]]) {
        cells.iter_mut().rev().take(count).for_each(|cell| cell.0 = 1.0);
        for (position, node) in self.nodes.iter().enumerate().rev() {
            let (earlier, own) = cells.split_at_mut(position * count);
            let own = &own[..count];
            let mut pass_to = |a: usize, partial: fn(&Cell) -> f64| {
                earlier[a * count..]
                    .iter_mut()
                    .zip(own)
                    .for_each(|(operand, cell)| operand.0 = chain(cell.0, partial(cell)));
            };
            match *node {
                Node::Column(_) | Node::Constant(_) => {}
                Node::Parameter(index) => {
                    columns[index].iter_mut().zip(own).for_each(|(sum, cell)| *sum += cell.0)
                }
                Node::Unary(_, a) => pass_to(a, |cell| cell.1),
                Node::Binary(_, a, b) => {
                    pass_to(a, |cell| cell.1);
                    pass_to(b, |cell| cell.2);
                }
            }
        }
    }
}

fn find<F: Copy>(table: &[(&str, F)], name: &str) -> Option<F> {
    table.iter().find(|entry| entry.0 == name).map(|entry| entry.1)
}

impl MeanFunction for Expression<'_> {
    fn values(&self, parameters: &Vector) -> Result<Vec<f64>> {
        let mut values = vec![0.0; self.rows];
        values.par_chunks_mut(PASS).enumerate().with_min_len(8).for_each_init(
            Vec::new,
            |cells, (pass, values)| {
                self.forward(parameters, pass * PASS, values.len(), cells);
                let results = &cells[cells.len() - values.len()..];
                values.iter_mut().zip(results).for_each(|(value, cell)| *value = cell.0);
            },
        );
        Ok(values)
    }

    fn jacobian(&self, parameters: &Vector) -> Result<Matrix> {
        let mut jacobian = Matrix::zeros(self.rows, parameters.len());
        let mut passes = blocks::split_rows(jacobian.as_mut_slice(), self.rows, PASS);
        passes.par_iter_mut().enumerate().with_min_len(8).for_each_init(
            Vec::new,
            |cells, (pass, columns)| {
                let count = PASS.min(self.rows - pass * PASS);
                self.forward(parameters, pass * PASS, count, cells);
                self.backward(cells, count, columns);
            },
        );
        Ok(jacobian)
    }
}

#[cfg(test)]
mod tests {
    use approx::assert_relative_eq;

    use super::Instruction::{Call, Input, Parameter};
    use super::*;

    #[test]
    fn a_repeated_parameter_sums_its_derivatives() {
        // a * x^b + a
        let program = [
            Parameter(0),
            Input(0),
            Parameter(1),
            Call("^", 2),
            Call("*", 2),
            Parameter(0),
            Call("+", 2),
        ];
        let x: Vec<f64> = (0..600).map(|i| f64::from(i) / 100.0).collect();
        let expression = Expression::new(&program, &vec![&x], 2, 600).unwrap();
        let at = Vector::from_vec(vec![3.0, 0.5]);
        let (values, jacobian) =
            (expression.values(&at).unwrap(), expression.jacobian(&at).unwrap());
        assert_relative_eq!(values[400], 9.0);
        assert_relative_eq!(jacobian[(400, 0)], 3.0);
        assert_relative_eq!(jacobian[(400, 1)], 6.0 * 4.0_f64.ln());
        assert_eq!(jacobian[(0, 1)], 0.0);
    }

    #[test]
    fn malformed_programs_are_refused() {
        let programs: [&[Instruction]; 5] = [
            &[],
            &[Parameter(1)],
            &[Input(0)],
            &[Parameter(0), Call("+", 2)],
            &[Parameter(0), Call("f", 1)],
        ];
        for program in programs {
            assert!(Expression::new(program, &vec![], 1, 5).is_err());
        }
    }
}
