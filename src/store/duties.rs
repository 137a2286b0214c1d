//! Storing, finding and changing duties.

use jiff::Timestamp;
use sqlx::Row;
use sqlx::any::AnyRow;

use super::chain::Entry;
use super::events::time;
use super::{Argument, Duty, DutyState, Lane, Statement, Store, StoreError, Suspension};
use crate::policy::Party;

macro_rules! select {
    ($rest:literal) => {
        concat!(
            "SELECT id, slot, state, record, due, wake, attempts, ended, subject, contact, note, \
             released, partner, user_hash, terms FROM duties ",
            $rest
        )
    };
}

macro_rules! insert {
    ($on_conflict:literal) => {
        concat!(
            "INSERT INTO duties (id, slot, state, record, due, wake, attempts, ended, subject, contact, note, \
             released, partner, user_hash, party, lane, terms) \
             VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9, $10, $11, $12, $13, $14, $15, $16, $17) \
             ON CONFLICT (slot) ",
            $on_conflict
        )
    };
}

impl Duty {
    /// Stores it, unless another has its slot. Then that one stands for both, and is renewed if its kind is.
    pub fn save(&self) -> Result<Statement, StoreError> {
        let sql = if self.terms.renews && self.due.is_some() {
            insert!(
                "DO UPDATE SET record = excluded.record, released = excluded.released, due = excluded.due, \
                 wake = excluded.wake, subject = excluded.subject, contact = excluded.contact"
            )
        } else {
            insert!("DO NOTHING")
        };
        let fixed = [
            self.released.into(),
            self.partner.as_str().into(),
            self.user.as_deref().into(),
            party(self.terms.by).into(),
            lane(self.lane()).into(),
            serde_json::to_string(&self.terms)?.into(),
        ];
        Ok(Statement::new(sql, self.progress().into_iter().chain(fixed)))
    }

    fn progress(&self) -> [Argument; 11] {
        let moment = |it: Option<Timestamp>| Argument::Integer(it.map(Timestamp::as_millisecond));
        [
            self.id.as_str().into(),
            self.slot.as_deref().into(),
            self.state.name().into(),
            self.record.as_str().into(),
            moment(self.due),
            moment(self.wake),
            self.attempts.into(),
            moment(self.ended),
            self.subject.as_deref().into(),
            self.contact.as_deref().into(),
            self.note.as_deref().into(),
        ]
    }

    fn read(row: &AnyRow) -> Result<Self, StoreError> {
        let moment = |index| row.try_get::<Option<i64>, usize>(index)?.map(time).transpose();
        Ok(Self {
            id: row.try_get(0)?,
            slot: row.try_get(1)?,
            state: serde_json::from_value(row.try_get::<String, _>(2)?.into())?,
            record: row.try_get(3)?,
            due: moment(4)?,
            wake: moment(5)?,
            attempts: row.try_get(6)?,
            ended: moment(7)?,
            subject: row.try_get(8)?,
            contact: row.try_get(9)?,
            note: row.try_get(10)?,
            released: time(row.try_get(11)?)?,
            partner: row.try_get(12)?,
            user: row.try_get(13)?,
            terms: serde_json::from_str(&row.try_get::<String, _>(14)?)?,
        })
    }
}

/// A duty's next step, and what is stored in the same transaction.
pub struct Step {
    /// The duty as it is after the step.
    pub duty: Duty,
    /// The sanctions and corrections that its violation sets off, as new duties.
    pub follow_ups: Vec<Duty>,
    /// The suspension to log, if the step suspends a partner.
    pub suspension: Option<Suspension>,
}

impl From<Duty> for Step {
    fn from(duty: Duty) -> Self {
        Self { duty, follow_ups: Vec::new(), suspension: None }
    }
}

impl Store {
    /// Takes a step, and logs it if the state changes. It returns false, having done nothing, if the duty is no
    /// longer as in `from`: another replica has claimed it, a login has renewed it, or it has been confirmed.
    pub async fn advance_duty(
        &self,
        from: &Duty,
        step: &Step,
        now: Timestamp,
    ) -> Result<bool, StoreError> {
        let sql = "UPDATE duties SET slot = $2, state = $3, due = $5, wake = $6, attempts = $7, ended = $8, \
                   subject = $9, contact = $10, note = $11 \
                   WHERE id = $1 AND record = $4 AND state = $12 AND attempts = $13";
        let expected = [from.state.name().into(), from.attempts.into()];
        let change =
            (step.duty.state != from.state).then(|| Entry::event(&step.duty.change(), now));
        let suspension = step.suspension.iter().map(|it| Entry::event(it, now));
        self.guarded(
            Statement::new(sql, step.duty.progress().into_iter().chain(expected)),
            change.into_iter().chain(suspension).collect::<Result<_, _>>()?,
            step.follow_ups.iter().map(Duty::save).collect::<Result<_, _>>()?,
        )
        .await
    }

