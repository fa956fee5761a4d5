-- What the safeguards remember. The conventions are those of 0001.sql.

-- When an open node was last known to be serving; 0 if none has said yet.
ALTER TABLE server ADD COLUMN served_on BIGINT NOT NULL DEFAULT 0;

-- Why this database only reads from its keepers, until two people approve its taking them over.
ALTER TABLE server ADD COLUMN read_only TEXT;

-- `guard_administrators` holds until then, after it is turned off.
ALTER TABLE policies ADD COLUMN guard_until BIGINT NOT NULL DEFAULT 0;

ALTER TABLE users ADD COLUMN locked_by TEXT;
-- A new administrator has only some of an administrator's rights until then.
ALTER TABLE users ADD COLUMN probation_until BIGINT;
-- A period that was shortened with no wait, and until when it still guards the user's secrets.
ALTER TABLE users ADD COLUMN old_period BIGINT NOT NULL DEFAULT 0;
ALTER TABLE users ADD COLUMN old_period_until BIGINT NOT NULL DEFAULT 0;
-- How far ahead the user's allowance of letters has been spent.
ALTER TABLE users ADD COLUMN mailed_until BIGINT NOT NULL DEFAULT 0;

-- The lengthenings of a user's own period that a lock would still drop.
CREATE TABLE lengthenings (
    org BIGINT NOT NULL,
    owner BYTEA NOT NULL,
    period_before BIGINT NOT NULL,
    final_on BIGINT NOT NULL,
    PRIMARY KEY (org, owner, period_before)
);

-- Until when an administrator can undo its lock.
ALTER TABLE devices ADD COLUMN undo_until BIGINT;
-- When a recovery enrolled it, if one did.
ALTER TABLE devices ADD COLUMN recovered_on BIGINT;
-- The number of the last audit entry that its user has seen on it.
ALTER TABLE devices ADD COLUMN acknowledged BIGINT NOT NULL DEFAULT 0;

-- Whether a reveal has let the setup's recovery device enrol one device.
ALTER TABLE setups ADD COLUMN may_enrol BIGINT NOT NULL DEFAULT 0;
ALTER TABLE setups ADD COLUMN vetoed_on BIGINT;

-- Whether they have been sent through a conduit, and that still counts.
ALTER TABLE shares ADD COLUMN greeted BIGINT NOT NULL DEFAULT 0;
ALTER TABLE shares ADD COLUMN damaged BIGINT NOT NULL DEFAULT 0;
ALTER TABLE shares ADD COLUMN exposure TEXT;

-- The longest period in force since it was made, the owner's present one aside.
ALTER TABLE invitations ADD COLUMN least_wait BIGINT NOT NULL DEFAULT 0;
-- Whether a recipient other than its maker has asked for it.
ALTER TABLE invitations ADD COLUMN seconded BIGINT NOT NULL DEFAULT 0;
-- What has become of the owner's notice of a recovery.
ALTER TABLE invitations ADD COLUMN notice TEXT NOT NULL DEFAULT 'unsent';

CREATE TABLE requests_with_subjects (
    org BIGINT NOT NULL,
    owner BYTEA NOT NULL,
    kind TEXT NOT NULL,
    subject BYTEA NOT NULL, -- a user's id, a secret's slot, or the owner's id again
    device BYTEA, -- the one that asked
    waiting_period BIGINT NOT NULL, -- for a shortening, the one asked for
    asked_on BIGINT NOT NULL,
    started_on BIGINT NOT NULL, -- moved on by a freeze, an outage or a restore
    approved_on BIGINT,
    PRIMARY KEY (org, owner, kind, subject)
);
INSERT INTO requests_with_subjects
    SELECT org, owner, kind, owner, NULL, waiting_period, asked_on, started_on, approved_on
    FROM requests;
DROP TABLE requests;
ALTER TABLE requests_with_subjects RENAME TO requests;

