-- What each user has chosen, as encrypted JSON.
CREATE TABLE choices (
    user_hash TEXT PRIMARY KEY,
    sealed    TEXT NOT NULL
);

-- The terms on which a partner holds a user's data. Logins on the same terms share a row.
-- `terms` lists data terms, with spaces between. `preference` is encrypted, and NULL if the user had none.
-- `basis` is a keyed hash of these two and `version`, which is that of the partner's policy.
CREATE TABLE disclosures (
    user_hash  TEXT NOT NULL,
    partner    TEXT NOT NULL,
    basis      TEXT NOT NULL,
    version    TEXT NOT NULL,
    terms      TEXT NOT NULL,
    preference TEXT,
    at         BIGINT NOT NULL,
    PRIMARY KEY (user_hash, partner, basis)
);
CREATE INDEX disclosures_by_version ON disclosures (partner, version);

-- What a browser or a request can come back for: sessions and held logins. `id` is a keyed hash.
CREATE TABLE tickets (
    id      TEXT PRIMARY KEY,
    expires BIGINT NOT NULL,
    sealed  TEXT NOT NULL
);
CREATE INDEX tickets_by_expiry ON tickets (expires);
