-- What the OIDC gate remembers: each token's client and original, and each subject's identifying claims.
-- `hash` is a keyed hash of the token or the subject. `sealed` is encrypted, and opens only under that hash.
CREATE TABLE tokens (
    hash    TEXT PRIMARY KEY,
    sealed  TEXT NOT NULL,
    expires BIGINT NOT NULL
);
CREATE INDEX tokens_by_expiry ON tokens (expires);