-- What secrets were before they were replaced or removed.
CREATE TABLE secret_versions (
    org BIGINT NOT NULL,
    owner BYTEA NOT NULL,
    slot BYTEA NOT NULL,
    version BIGINT NOT NULL,
    ciphertext BYTEA NOT NULL, -- as it was in `secrets`
    updated_on BIGINT NOT NULL,
    replaced_on BIGINT NOT NULL,
    kept_until BIGINT NOT NULL,
    PRIMARY KEY (org, owner, slot, version)
);
CREATE INDEX secret_versions_by_expiry ON secret_versions (kept_until);

ALTER TABLE outbox ADD COLUMN purpose TEXT NOT NULL DEFAULT 'notice';
-- For a letter that is gathered with others: how many more times it happened.
ALTER TABLE outbox ADD COLUMN repeats BIGINT NOT NULL DEFAULT 0;
UPDATE outbox SET purpose = 'invitation' WHERE invitation IS NOT NULL;
-- When sending first failed, and why it last did.
ALTER TABLE outbox ADD COLUMN failing_since BIGINT;
ALTER TABLE outbox ADD COLUMN last_error TEXT;

-- The user whose activity an entry is, or zeros for every user's. The hash does not cover it.
ALTER TABLE audit ADD COLUMN account BYTEA;
CREATE INDEX audit_by_account ON audit (chain, account, number) WHERE account IS NOT NULL;

-- An administrator's lock was on each device. It moves to the account, unless a recovery has
-- given that account a device since, in which case the old devices stay locked.
UPDATE users SET locked_by = 'administrator'
    WHERE EXISTS (SELECT 1 FROM devices d
        WHERE d.org = users.org AND d.owner = users.id AND d.locked_by = 'administrator')
    AND NOT EXISTS (SELECT 1 FROM devices d
        WHERE d.org = users.org AND d.owner = users.id AND d.locked_by IS NULL
        AND d.purpose <> 'SHAMIR_RECOVERY');
UPDATE devices SET locked_by = NULL
    WHERE locked_by = 'administrator' AND EXISTS (SELECT 1 FROM users u
        WHERE u.org = devices.org AND u.id = devices.owner AND u.locked_by IS NOT NULL);
UPDATE devices SET locked_by = 'recovery' WHERE locked_by = 'administrator';

-- A setup bound every spare device. Only the newest, made just before it, is its own.
UPDATE devices SET setup = NULL
    WHERE setup IS NOT NULL AND locked_by IS NULL AND EXISTS (SELECT 1 FROM devices d
        WHERE d.org = devices.org AND d.setup = devices.setup
        AND d.created_on > devices.created_on);

UPDATE devices SET recovered_on = created_on
    WHERE EXISTS (SELECT 1 FROM devices d
        WHERE d.org = devices.org AND d.id = devices.signed_by AND d.setup IS NOT NULL);

UPDATE invitations SET least_wait = (ready_on - started_on) / 1000000;

-- A claim that has had its reveal, and no veto, may still enrol its device.
UPDATE setups SET may_enrol = 1
    WHERE deleted_on IS NULL AND EXISTS (SELECT 1 FROM invitations i
        WHERE i.org = setups.org AND i.setup = setups.id AND i.revealed = 1
        AND NOT EXISTS (SELECT 1 FROM invitations v
            WHERE v.org = i.org AND v.setup = i.setup AND v.id >= i.id AND v.ending = 'vetoed')
        AND NOT EXISTS (SELECT 1 FROM devices d
            WHERE d.org = i.org AND d.owner = i.claimer AND d.recovered_on > i.created_on));

-- Shares that the audit log shows were sent still count, unless an invitation has since been
-- vetoed, cancelled or finished.
UPDATE shares SET greeted = 1
    WHERE EXISTS (SELECT 1 FROM invitations i, users u, audit a
        WHERE i.org = shares.org AND i.setup = shares.setup
        AND u.org = shares.org AND u.id = shares.recipient
        AND a.chain = shares.org AND a.action = 'greeting.handover'
        AND a.detail = '{"invitation":' || CAST(i.id AS TEXT) || '}'
        AND substr(a.actor, 1, length(u.email) + 11) = u.email || ' on device '
        AND NOT EXISTS (SELECT 1 FROM invitations e
            WHERE e.org = i.org AND e.setup = i.setup AND e.id >= i.id
            AND e.status <> 'PENDING' AND e.ending <> 'expired'));
