//! A parameter's value as a command line states it, so that it can be written down again.

use std::rc::Rc;

use super::{Argument, DistributionError, Standardised};

/// A number or a distribution, with the words for it.
#[derive(Clone)]
pub struct Stated {
    /// What it means.
    pub form: Standardised,
    /// The name of the distribution, and its arguments. A number has none.
    pub call: Option<Rc<(String, Vec<Argument>)>>,
}

impl Stated {
    /// A number.
    pub fn fixed(value: f64) -> Self {
        Self { form: Standardised::Fixed(value), call: None }
    }

    /// A distribution.
    ///
    /// # Errors
    ///
    /// As for [`Standardised::new`].
    pub fn new(name: &str, arguments: Vec<Argument>) -> Result<Self, DistributionError> {
        let form = Standardised::new(name, &arguments)?;
        Ok(Self { form, call: Some(Rc::new((name.to_owned(), arguments))) })
    }

    /// What `--vary` makes of a parameter with this [`centre`](Standardised::centre). Zero has no share to vary by, and
    /// stays as it is.
    pub fn varied(centre: f64, sigma: f64) -> Option<Self> {
        let call = ("Around".to_owned(), [centre, sigma].map(Argument::Number).into());
        (centre != 0.0)
            .then(|| Self { form: Standardised::around(centre, sigma), call: Some(Rc::new(call)) })
    }
}
