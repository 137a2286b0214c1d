//! Which identifier each partner knows a user by.

use jiff::Timestamp;

use super::{Statement, Store, StoreError};

/// What a partner was last given for the user with some pairwise pseudonym.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum SubjectLink {
    /// The IdP's own identifier.
    Original,
    /// The pseudonym. The IdP's identifier is kept, sealed, so that the partner's requests can be translated back.
    Replaced {
        /// The IdP's identifier with all that is needed to restore it, encrypted: the `original` column.
        sealed: String,
    },
}

impl SubjectLink {
    /// The statement that stores it, in place of any earlier link for this partner and pseudonym.
    pub fn save(&self, partner: &str, pseudonym: &str, at: Timestamp) -> Statement {
        let original = match self {
            Self::Original => None,
            Self::Replaced { sealed } => Some(sealed.as_str()),
        };
        // Most logins change nothing, and then the time is brought up to date only once a day.
        Statement::new(
            "INSERT INTO subjects (partner, pseudonym, original, at) VALUES ($1, $2, $3, $4) \
             ON CONFLICT (partner, pseudonym) DO UPDATE SET original = excluded.original, at = excluded.at \
             WHERE subjects.original IS NOT NULL OR excluded.original IS NOT NULL \
             OR subjects.at < excluded.at - 86400000",
            [partner.into(), pseudonym.into(), original.into(), at.into()],
        )
    }
}

impl Store {
    /// What this partner was last given for the user with this pseudonym. `None` if no link was stored.
    pub async fn subject(
        &self,
        partner: &str,
        pseudonym: &str,
    ) -> Result<Option<SubjectLink>, StoreError> {
        let sql = "SELECT original FROM subjects WHERE partner = $1 AND pseudonym = $2";
        let Some(row) =
            self.look_up(Statement::new(sql, [partner.into(), pseudonym.into()])).await?.pop()
        else {
            return Ok(None);
        };
        let original = row.optional_text(0)?.map(str::to_owned);
        Ok(Some(original.map_or(SubjectLink::Original, |sealed| SubjectLink::Replaced { sealed })))
    }
}
