-- One row for each decision. `body` is the whole record as JSON; the other columns repeat parts of it for search.
CREATE TABLE decisions (
    id        TEXT PRIMARY KEY,
    at        BIGINT NOT NULL,
    partner   TEXT NOT NULL,
    user_hash TEXT,
    body      TEXT NOT NULL
);
CREATE INDEX decisions_by_time ON decisions (at);

-- What each partner was last given as a user's identifier, so that logout can speak of the same user.
-- `original` is the IdP's identifier, encrypted, if the partner got the pseudonym; NULL if it got the real one.
CREATE TABLE subjects (
    partner   TEXT NOT NULL,
    pseudonym TEXT NOT NULL,
    original  TEXT,
    at        BIGINT NOT NULL,
    PRIMARY KEY (partner, pseudonym)
);
