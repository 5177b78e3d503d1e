//! From the text of an expression to its program, by recursive descent.

use std::f64::consts::PI;

use gravfem_input::{InputError, excerpt, nearest, number};

use super::functions::BY_NAME;
use super::{Binary, Formula, Step, Unary, Variable};

const MAX_LENGTH: usize = 100_000;
const MAX_DEPTH: usize = 100;

const COMPARISONS: &[(&str, Binary)] = &[
    ("<=", Binary::LessOrEqual),
    (">=", Binary::GreaterOrEqual),
    ("==", Binary::Equal),
    ("!=", Binary::Unequal),
    ("<", Binary::Less),
    (">", Binary::Greater),
];
const SIGNS: &[(&str, Binary)] =
    &[("+", Binary::Add), ("-", Binary::Subtract), ("−", Binary::Subtract)];
const PRODUCTS: &[(&str, Binary)] = &[("*", Binary::Multiply), ("/", Binary::Divide)];

type Parsed = Result<(), InputError>;

pub fn parse(
    text: &str,
    gravitational_constant: f64,
    time: Option<f64>,
) -> Result<Formula, InputError> {
    if text.len() > MAX_LENGTH {
        let problem = format!("the expression has {} bytes; the limit is {MAX_LENGTH}", text.len());
        return Err(InputError::new(problem, "put a model this detailed in a file"));
    }
    let values = [
        ("x", Step::Variable(Variable::X)),
        ("y", Step::Variable(Variable::Y)),
        ("z", Step::Variable(Variable::Z)),
        ("r", Step::Variable(Variable::Radius)),
        ("lat", Step::Variable(Variable::Latitude)),
        ("lon", Step::Variable(Variable::Longitude)),
        ("pi", Step::Number(PI)),
        ("G", Step::Number(gravitational_constant)),
    ];
    let values: Vec<_> =
        values.into_iter().chain(time.map(|time| ("t", Step::Number(time)))).collect();
    let rest = text.trim_start();
    let mut parser = Parser { text, rest, values: &values, depth: 0, formula: Formula::default() };
    parser.comparison()?;
    if parser.rest.is_empty() { Ok(parser.formula) } else { Err(parser.expected("an operator")) }
}

struct Parser<'a> {
    text: &'a str,
    /// What is left to read; it never starts with a blank.
    rest: &'a str,
    values: &'a [(&'a str, Step)],
    depth: usize,
    formula: Formula,
}

