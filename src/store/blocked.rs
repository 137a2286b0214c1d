//! [`Record::blocked`](super::Record::blocked) ends with its code in brackets. In JSON they are two members.
//!
//! The code has no field of its own, because programs build a record by naming all its fields.

use serde::{Deserialize, Deserializer, Serialize, Serializer};

#[derive(Serialize, Deserialize)]
struct Members<T> {
    blocked: Option<T>,
    #[serde(skip_serializing_if = "Option::is_none")]
    code: Option<T>,
}

pub(super) fn join(cause: &str, code: &str) -> String {
    format!("{cause} [{code}]")
}

/// The cause, and its code if it has one.
pub(super) fn split(blocked: &str) -> (&str, Option<&str>) {
    let is_code = |text: &str| {
        text.contains('.')
            && text.bytes().all(|it| matches!(it, b'a'..=b'z' | b'0'..=b'9' | b'.' | b'-'))
    };
    match blocked.strip_suffix(']').and_then(|it| it.rsplit_once(" [")) {
        Some((cause, code)) if is_code(code) => (cause, Some(code)),
        _ => (blocked, None),
    }
}

pub(super) fn serialize<S: Serializer>(blocked: &Option<String>, to: S) -> Result<S::Ok, S::Error> {
    let (blocked, code) = blocked.as_deref().map(split).unzip();
    Members { blocked, code: code.flatten() }.serialize(to)
}

pub(super) fn deserialize<'de, D: Deserializer<'de>>(from: D) -> Result<Option<String>, D::Error> {
    Ok(match Members::<String>::deserialize(from)? {
        Members { blocked: Some(cause), code: Some(code) } => Some(join(&cause, &code)),
        Members { blocked, .. } => blocked,
    })
}

#[cfg(test)]
mod tests {
    use serde_json::{Value, json};

    use crate::policy::Protocol;
    use crate::refusal::{Code, SetupFault};
    use crate::store::Record;

    #[test]
    fn the_code_is_a_member_of_its_own_and_an_older_record_has_none() {
        let mut record = Record::new(jiff::Timestamp::UNIX_EPOCH, Protocol::Saml, "login", "");
        assert_eq!(
            (json!(record).get("blocked"), json!(record).get("code")),
            (Some(&Value::Null), None)
        );
        for code in Code::all() {
            record.block(code, code.text());
            let mut json = json!(record);
            assert_eq!([&json["blocked"], &json["code"]], [code.text(), code.name()]);
            assert_eq!(serde_json::from_value::<Record>(json.clone()).unwrap(), record);

            json.as_object_mut().unwrap().remove("code");
            let older: Record = serde_json::from_value(json).unwrap();
            assert_eq!((older.cause(), older.code()), (Some(code.text()), None));
        }
        record.block(SetupFault::SamlIssuer.into(), "it names [idp.xml]");
        assert_eq!(record.code(), Some("setup.saml-issuer"));
    }
}
