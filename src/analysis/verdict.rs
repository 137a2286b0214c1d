//! The result of subsumption for one data term, and its evaluation at a login.

use std::fmt;
use std::sync::{Arc, OnceLock};

use serde::{Deserialize, Serialize};

use super::symbolic::{Axes, Bdd};
use super::{Carried, Witness};
use crate::policy::{Bindings, Condition, Context, Variable};

/// Whether a data term may go to a partner, ordered from best to worst.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Outcome {
    /// The partner's policy stays within home's, whatever the values at release.
    Release,
    /// It turns on values that are known only at release, so each login settles it.
    Conditional,
    /// No values lead to release, or the analysis ran out of its budget.
    Withhold,
}

/// What comparing a partner's policy with home's gives for one data term, before a user's values are known.
#[derive(Debug, Serialize)]
pub struct Verdict {
    /// Whether the data is released always, under a condition, or never. Its key in JSON is `verdict`.
    #[serde(rename = "verdict")]
    pub outcome: Outcome,
    /// For a conditional verdict, what must hold. `None` if that is too long to write down.
    pub condition: Option<Condition>,
    /// Present unless the outcome is `release`.
    pub witness: Option<Arc<Witness>>,
    /// The `pref.*` variables that the partner's rules for this data rely on.
    #[serde(skip)]
    pub preferences: Vec<String>,
    #[serde(skip)]
    pub(super) residual: Option<Residual>,
    #[serde(skip)]
    pub(super) carried: OnceLock<Vec<Carried>>,
    /// Each witness, and its copy without values.
    #[serde(skip)]
    pub(super) redacted: OnceLock<Vec<[Arc<Witness>; 2]>>,
}

/// What is left of a conditional verdict for a login to evaluate.
#[derive(Debug)]
pub(super) struct Residual {
    pub axes: Arc<Axes>,
    /// Where release is proved, and all that no real values can reach.
    pub holds: Bdd,
    pub variables: Vec<Variable>,
    /// Each way to fail, and where it applies.
    pub causes: Vec<(Bdd, Arc<Witness>)>,
    pub is_exact: bool,
}

impl Verdict {
    /// Whether the data may be released for these values, whatever the unknown ones are.
    pub fn admits(&self, values: &dyn Bindings) -> bool {
        match &self.residual {
            Some(residual) => !residual.axes.reaches(&residual.holds, false, values),
            None => self.outcome == Outcome::Release,
        }
    }

    /// Whether some values of the unknown variables might lead to release.
    pub fn could_admit(&self, values: &dyn Bindings) -> bool {
        match &self.residual {
            Some(Residual { axes, causes, .. }) => {
                causes.iter().all(|(region, _)| axes.reaches(region, false, values))
            }
            None => self.outcome == Outcome::Release,
        }
    }

    /// False if the condition errs on the safe side, so that analysing again with more values may prove more.
    pub fn is_exact(&self) -> bool {
        self.residual.as_ref().is_none_or(|residual| residual.is_exact)
    }

    /// The variables that a conditional verdict turns on.
    pub fn variables(&self) -> &[Variable] {
        self.residual.as_ref().map_or(&[], |residual| &residual.variables)
    }

    /// The witness of a failure that these values run into. It was made without them, so it reveals none.
    pub fn witness_for(&self, values: &dyn Bindings) -> Option<&Arc<Witness>> {
        let found = self.residual.as_ref().and_then(|Residual { axes, causes, .. }| {
            let certain = causes.iter().find(|(region, _)| !axes.reaches(region, false, values));
            certain.or_else(|| causes.iter().find(|(region, _)| axes.reaches(region, true, values)))
        });
        found.map(|(_, witness)| witness).or(self.witness.as_ref())
    }

    /// The same witness for a record: without its example values, which might happen to be the user's.
    pub fn redacted_witness_for(&self, values: &dyn Bindings) -> Option<&Arc<Witness>> {
        let witness = self.witness_for(values)?;
        let pairs = self.redacted.get_or_init(|| {
            let causes = self.residual.iter().flat_map(|it| &it.causes).map(|(_, witness)| witness);
            let redact =
                |it: &Witness| Arc::new(Witness { values: Context::default(), ..it.clone() });
            self.witness.iter().chain(causes).map(|it| [it.clone(), redact(it)]).collect()
        });
        pairs.iter().find(|[whole, _]| Arc::ptr_eq(whole, witness)).map(|[_, redacted]| redacted)
    }
}

impl fmt::Display for Outcome {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Release => "release",
            Self::Conditional => "conditional",
            Self::Withhold => "withhold",
        })
    }
}