impl<'a> Parser<'a> {
    fn take(&mut self, length: usize) -> &'a str {
        let (taken, rest) = self.rest.split_at(length);
        self.rest = rest.trim_start();
        taken
    }

    fn eat(&mut self, symbol: &str) -> bool {
        self.rest.starts_with(symbol) && !self.take(symbol.len()).is_empty()
    }

    fn operator(&mut self, operators: &[(&str, Binary)]) -> Option<Binary> {
        operators.iter().find(|(symbol, _)| self.eat(symbol)).map(|&(_, operator)| operator)
    }

    /// An error at the place where `rest` was left to read.
    fn error(&self, rest: &str, problem: impl Into<String>, cure: impl Into<String>) -> InputError {
        let column = self.text[..self.text.len() - rest.len()].chars().count() + 1;
        InputError::new(problem, cure).at(format!("column {column} of {}", excerpt(self.text)))
    }

    fn expected(&self, what: &str) -> InputError {
        let Some(next) = self.rest.chars().next() else {
            let problem = format!("the expression ends where {what} should follow");
            return self.error(self.rest, problem, "complete the expression");
        };
        let cure = match next {
            ',' => "write decimals with a point; a comma separates a function's arguments",
            ')' => "check that the brackets pair up, and that each operator has its operands",
            '<' | '>' | '&' | '|' => "combine comparisons by multiplying them: (1 < r) * (r < 2)",
            _ if next == '(' || next.is_alphanumeric() => "write products with *, as in 2*x",
            _ => "the operators are + - * / ^ < <= > >= == and !=, and brackets are round",
        };
        self.error(self.rest, format!("expected {what}, but found {next:?}"), cure)
    }

    fn comparison(&mut self) -> Parsed {
        self.sum()?;
        if let Some(operator) = self.operator(COMPARISONS) {
            self.sum()?;
            self.formula.push(Step::Binary(operator));
        }
        Ok(())
    }

    fn sum(&mut self) -> Parsed {
        self.chain(SIGNS, |parser| parser.chain(PRODUCTS, Self::signed))
    }

    fn chain(&mut self, operators: &[(&str, Binary)], operand: fn(&mut Self) -> Parsed) -> Parsed {
        operand(self)?;
        while let Some(operator) = self.operator(operators) {
            operand(self)?;
            self.formula.push(Step::Binary(operator));
        }
        Ok(())
    }

    /// A power with any signs before it. Every cycle of the grammar passes through here.
    fn signed(&mut self) -> Parsed {
        if self.depth == MAX_DEPTH {
            let problem = format!("the expression is nested more than {MAX_DEPTH} deep");
            return Err(self.error(self.rest, problem, "write it with fewer brackets"));
        }
        self.depth += 1;
        if let Some(sign) = self.operator(SIGNS) {
            self.signed()?;
            if sign == Binary::Subtract {
                self.formula.push(Step::Unary(Unary::Negate));
            }
        } else {
            self.atom()?;
            if self.eat("^") || self.eat("**") {
                self.signed()?;
                self.formula.push(Step::Binary(Binary::Power));
            }
        }
        self.depth -= 1;
        Ok(())
    }

    fn atom(&mut self) -> Parsed {
        if self.eat("(") {
            self.comparison()?;
            return self.close();
        }
        match self.rest.chars().next() {
            Some('0'..='9' | '.') => self.literal(),
            Some(first) if first.is_alphabetic() => self.name(),
            _ => Err(self.expected("a number, a name or a bracket")),
        }
    }

    fn close(&mut self) -> Parsed {
        if self.eat(")") { Ok(()) } else { Err(self.expected("an operator or a closing bracket")) }
    }

    fn literal(&mut self) -> Parsed {
        let start = self.rest;
        let is_digit = |c: char| c.is_ascii_digit();
        let after_mantissa = start.trim_start_matches(|c| is_digit(c) || c == '.');
        let after = after_mantissa
            .strip_prefix(['e', 'E', 'd', 'D'])
            .map(|exponent| exponent.strip_prefix(['+', '-']).unwrap_or(exponent))
            .filter(|digits| digits.starts_with(is_digit))
            .map_or(after_mantissa, |digits| digits.trim_start_matches(is_digit));
        let text = self.take(start.len() - after.len());
        let value = number(text).ok_or_else(|| {
            let problem = format!("{} is not a finite number", excerpt(text));
            self.error(start, problem, "write a number such as 12.5 or 1.2e3")
        })?;
        self.formula.push(Step::Number(value));
        Ok(())
    }

    /// Letter case matters in values: `R` and `g` would mean something else than `r` and `G`.
    fn name(&mut self) -> Parsed {
        let start = self.rest;
        let after = start.trim_start_matches(|c: char| c.is_alphanumeric() || c == '_');
        let name = self.take(start.len() - after.len());
        if let Some((_, value)) = self.values.iter().find(|(known, _)| *known == name) {
            self.formula.push(value.clone());
            return Ok(());
        }
        if let Some((_, step)) = BY_NAME.iter().find(|(known, _)| known.eq_ignore_ascii_case(name))
        {
            return self.call(name, step, start);
        }
        let known = if self.rest.starts_with('(') { BY_NAME } else { self.values };
        let names: Vec<&str> = known.iter().map(|(name, _)| *name).collect();
        let closest =
            nearest(&excerpt(name).replace('"', ""), names.iter().copied()).unwrap_or("x");
        let cure = format!("did you mean {closest}? The choices are {}", names.join(" "));
        Err(self.error(start, format!("{} is not a known name", excerpt(name)), cure))
    }

    fn call(&mut self, name: &str, step: &Step, start: &str) -> Parsed {
        if !self.eat("(") {
            return Err(self.error(
                start,
                format!("{name} is a function"),
                format!("write {name}(…)"),
            ));
        }
        let takes_more = matches!(step, Step::Binary(Binary::Min | Binary::Max | Binary::Hypot));
        let mut count = 0;
        while count == 0 || self.eat(",") {
            if takes_more && count >= 2 {
                self.formula.push(step.clone());
            }
            self.comparison()?;
            count += 1;
        }
        self.close()?;
        let wanted = step.operands();
        if count < wanted || (count > wanted && !takes_more) {
            let problem = format!("{name} takes {wanted} argument(s), but has {count}");
            return Err(self.error(
                start,
                problem,
                "separate arguments with commas, and write decimals with a point",
            ));
        }
        self.formula.push(step.clone());
        Ok(())
    }
}
