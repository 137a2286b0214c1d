//! What users have chosen, and the terms on which partners hold their data. The gate seals both.

use jiff::Timestamp;
use sqlx::Row;
use sqlx::any::AnyRow;

use super::events::time;
use super::{Statement, Store, StoreError};

/// All that a login needs to know of its user.
#[derive(Default)]
pub struct UserRows {
    /// All that they have chosen, sealed. `None` if nothing is stored for them.
    pub choices: Option<String>,
    /// The [`Disclosure::basis`] of each earlier release to the partner.
    pub bases: Vec<String>,
}

/// Releases to one partner that were made on the same terms.
#[derive(Debug, Clone)]
pub struct Disclosure {
    /// The id of the partner that got the data.
    pub partner: String,
    /// A keyed hash of the next three.
    pub basis: String,
    /// Of the partner's policy. It is empty if there was none, which only monitor mode or an exception allows.
    pub version: String,
    /// The data terms that were released.
    pub terms: Vec<String>,
    /// The user's preference at the time, sealed.
    pub preference: Option<String>,
    /// The first such release.
    pub at: Timestamp,
    /// How many users it stands for.
    pub users: i64,
}

impl Disclosure {
    /// The statement that stores it for the user with this keyed hash. An earlier row with the same basis stays.
    pub fn save(&self, user: &str) -> Statement {
        let sql = "INSERT INTO disclosures (user_hash, partner, basis, version, terms, preference, at) \
                   VALUES ($1, $2, $3, $4, $5, $6, $7) ON CONFLICT (user_hash, partner, basis) DO NOTHING";
        let terms = self.terms.join(" ");
        let texts = [user, &self.partner, &self.basis, &self.version, &terms].map(Into::into);
        Statement::new(
            sql,
            texts.into_iter().chain([self.preference.as_deref().into(), self.at.into()]),
        )
    }

    fn read(row: &AnyRow) -> Result<Self, StoreError> {
        Ok(Self {
            partner: row.try_get(0)?,
            basis: row.try_get(1)?,
            version: row.try_get(2)?,
            terms: row.try_get::<String, _>(3)?.split_whitespace().map(str::to_owned).collect(),
            preference: row.try_get(4)?,
            at: time(row.try_get(5)?)?,
            users: row.try_get(6)?,
        })
    }
}

impl Store {
    /// One query, by primary keys.
    pub async fn user_rows(&self, user: &str, partner: &str) -> Result<UserRows, StoreError> {
        let sql = "SELECT sealed, '' FROM choices WHERE user_hash = $1 \
                   UNION ALL SELECT '', basis FROM disclosures WHERE user_hash = $1 AND partner = $2";
        let mut found = UserRows::default();
        for row in self.look_up(Statement::new(sql, [user.into(), partner.into()])).await? {
            match row.text(1)? {
                "" => found.choices = Some(row.text(0)?.to_owned()),
                basis => found.bases.push(basis.to_owned()),
            }
        }
        Ok(found)
    }

    /// Stores a user's choices, unless they are no longer `old`, and says whether it did.
    pub async fn swap_choices(
        &self,
        user: &str,
        old: Option<&str>,
        new: &str,
    ) -> Result<bool, StoreError> {
        let sql = "INSERT INTO choices (user_hash, sealed) VALUES ($1, $2) ON CONFLICT (user_hash) \
                   DO UPDATE SET sealed = excluded.sealed WHERE choices.sealed = $3 RETURNING user_hash";
        let arguments = [user, new, old.unwrap_or_default()].map(Into::into);
        Ok(!self.read(Statement::new(sql, arguments)).await?.is_empty())
    }

    /// Removes a user's choices, and every copy that was kept with a release. `bare` takes the place of those rows.
    pub async fn erase_choices(&self, user: &str, bare: &[Disclosure]) -> Result<(), StoreError> {
        let deletions = [
            "DELETE FROM choices WHERE user_hash = $1",
            "DELETE FROM disclosures WHERE user_hash = $1 AND preference IS NOT NULL",
        ];
        let deletions = deletions.into_iter().map(|sql| Statement::new(sql, [user.into()]));
        self.write(deletions.chain(bare.iter().map(|it| it.save(user))).collect()).await
    }

    /// The oldest first.
    pub async fn disclosures_of(&self, user: &str) -> Result<Vec<Disclosure>, StoreError> {
        let sql = "SELECT partner, basis, version, terms, preference, at, CAST(1 AS BIGINT) \
                   FROM disclosures WHERE user_hash = $1 ORDER BY at";
        self.read(Statement::new(sql, [user.into()])).await?.iter().map(Disclosure::read).collect()
    }

    /// Each partner, with each version of its policy under which it was given data.
    pub async fn disclosed_versions(&self) -> Result<Vec<(String, String)>, StoreError> {
        let sql = "SELECT DISTINCT partner, version FROM disclosures ORDER BY partner, version";
        let rows = self.read(Statement::new(sql, [])).await?;
        rows.iter().map(|row| Ok((row.try_get(0)?, row.try_get(1)?))).collect()
    }

    /// What a partner was given under one version of its policy, with users on the same terms counted together.
    pub async fn disclosures_under(
        &self,
        partner: &str,
        version: &str,
    ) -> Result<Vec<Disclosure>, StoreError> {
        let sql = "SELECT partner, basis, version, terms, MAX(preference), MIN(at), COUNT(*) FROM disclosures \
                   WHERE partner = $1 AND version = $2 GROUP BY partner, basis, version, terms";
        let rows = self.read(Statement::new(sql, [partner.into(), version.into()])).await?;
        rows.iter().map(Disclosure::read).collect()
    }
}