    /// The duty with this id. `None` if there never was one, or it has been removed since it ended.
    pub async fn duty(&self, id: &str) -> Result<Option<Duty>, StoreError> {
        Ok(self.duties(select!("WHERE id = $1"), [id.into()]).await?.pop())
    }

    /// Those that a runner must look at, the longest waiting first.
    pub async fn duties_to_run(
        &self,
        of: Lane,
        now: Timestamp,
        limit: u32,
    ) -> Result<Vec<Duty>, StoreError> {
        let sql = select!("WHERE lane = $1 AND wake <= $2 ORDER BY wake LIMIT $3");
        self.duties(sql, [lane(of).into(), now.into(), i64::from(limit).into()]).await
    }

    /// All the stored duties about the user with this keyed hash, in any state, the oldest first.
    pub async fn duties_of_user(&self, user: &str) -> Result<Vec<Duty>, StoreError> {
        self.duties(select!("WHERE user_hash = $1 ORDER BY id"), [user.into()]).await
    }

    /// A partner's own duties in one state, in the order of their ids.
    pub async fn duties_of_partner(
        &self,
        partner: &str,
        state: DutyState,
        after: &str,
        limit: u32,
    ) -> Result<Vec<Duty>, StoreError> {
        let sql = select!(
            "WHERE partner = $1 AND state = $2 AND id > $3 AND party = 'partner' ORDER BY id LIMIT $4"
        );
        let limit = i64::from(limit).into();
        self.duties(sql, [partner.into(), state.name().into(), after.into(), limit]).await
    }

    /// Those in one state, at one partner or (if empty) all: the next to fall due, or else the newest, first.
    pub async fn duties_in(
        &self,
        state: DutyState,
        partner: &str,
        limit: u32,
    ) -> Result<Vec<Duty>, StoreError> {
        let sql = match state {
            DutyState::Due => select!(
                "WHERE state = $1 AND $2 IN ('', partner) ORDER BY wake IS NULL, wake, id LIMIT $3"
            ),
            _ => select!(
                "WHERE state = $1 AND $2 IN ('', partner) ORDER BY COALESCE(ended, released) DESC LIMIT $3"
            ),
        };
        self.duties(sql, [state.name().into(), partner.into(), i64::from(limit).into()]).await
    }

    /// How many are in each state, in the order of [`DutyState::ALL`].
    pub async fn count_duties(&self, partner: &str) -> Result<[(DutyState, i64); 6], StoreError> {
        let sql = "SELECT state, COUNT(*) FROM duties WHERE $1 IN ('', partner) GROUP BY state";
        let mut counts = DutyState::ALL.map(|state| (state, 0));
        for row in self.read(Statement::new(sql, [partner.into()])).await? {
            let name: String = row.try_get(0)?;
            if let Some((_, count)) = counts.iter_mut().find(|it| it.0.name() == name) {
                *count = row.try_get(1)?;
            }
        }
        Ok(counts)
    }

    /// Frees the slots of duties that ended before `repeat`, and removes those that ended before `keep`.
    pub async fn tidy_duties(&self, repeat: Timestamp, keep: Timestamp) -> Result<(), StoreError> {
        let free = "UPDATE duties SET slot = NULL WHERE ended <= $1 AND slot IS NOT NULL";
        let remove = "DELETE FROM duties WHERE id IN \
                      (SELECT id FROM duties WHERE ended <= $1 AND slot IS NULL LIMIT 500)";
        self.write(vec![Statement::new(free, [repeat.into()])]).await?;
        self.drain(Statement::new(remove, [keep.into()])).await
    }

    async fn duties<const N: usize>(
        &self,
        sql: &'static str,
        arguments: [Argument; N],
    ) -> Result<Vec<Duty>, StoreError> {
        self.read(Statement::new(sql, arguments)).await?.iter().map(Duty::read).collect()
    }
}

fn party(party: Party) -> &'static str {
    if party == Party::Home { "home" } else { "partner" }
}

fn lane(lane: Lane) -> &'static str {
    if lane == Lane::Local { "local" } else { "delivery" }
}
