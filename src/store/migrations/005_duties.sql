-- What releases have obliged home and partners to do. `terms` is JSON; `subject` and `contact` are encrypted.
-- While a duty has a `slot`, a release that would create the same duty again joins this one.
-- `wake` is when a runner must next look at it. A runner takes its lease by moving that on.
CREATE TABLE duties (
    id        TEXT PRIMARY KEY,
    slot      TEXT,
    state     TEXT NOT NULL,
    record    TEXT NOT NULL,
    due       BIGINT,
    wake      BIGINT,
    attempts  BIGINT NOT NULL,
    ended     BIGINT,
    subject   TEXT,
    contact   TEXT,
    note      TEXT,
    released  BIGINT NOT NULL,
    partner   TEXT NOT NULL,
    user_hash TEXT,
    party     TEXT NOT NULL,
    lane      TEXT NOT NULL,
    terms     TEXT NOT NULL
);
CREATE UNIQUE INDEX duties_by_slot ON duties (slot);
CREATE INDEX duties_to_run ON duties (lane, wake) WHERE wake IS NOT NULL;
CREATE INDEX duties_by_user ON duties (user_hash);
CREATE INDEX duties_by_partner ON duties (partner, state, id);
CREATE INDEX duties_ended ON duties (ended) WHERE ended IS NOT NULL;

-- How often access control has permitted each use of a user's data. `used` is JSON.
CREATE TABLE counters (
    user_hash TEXT NOT NULL,
    used      TEXT NOT NULL,
    permits   BIGINT NOT NULL,
    PRIMARY KEY (user_hash, used)
);
