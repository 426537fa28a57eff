//! What a file of any version may hold beside its content. No prediction depends on it, so a release that does not
//! know it loses nothing else. **This struct is frozen**, but for new fields that may be absent.

use serde::{Deserialize, Serialize};

use crate::Model;
use crate::least_squares::Spread;

#[derive(Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Extra {
    /// The least and greatest value of each input in the training data.
    input_ranges: Vec<(f64, f64)>,
    /// Changes d of the parameters, whose covariance is Σ d dᵀ. In measured coordinates the parameters are the
    /// coefficients of the posterior's terms. With hidden states they are, in order: the fitted weights, row after
    /// row; each unit's direction; for each input, each bend's fitted numbers and any delay; and the warm-up's gain.
    /// For formulas they are their own.
    spread: Option<Vec<Vec<f64>>>,
}

impl Extra {
    /// What the model has, if anything.
    pub(super) fn of(model: &Model) -> Option<Self> {
        let extra = Self {
            input_ranges: model.coverage.inputs.clone(),
            spread: model
                .spread
                .as_ref()
                .map(|spread| spread.directions().to_vec()),
        };
        (extra != Self::default()).then_some(extra)
    }

    /// The model with it, if they fit together.
    pub(super) fn add_to(self, mut model: Model) -> Option<Model> {
        model.coverage.inputs = self.input_ranges;
        model.spread = self.spread.map(Spread::of);
        model.is_valid().then_some(model)
    }
}
