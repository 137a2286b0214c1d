-- `summary` is JSON. `body` is the whole sweep as JSON, deflated, in base64.
CREATE TABLE sweeps (
    id      TEXT PRIMARY KEY,
    at      BIGINT NOT NULL,
    summary TEXT NOT NULL,
    body    TEXT NOT NULL
);

-- The policy that a partner's next feed is compared with, when looser feeds are held for approval.
CREATE TABLE accepted_feeds (
    partner TEXT PRIMARY KEY,
    policy  TEXT NOT NULL
);

-- Which replica does a job that only one may do, and until when.
CREATE TABLE leases (
    job     TEXT PRIMARY KEY,
    holder  TEXT NOT NULL,
    expires BIGINT NOT NULL
);
