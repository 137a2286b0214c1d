-- A SQLite store at schema version 5, as pactgate 0.1.0 wrote it. tests/it/preferences/released.rs opens it.
BEGIN TRANSACTION;
CREATE TABLE accepted_feeds (
    partner TEXT PRIMARY KEY,
    policy  TEXT NOT NULL
);
CREATE TABLE choices (
    user_hash TEXT PRIMARY KEY,
    sealed    TEXT NOT NULL
);
INSERT INTO "choices" VALUES('a1f6000eda4710f6a10315902a4ff893','zUoBe/K4C3GKBJXh5Kh3coA3Q5Yx0C/IJ+byR8p6Nl3OYOdWjvG36FAuIkAEcVeYggeqTgDrfi4fdpqjaCmvE9JVz5451zil9HgKL4tLXlzXdZYoW9SWlT2VkGIMPkqBStUi/0++HjTMMHYabtCnNPTyxQ85PPx0TOcd9q+P42r+E9/J');
INSERT INTO "choices" VALUES('d180da06ceb3c423719e4feecb46cae4','p2OhMv3sFX9udxeJjoZgPGna+8EyOdO4SXY31g1A5yLS9lhj+9Ve8KhlYDxNxAVg8KkLCEpm4RYYM2m3g8nvU6HGE1PYZvu3uxbx8b93QRlaYHBJHGRXqvVDs7zHjn8CV+c3ag3OsC7aZTDsAY1rwUioI8KWY1Myejl4mBq1HDwb1fueI5Gi/jrb1Gg2+lhV+VAPit4aGian72Y2+yUWYTXeClfIpRIxp0Q9uLM1T0+XnIDYMX4/4VdiQXyDI2RH');
CREATE TABLE counters (
    user_hash TEXT NOT NULL,
    used      TEXT NOT NULL,
    permits   BIGINT NOT NULL,
    PRIMARY KEY (user_hash, used)
);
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
INSERT INTO "disclosures" VALUES('a1f6000eda4710f6a10315902a4ff893','https://shop.example.org/sp','f6d913fc537eab2990f161db990269e9','c3a5db59a502425b46e8750b7be0d0a3','sn','OO7dOiZFgF06d+Aq+V2Ik8qiRdPxPyCBTRpEh92n7fvpR+7Cl6KT2wX+KHixqLHuMrUgVgkrQpkBulvcEb2tf3oQNN4qEiFRFlC7Nw==',1797825118453);
INSERT INTO "disclosures" VALUES('d180da06ceb3c423719e4feecb46cae4','https://host.example.org/sp','0a43d1e9b4a38affa49a39ec77dcbb1a','4b3fef4f9382145fffbfc76976790cdc','sn',NULL,1797825118504);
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
INSERT INTO "duties" VALUES('1a296ba40f59e90312ba4c83','1661a093d2bae66a2b9a5df854d86858','due','1a296ba40f53bf698a99a242',1829361118453,1829361118453,0,NULL,'+DUxu5JI6RS1mYeeNaMFLPWmH99eYZhjxZpcbhVkvQTv9pCkmJsF3ny7SePkTUPnaTYH',NULL,NULL,1797825118453,'https://shop.example.org/sp','a1f6000eda4710f6a10315902a4ff893','partner','local','{"by":"partner","do":"delete","data":["sn"],"event":"release","within_seconds":31536000,"sanctions":[],"corrections":[],"renews":true,"cause":{"kind":"release"}}');
INSERT INTO "duties" VALUES('1a296ba4128df8707da570ce','1d0f90edcf2e09d04dadd0b4d569f37a','due','1a296ba4128375eec7ac6ed2',1829361118504,1829361118504,0,NULL,'ZellxLpvblxiPWKQhJYPgVqKiX/Cf/DKlSRBSTlvclSUhzgkEC2H82Tvi1dYbqBKGkWHM0gpdBaK/R3gzwdZadHlbqkSEEz17g==',NULL,NULL,1797825118504,'https://host.example.org/sp','d180da06ceb3c423719e4feecb46cae4','partner','local','{"by":"partner","do":"delete","data":["sn"],"event":"release","within_seconds":31536000,"sanctions":[],"corrections":[],"renews":true,"cause":{"kind":"release"}}');
CREATE TABLE leases (
    job     TEXT PRIMARY KEY,
    holder  TEXT NOT NULL,
    expires BIGINT NOT NULL
);
CREATE TABLE log (
    seq       INTEGER PRIMARY KEY,
    at        BIGINT NOT NULL,
    kind      TEXT NOT NULL,
    user_hash TEXT,
    id        TEXT,
    shape     TEXT,
    about     TEXT,
    body      TEXT,
    hash      TEXT NOT NULL
);
INSERT INTO "log" VALUES(1,1797825118289,'policy-text',NULL,NULL,NULL,'86739fb353b08584e87f43ad51f3baa5','{"version":"86739fb353b08584e87f43ad51f3baa5","text":"\npactgate: 1\nparty: https://idp.example.org/idp\npreferences:\n  delete_after: {type: duration, default: 5y, label: Keep for}\n  offers: {type: boolean, default: false}\nrules:\n  - id: basics\n    effect: allow\n    data: [sn, mail]\n    purposes: [service-provision, analytics]\n    obligations: [{do: delete, within: pref.delete_after}, {do: delete, within: 6y}]\n  - {id: offers, effect: allow, data: [mobile], when: pref.offers}\n"}','4f8e24f667e054d2b32b4e31169b9254d16c5038aca7dd1c086e06a327cd867a');
INSERT INTO "log" VALUES(2,1797825118287,'home-policy',NULL,NULL,NULL,'','{"version":"86739fb353b08584e87f43ad51f3baa5"}','0a725a3ce5c2ece99a60878f8c736ed8d59f327dc9c2f713caab8300e1634009');
INSERT INTO "log" VALUES(3,1797825118294,'policy-text',NULL,NULL,NULL,'c3a5db59a502425b46e8750b7be0d0a3','{"version":"c3a5db59a502425b46e8750b7be0d0a3","text":"pactgate: 1\nparty: any\nrules:\n  - {id: sn, effect: allow, data: [sn], purposes: [service-provision], recipients: [partner], obligations: [{do: delete, within: 1y}]}\n  - {id: mail, effect: allow, data: [mail], purposes: [service-provision], recipients: [partner], obligations: [{do: delete, within: 4y}]}\n"}','7be35f775814d2b2521b4d452ab20d9270794b0f4de703e5b98c800893108be1');
INSERT INTO "log" VALUES(4,1797825118295,'policy-text',NULL,NULL,NULL,'4b3fef4f9382145fffbfc76976790cdc','{"version":"4b3fef4f9382145fffbfc76976790cdc","text":"pactgate: 1\nparty: any\nrules:\n  - {id: sn, effect: allow, data: [sn], purposes: [service-provision], recipients: [partner], obligations: [{do: delete, within: 1y}]}\n  - {id: mail, effect: allow, data: [mail], purposes: [service-provision], recipients: [partner], obligations: [{do: delete, within: 1y}]}\n"}','16430c4cf485312701e20112f2a7972023fa4ef42ac1019757c60b1c0eb496a7');
INSERT INTO "log" VALUES(5,1797825118287,'partner-policy',NULL,NULL,NULL,'https://shop.example.org/sp','{"partner":"https://shop.example.org/sp","source":"local","version":"c3a5db59a502425b46e8750b7be0d0a3"}','3d0c316528bcdf858240da157a40293e5369e6f65108c52c1a579195a01561ba');
INSERT INTO "log" VALUES(6,1797825118287,'partner-policy',NULL,NULL,NULL,'https://host.example.org/sp','{"partner":"https://host.example.org/sp","source":"local","version":"4b3fef4f9382145fffbfc76976790cdc"}','450556afc13ddc3b11f7ac14cad729870e5634175e04cf4114abef5425d8cd82');
INSERT INTO "log" VALUES(7,1797825118453,'decision','a1f6000eda4710f6a10315902a4ff893','1a296ba40f53bf698a99a242','e246a6db01c2963a5cc215c00dba629a',NULL,NULL,'c4de5d2ed08ec8df01ac105229edf0e9a3744ee13be47b1e2586c99af4b4a798');
INSERT INTO "log" VALUES(8,1797825118504,'decision','d180da06ceb3c423719e4feecb46cae4','1a296ba4128375eec7ac6ed2','c3566b0901e8ead41b1a5f2200e2da44',NULL,NULL,'82d2ff74d5aedee9bc6a07dfa8ac6445cf0c358770ea81ab4a919246e803e986');
CREATE TABLE migrations (version BIGINT PRIMARY KEY, at BIGINT NOT NULL);
INSERT INTO "migrations" VALUES(1,1797825118211);
INSERT INTO "migrations" VALUES(2,1797825118212);
INSERT INTO "migrations" VALUES(3,1797825118212);
INSERT INTO "migrations" VALUES(4,1797825118213);
INSERT INTO "migrations" VALUES(5,1797825118213);
CREATE TABLE shapes (
    id         TEXT PRIMARY KEY,
    partner    TEXT NOT NULL,
    facets     TEXT NOT NULL,
    body       TEXT NOT NULL
);
INSERT INTO "shapes" VALUES('e246a6db01c2963a5cc215c00dba629a','https://shop.example.org/sp',' saml/partial mail=withheld sn=released uid=withheld ','{"id":"","at":"1970-01-01T00:00:00Z","protocol":"saml","flow":"login","partner":"https://shop.example.org/sp","user":null,"mode":"enforce","blocked":null,"source":"local","home_version":"86739fb353b08584e87f43ad51f3baa5","partner_version":"c3a5db59a502425b46e8750b7be0d0a3","attributes":[{"name":"uid","term":"uid","release":"withheld","verdict":"withhold","refusal":{"kind":"policy","witness":{"reason":"no-declared-use","use":{"data":"uid","purpose":null,"recipient":null,"action":null},"home_rules":[],"partner_rules":[],"message":"The partner declares no use of it.","mend":"If they need it, ask them to declare what they use it for."}}},{"name":"sn","term":"sn","release":"released","verdict":"conditional","condition":"pref.delete_after >= 1y"},{"name":"mail","term":"mail","release":"withheld","verdict":"conditional","condition":"pref.delete_after >= 4y","refusal":{"kind":"choice"}}]}');
INSERT INTO "shapes" VALUES('c3566b0901e8ead41b1a5f2200e2da44','https://host.example.org/sp',' saml/partial mail=withheld sn=released uid=withheld ','{"id":"","at":"1970-01-01T00:00:00Z","protocol":"saml","flow":"login","partner":"https://host.example.org/sp","user":null,"mode":"enforce","blocked":null,"source":"local","home_version":"86739fb353b08584e87f43ad51f3baa5","partner_version":"4b3fef4f9382145fffbfc76976790cdc","attributes":[{"name":"uid","term":"uid","release":"withheld","verdict":"withhold","refusal":{"kind":"policy","witness":{"reason":"no-declared-use","use":{"data":"uid","purpose":null,"recipient":null,"action":null},"home_rules":[],"partner_rules":[],"message":"The partner declares no use of it.","mend":"If they need it, ask them to declare what they use it for."}}},{"name":"sn","term":"sn","release":"released","verdict":"conditional","condition":"pref.delete_after >= 1y"},{"name":"mail","term":"mail","release":"withheld","verdict":"conditional","condition":"pref.delete_after >= 1y","refusal":{"kind":"choice"}},{"name":"NameID","term":"mail","release":"withheld","verdict":"conditional","refusal":{"kind":"choice"}}]}');
CREATE TABLE subjects (
    partner   TEXT NOT NULL,
    pseudonym TEXT NOT NULL,
    original  TEXT,
    at        BIGINT NOT NULL,
    PRIMARY KEY (partner, pseudonym)
);
INSERT INTO "subjects" VALUES('https://host.example.org/sp','77b835528bc0cff3c02bf40344cdcefe','XFKIoVa7/0e7JfUgQiOrE/vp9W8imlZIfDmb7IkQXO3UVi327kguk2SEk4ZHm5+JQGIcw7V9zMAvblsOI6td+H5aHzT/kop1jOy//tunqzU6DyS3yvhAtYW3Yg1/msOT+lLOWqsJ9Mwsf/t5b7btHnNm++sznblWqIYQNsS1JqjcHiFBoDpSKS83qpO+K2sOT8PZGJYa5yvR2uG9jFmpgQk9Fupufc/sMzXmcySeXIKuXcCz4U4u31tTvjv7SBz6z8/E6lwTVQ==',1797825118504);
CREATE TABLE sweeps (
    id      TEXT PRIMARY KEY,
    at      BIGINT NOT NULL,
    summary TEXT NOT NULL,
    body    TEXT NOT NULL
);
INSERT INTO "sweeps" VALUES('580e9b8010a0b151',1797825118292,'{"id":"580e9b8010a0b151","at":"2026-12-21T03:51:58.292430697Z","trigger":"start","home":"https://idp.example.org/idp","home_version":"86739fb353b08584e87f43ad51f3baa5","compared_with":null,"totals":{"partners":2,"compliant":0,"conditional":2,"non_compliant":0,"findings":0,"changes":0,"regressions":0}}','7VXLbtswEPwVgqcWsF29aMtCG6Df0JwaBDElLSUiFKmSlFPD8L93KTmxnfTUS5MgN5Oc3Z2dXY/2VNa0oCyPYF3mURzxqIxZTGeUe7xPomQ5j5N5El9HacHiguWLZJ1kabRcr34iylvZNGAR6jy3Hm9a0wEeW+97V3z5Iut+Ab951ytYGNuE8xF0twXrpNEIzperdC3KlKVllLM8g3wlspTXLBZpyTnDiMp0PbdQ3z1I39JCD0phdeO5crTYU3zzGvPRIpmwSnKNHUThpGvpsRBX46s2+u4SISQidIPBAd5y3cD020JjwQWS4XyY0Q48r7nntLi5PYOGw4nBzX4S9VGC1jh/oYELEmh+odPfQc4MtgowZSqkj1WsEVI91TRKVrszIbMyFSAysU7zJM6YEKIU1QpntVyto6quQkrPx24Rfa7MjE597WnHJQq1p5i1llXYgkuchV8DOA/YokD1YbqROJuni6cADO4tiEUNCjzcceHBkqtvJN5hIpykRnVDLQvcjWhTKtnwEDrXxs9RbwQODiXYHwlO/LD3wfYmPFAHdisrmKM2WzkKEShVspcQBvw4mbDT1UQqbA9Oc8sVdjKuz3OSGBbXFDHjptphkvw42JI7WTnMp6RGAvnhNP7n0CPZCcgCsMOWeRN4X7dAjmHkHqB3RHoSkx1wOyM7MxCulHkgmxfkNjNS7kgNgg/KEzZGOPIplCabiRxCQk2Sf15g+Q50IPPd3RPfQkeEseEHOalNNvvaFJgzVJmR8CeTuiAvSh82C3pAWRyq+HpXBNm9lQUZqU6w7L2sB6oy6I73fZh38KmTwd7cHmbP7NG15vITcW6PP/CRfC2v/sELq5SzumRrzqIkS1iZLfGzwqJyVUJURzx9LV6YvQUv3P0PL8ym1f0www8zfK9meHv4Aw==');
CREATE TABLE tickets (
    id      TEXT PRIMARY KEY,
    expires BIGINT NOT NULL,
    sealed  TEXT NOT NULL
);
INSERT INTO "tickets" VALUES('6e7ed5d7cbd60242093b4e05b330af92',1797826018000,'mh8LoESLvI1Y9SbtY61R3jTaSja3GrEQkXBObh7A7iw=');
INSERT INTO "tickets" VALUES('eac157247d99474215ca06536df23dd8',1797826918333,'NimIjfD45TPoCdx6LCdq8c9cF4/MhlrZMoNMofX8rrP54gn/9o0puqbYNyaptaGE2ZdcM2NzhU5PuWeK7GY=');
INSERT INTO "tickets" VALUES('ef9475b4a205c776fa5b927dcf215f80',1797826018000,'TWsC7MUo7fmmQYH1CGKoE7yKWhDnd9f5h251u5xD9HE=');
INSERT INTO "tickets" VALUES('ead044e0db652099d61e3889ae4e6c9a',1797826918398,'5JHT6G6tK7/ZEOAOrp4V8SROjo+y52m5mC1keNDCWGWU+B5K5bzBXMLmN4s/TxaYn4Jy6vV2b5dKeh2M08U=');
CREATE TABLE tokens (
    hash    TEXT PRIMARY KEY,
    sealed  TEXT NOT NULL,
    expires BIGINT NOT NULL
);
CREATE UNIQUE INDEX decisions_by_id ON log (id);
CREATE INDEX decisions_by_shape ON log (shape, id);
CREATE INDEX log_by_user ON log (user_hash, id);
CREATE INDEX events_by_kind ON log (kind, about, seq) WHERE about IS NOT NULL;
CREATE INDEX shapes_for_search ON shapes (partner, facets, id);
CREATE INDEX tokens_by_expiry ON tokens (expires);
CREATE INDEX disclosures_by_version ON disclosures (partner, version);
CREATE INDEX tickets_by_expiry ON tickets (expires);
CREATE UNIQUE INDEX duties_by_slot ON duties (slot);
CREATE INDEX duties_to_run ON duties (lane, wake) WHERE wake IS NOT NULL;
CREATE INDEX duties_by_user ON duties (user_hash);
CREATE INDEX duties_by_partner ON duties (partner, state, id);
CREATE INDEX duties_ended ON duties (ended) WHERE ended IS NOT NULL;
COMMIT;
