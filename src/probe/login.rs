//! What samael made of one response.

use std::error::Error;

use askama::Template;
use samael::attribute::Attribute;
use samael::schema::Assertion;
use serde::Serialize;

/// What the probe made of one SAML response. It renders as the page that the browser is shown.
#[derive(Default, Serialize, Template)]
#[template(path = "probe.html")]
pub struct Login {
    /// Whether it answered an open request and passed samael's checks. If not, only `cause` is filled in.
    pub accepted: bool,
    /// Why it was refused.
    pub cause: Option<String>,
    /// Its `name` is its format.
    pub name_id: Option<Received>,
    /// The attributes of every AttributeStatement, in the order in which they came.
    pub attributes: Vec<Received>,
}

/// One attribute, or the NameID, as it reached the probe.
#[derive(Serialize)]
pub struct Received {
    /// The attribute's `Name`, or the NameID's `Format`. Empty if it had none.
    pub name: String,
    /// The friendly name, if it came with one.
    pub title: String,
    /// The text of each value. A value with no text is an empty string.
    pub values: Vec<String>,
}

impl Login {
    pub(super) fn refused(error: &(dyn Error + 'static)) -> Self {
        let causes = std::iter::successors(Some(error), |error| (*error).source());
        let causes: Vec<_> = causes.map(ToString::to_string).collect();
        Self { cause: Some(causes.join(": ")), ..Self::default() }
    }
}

impl From<Assertion> for Login {
    fn from(assertion: Assertion) -> Self {
        let name_id = assertion.subject.and_then(|it| it.name_id).map(|it| Received {
            name: it.format.unwrap_or_default(),
            title: "NameID".to_owned(),
            values: vec![it.value],
        });
        let statements = assertion.attribute_statements.into_iter().flatten();
        let attributes = statements.flat_map(|it| it.attributes).map(Received::from).collect();
        Self { accepted: true, cause: None, name_id, attributes }
    }
}

impl From<Attribute> for Received {
    fn from(attribute: Attribute) -> Self {
        let name = attribute.name.unwrap_or_default();
        Self {
            title: attribute.friendly_name.unwrap_or_else(|| name.clone()),
            values: attribute.values.into_iter().map(|it| it.value.unwrap_or_default()).collect(),
            name,
        }
    }
}
