//! The examples with which the policy tools back their findings.

use std::fmt;

use serde::{Deserialize, Serialize};

use super::symbolic::{Bdd, Solved, Space};
use crate::policy::{Context, Dimension, Use};

/// A use, and values for the variables that matter to it.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Example {
    /// The use that shows the finding. Its key in JSON is `use`.
    #[serde(rename = "use")]
    pub used: Use,
    /// The values under which it does. They are written to JSON, but not read back.
    #[serde(default, skip_deserializing, skip_serializing_if = "Context::is_empty")]
    pub values: Context,
}

impl Example {
    /// `None` if the region is empty, or no values were found to satisfy its opaque atoms.
    pub(super) fn find(
        space: &Space<'_>,
        region: &Bdd,
        data: Option<&str>,
    ) -> Solved<Option<Self>> {
        let found = space.example(region, &Context::default())?;
        Ok(found.map(|(used, values)| Self {
            used: Use { data: data.map(str::to_owned), ..used },
            values,
        }))
    }
}

/// `data mail, purpose research, with user.age = 17`.
impl fmt::Display for Example {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let parts = Dimension::ALL.into_iter().zip(["data", "purpose", "recipient", "action"]);
        let parts: Vec<_> = parts
            .filter_map(|(it, noun)| Some(format!("{noun} {}", self.used.term(it)?)))
            .collect();
        f.write_str(&if parts.is_empty() {
            "a use that no term names".to_owned()
        } else {
            parts.join(", ")
        })?;
        for (index, (name, value)) in self.values.iter().enumerate() {
            write!(f, ", {}{name} = {value}", if index == 0 { "with " } else { "" })?;
        }
        Ok(())
    }
}
