//! The elementary operations and their values.
//!
//! Truth values are the numbers 0 and 1.

macro_rules! operations {
    ($(#[$doc:meta])* $kind:ident($($operand:ident),*) { $($variant:ident $name:literal => $value:expr,)* }) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub enum $kind {
            $(#[doc = concat!("`", $name, "`")] $variant,)*
        }

        impl $kind {
            /// Every operation of this kind.
            pub const ALL: &[Self] = &[$(Self::$variant),*];

            /// The operator or `f64` method that performs it.
            pub fn name(self) -> &'static str {
                match self { $(Self::$variant => $name,)* }
            }

            /// The operation with this [`name`](Self::name).
            pub fn named(name: &str) -> Option<Self> {
                Self::ALL.iter().copied().find(|operation| operation.name() == name)
            }

            /// Its value, exactly as plain Rust computes it.
            #[inline(always)]
            pub fn apply(self, $($operand: f64),*) -> f64 {
                match self { $(Self::$variant => $value,)* }
            }
        }
    };
}

operations! {
    /// An operation on one number.
    Unary (x) {
        Neg "-" => -x,
        Abs "abs" => x.abs(),
        Signum "signum" => x.signum(),
        Floor "floor" => x.floor(),
        Ceil "ceil" => x.ceil(),
        Round "round" => x.round(),
        Trunc "trunc" => x.trunc(),
        Sqrt "sqrt" => x.sqrt(),
        Cbrt "cbrt" => x.cbrt(),
        Exp "exp" => x.exp(),
        ExpM1 "exp_m1" => x.exp_m1(),
        Ln "ln" => x.ln(),
        Ln1p "ln_1p" => x.ln_1p(),
        Sin "sin" => x.sin(),
        Cos "cos" => x.cos(),
        Tan "tan" => x.tan(),
        Asin "asin" => x.asin(),
        Acos "acos" => x.acos(),
        Atan "atan" => x.atan(),
        Sinh "sinh" => x.sinh(),
        Cosh "cosh" => x.cosh(),
        Tanh "tanh" => x.tanh(),
        Asinh "asinh" => x.asinh(),
        Acosh "acosh" => x.acosh(),
        Atanh "atanh" => x.atanh(),
    }
}

operations! {
    /// An operation on two numbers.
    Binary (x, y) {
        Add "+" => x + y,
        Sub "-" => x - y,
        Mul "*" => x * y,
        Div "/" => x / y,
        Pow "powf" => x.powf(y),
        Atan2 "atan2" => x.atan2(y),
        Hypot "hypot" => x.hypot(y),
        Min "min" => x.min(y),
        Max "max" => x.max(y),
        Less "<" => f64::from(x < y),
        LessOrEqual "<=" => f64::from(x <= y),
        Equal "==" => f64::from(x == y),
    }
}

impl Unary {
    /// Whether the operation has a jump or a kink.
    pub fn switches(self) -> bool {
        use Unary::*;
        matches!(self, Abs | Signum | Floor | Ceil | Round | Trunc)
    }
}

impl Binary {
    /// Whether the operation has a jump or a kink.
    pub fn switches(self) -> bool {
        use Binary::*;
        matches!(self, Min | Max | Less | LessOrEqual | Equal)
    }
}
