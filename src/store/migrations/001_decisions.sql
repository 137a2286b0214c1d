-- The audit log. `hash` is keyed, and covers every other column and the hash of the entry before.
-- A decision has an `id` and a `shape`. Any other event has an `about` and a `body`.
CREATE TABLE log (
    seq       BIGINT PRIMARY KEY,
    at        BIGINT NOT NULL,
    kind      TEXT NOT NULL,
    user_hash TEXT,
    id        TEXT,
    shape     TEXT,
    about     TEXT,
    body      TEXT,
    hash      TEXT NOT NULL
);
-- An id begins with its time, so these also serve searches by time.
CREATE UNIQUE INDEX decisions_by_id ON log (id);
CREATE INDEX decisions_by_shape ON log (shape, id);
CREATE INDEX log_by_user ON log (user_hash, id);
CREATE INDEX events_by_kind ON log (kind, about, seq) WHERE about IS NOT NULL;

-- A record without its id, time and user. Most logins at a partner have the same one, so it is kept once.
-- `id` is the hash of `body`; the other columns repeat parts of it for search.
CREATE TABLE shapes (
    id         TEXT PRIMARY KEY,
    partner    TEXT NOT NULL,
    facets     TEXT NOT NULL,
    body       TEXT NOT NULL
);
-- PostgreSQL keeps long bodies out of a scan by itself, and would refuse to index a record of many attributes.
CREATE INDEX shapes_for_search ON shapes (partner, facets, id); -- SQLite only

-- What each partner was last given as a user's identifier, so that logout can speak of the same user.
-- `original` is the IdP's identifier, encrypted, if the partner got the pseudonym; NULL if it got the real one.
CREATE TABLE subjects (
    partner   TEXT NOT NULL,
    pseudonym TEXT NOT NULL,
    original  TEXT,
    at        BIGINT NOT NULL,
    PRIMARY KEY (partner, pseudonym)
);
