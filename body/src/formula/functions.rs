//! The operators and functions of expressions. None that a user can name hides a NaN.

use super::Step;
use crate::codec::{Coded, Decoder, Encoder};

/// Declares the functions, and a loop for each so that the choice is made once for a batch.
macro_rules! functions {
    ($kind:ident($($operand:ident: $type:ty),*) by $each:ident { $($name:ident => $function:expr,)* }) => {
        #[derive(Clone, Copy, Debug, PartialEq, rkyv::Archive, rkyv::Serialize, rkyv::Deserialize)]
        pub enum $kind {
            $($name,)*
        }

        /// By name.
        impl Coded for $kind {
            fn put(&self, out: &mut Encoder) {
                format!("{self:?}").into_bytes().put(out);
            }

            fn get(from: &mut Decoder) -> Option<Self> {
                let name = Vec::<u8>::get(from)?;
                [$(Self::$name),*].into_iter().find(|known| format!("{known:?}").as_bytes() == name)
            }
        }

        impl $kind {
            pub(super) fn apply(self, $($operand: $type),*) {
                let operands = ($($operand),*);
                match self {
                    $(Self::$name => $each(operands, $function),)*
                }
            }
        }
    };
}

functions!(Unary(values: &mut [f64]) by each_value {
    Negate => |x| -x,
    Abs => f64::abs,
    Sign => |x| if x == 0.0 { 0.0 } else { x.signum() },
    Floor => f64::floor,
    Ceil => f64::ceil,
    Round => f64::round,
    Sqrt => f64::sqrt,
    Cbrt => f64::cbrt,
    Exp => f64::exp,
    Ln => f64::ln,
    Log2 => f64::log2,
    Log10 => f64::log10,
    Sin => f64::sin,
    Cos => f64::cos,
    Tan => f64::tan,
    Asin => f64::asin,
    Acos => f64::acos,
    Atan => f64::atan,
    Sinh => f64::sinh,
    Cosh => f64::cosh,
    Tanh => f64::tanh,
    Asinh => f64::asinh,
    Acosh => f64::acosh,
    Atanh => f64::atanh,
    Radians => f64::to_radians,
    Degrees => f64::to_degrees,
});

functions!(Binary(left: &mut [f64], right: &[f64]) by each_pair {
    Add => |a, b| a + b,
    Subtract => |a, b| a - b,
    Multiply => |a, b| a * b,
    Divide => |a, b| a / b,
    Power => strict(f64::powf),
    Modulo => |a, b| a - b * (a / b).floor(),
    Min => strict(f64::min),
    Max => strict(f64::max),
    Atan2 => f64::atan2,
    Hypot => f64::hypot,
    Otherwise => |a, b| if a.is_nan() { b } else { a },
    Less => strict(|a, b| f64::from(a < b)),
    LessOrEqual => strict(|a, b| f64::from(a <= b)),
    Greater => strict(|a, b| f64::from(a > b)),
    GreaterOrEqual => strict(|a, b| f64::from(a >= b)),
    Equal => strict(|a, b| f64::from(a == b)),
    Unequal => strict(|a, b| f64::from(a != b)),
});

impl Binary {
    pub(super) fn is_comparison(self) -> bool {
        use Binary::{Equal, Greater, GreaterOrEqual, Less, LessOrEqual, Unequal};
        matches!(self, Less | LessOrEqual | Greater | GreaterOrEqual | Equal | Unequal)
    }
}

fn each_value(values: &mut [f64], function: impl Fn(f64) -> f64) {
    values.iter_mut().for_each(|value| *value = function(*value));
}

fn each_pair((left, right): (&mut [f64], &[f64]), function: impl Fn(f64, f64) -> f64) {
    left.iter_mut().zip(right).for_each(|(a, &b)| *a = function(*a, b));
}

fn strict(function: impl Fn(f64, f64) -> f64) -> impl Fn(f64, f64) -> f64 {
    move |a, b| if a.is_nan() || b.is_nan() { f64::NAN } else { function(a, b) }
}

pub(super) const BY_NAME: &[(&str, Step)] = &[
    ("abs", Step::Unary(Unary::Abs)),
    ("sign", Step::Unary(Unary::Sign)),
    ("floor", Step::Unary(Unary::Floor)),
    ("ceil", Step::Unary(Unary::Ceil)),
    ("round", Step::Unary(Unary::Round)),
    ("sqrt", Step::Unary(Unary::Sqrt)),
    ("cbrt", Step::Unary(Unary::Cbrt)),
    ("exp", Step::Unary(Unary::Exp)),
    ("ln", Step::Unary(Unary::Ln)),
    ("log", Step::Unary(Unary::Ln)),
    ("log2", Step::Unary(Unary::Log2)),
    ("log10", Step::Unary(Unary::Log10)),
    ("sin", Step::Unary(Unary::Sin)),
    ("cos", Step::Unary(Unary::Cos)),
    ("tan", Step::Unary(Unary::Tan)),
    ("asin", Step::Unary(Unary::Asin)),
    ("acos", Step::Unary(Unary::Acos)),
    ("atan", Step::Unary(Unary::Atan)),
    ("sinh", Step::Unary(Unary::Sinh)),
    ("cosh", Step::Unary(Unary::Cosh)),
    ("tanh", Step::Unary(Unary::Tanh)),
    ("asinh", Step::Unary(Unary::Asinh)),
    ("acosh", Step::Unary(Unary::Acosh)),
    ("atanh", Step::Unary(Unary::Atanh)),
    ("radians", Step::Unary(Unary::Radians)),
    ("degrees", Step::Unary(Unary::Degrees)),
    ("pow", Step::Binary(Binary::Power)),
    ("mod", Step::Binary(Binary::Modulo)),
    ("min", Step::Binary(Binary::Min)),
    ("max", Step::Binary(Binary::Max)),
    ("atan2", Step::Binary(Binary::Atan2)),
    ("hypot", Step::Binary(Binary::Hypot)),
    ("if", Step::Choose),
];
