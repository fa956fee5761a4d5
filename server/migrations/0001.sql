-- Written for PostgreSQL. For SQLite, `store/migrations.rs` swaps the type names and makes each
-- table STRICT. Times are microseconds since 1970 and flags are 0 or 1. Names that people choose
-- are bytes, since they may hold NUL. No key comes from a sequence, so rows copy as they are.

-- One row.
CREATE TABLE server (
    schema_version BIGINT NOT NULL,
    key_check BYTEA NOT NULL, -- zeros until there is a master key
    custody BYTEA, -- who holds its shards; NULL while it is a file
    seals BIGINT NOT NULL, -- how many times operators have sealed the server
    held BIGINT NOT NULL, -- whether the last of those is still in force
    admin_token_digest BYTEA,
    audit_length BIGINT NOT NULL,
    audit_hash BYTEA NOT NULL
);

-- Operators' shards, each encrypted to its operator.
CREATE TABLE shard_copies (
    generation TEXT NOT NULL,
    number BIGINT NOT NULL,
    recipient TEXT NOT NULL,
    armor TEXT NOT NULL,
    PRIMARY KEY (generation, number)
);

-- Logins to the console. `digest` covers the cookie and the admin token.
CREATE TABLE sessions (
    digest BYTEA NOT NULL PRIMARY KEY,
    expires_on BIGINT NOT NULL
);

-- Every write to an organization locks its row first, and raises `revision`.
CREATE TABLE organizations (
    id BIGINT NOT NULL PRIMARY KEY,
    name TEXT NOT NULL UNIQUE,
    created_on BIGINT NOT NULL,
    wrapped_key BYTEA NOT NULL,
    bootstrap_token_digest BYTEA,
    root_verify_key BYTEA,
    expired BIGINT NOT NULL,
    outsiders_allowed BIGINT NOT NULL,
    active_users_limit BIGINT,
    archiving_period BIGINT NOT NULL,
    last_common BIGINT NOT NULL,
    last_shamir BIGINT NOT NULL,
    last_policy BIGINT NOT NULL,
    revision BIGINT NOT NULL,
    access_revision BIGINT NOT NULL,
    audit_length BIGINT NOT NULL,
    audit_hash BYTEA NOT NULL
);

CREATE TABLE users (
    org BIGINT NOT NULL,
    id BYTEA NOT NULL,
    email TEXT NOT NULL,
    label BYTEA NOT NULL,
    profile TEXT NOT NULL,
    created_on BIGINT NOT NULL,
    revoked_on BIGINT,
    frozen_on BIGINT,
    waiting_period BIGINT NOT NULL, -- the user's own, in seconds
    PRIMARY KEY (org, id)
);
CREATE UNIQUE INDEX active_emails ON users (org, email) WHERE revoked_on IS NULL;
CREATE INDEX administrators ON users (org) WHERE profile = 'ADMIN' AND revoked_on IS NULL;

CREATE TABLE devices (
    org BIGINT NOT NULL,
    id BYTEA NOT NULL,
    owner BYTEA NOT NULL,
    verify_key BYTEA NOT NULL,
    purpose TEXT NOT NULL,
    signed_by BYTEA,
    created_on BIGINT NOT NULL,
    setup BIGINT, -- the setup that it is bound to
    locked_by TEXT,
    PRIMARY KEY (org, id)
);
CREATE INDEX devices_by_owner ON devices (org, owner);
CREATE INDEX unbound_devices ON devices (org, owner) WHERE purpose = 'SHAMIR_RECOVERY' AND setup IS NULL;
CREATE INDEX devices_by_setup ON devices (org, setup) WHERE setup IS NOT NULL;

-- A user and their first device share a timestamp; `place` puts the user first.
CREATE TABLE common_certificates (
    org BIGINT NOT NULL,
    signed_on BIGINT NOT NULL,
    place BIGINT NOT NULL,
    certificate BYTEA NOT NULL,
    redacted BYTEA,
    PRIMARY KEY (org, signed_on, place)
);

-- A setup is known by its brief's timestamp, which no other in the organization has.
CREATE TABLE setups (
    org BIGINT NOT NULL,
    id BIGINT NOT NULL,
    owner BYTEA NOT NULL,
    threshold BIGINT NOT NULL,
    brief BYTEA NOT NULL,
    reveal_token_digest BYTEA,
    ciphered_data BYTEA, -- encrypted; erased on deletion
    deleted_on BIGINT,
    deletion BYTEA,
    health TEXT NOT NULL, -- with `in_policy`, what the owner was last told
    in_policy BIGINT NOT NULL,
    PRIMARY KEY (org, id)
);
CREATE UNIQUE INDEX live_setups ON setups (org, owner) WHERE deleted_on IS NULL;
CREATE INDEX setups_by_owner ON setups (org, owner);

CREATE TABLE shares (
    org BIGINT NOT NULL,
    setup BIGINT NOT NULL,
    recipient BYTEA NOT NULL,
    weight BIGINT NOT NULL,
    certificate BYTEA NOT NULL,
    confirmed_on BIGINT,
    receipt BYTEA,
    PRIMARY KEY (org, setup, recipient)
);
CREATE INDEX shares_by_recipient ON shares (org, recipient, setup);

-- `id` is the revision that made the invitation.
CREATE TABLE invitations (
    org BIGINT NOT NULL,
    id BIGINT NOT NULL,
    token_digest BYTEA NOT NULL,
    token BYTEA NOT NULL, -- encrypted
    created_by BYTEA NOT NULL,
    created_on BIGINT NOT NULL,
    status TEXT NOT NULL,
    claimer_email TEXT, -- for a new user
    claimer BYTEA, -- for a device or a recovery
    setup BIGINT, -- for a recovery
    started_on BIGINT NOT NULL, -- with the next two, moved on by a lock or a freeze
    ready_on BIGINT NOT NULL,
    expires_on BIGINT NOT NULL,
    ending TEXT NOT NULL,
    revealed BIGINT NOT NULL,
    PRIMARY KEY (org, id)
);
CREATE UNIQUE INDEX invitations_by_token ON invitations (org, token_digest);
CREATE INDEX invitations_by_email ON invitations (org, claimer_email) WHERE claimer_email IS NOT NULL;
CREATE INDEX invitations_by_claimer ON invitations (org, claimer, status) WHERE claimer IS NOT NULL;
CREATE INDEX invitations_by_setup ON invitations (org, setup) WHERE setup IS NOT NULL;

CREATE INDEX pending_invitations ON invitations (expires_on) WHERE status = 'PENDING';

-- The attempts of one conduit (invitation and greeter) are numbered; only the last can be live.
CREATE TABLE attempts (
    org BIGINT NOT NULL,
    id BYTEA NOT NULL,
    invitation BIGINT NOT NULL,
    greeter BYTEA NOT NULL,
    number BIGINT NOT NULL,
    claimer_joined_on BIGINT,
    greeter_joined_on BIGINT,
    cancelled_by TEXT,
    cancelled_on BIGINT,
    cancel_reason TEXT,
    steps BYTEA, -- encrypted; erased when the attempt or the invitation ends
    PRIMARY KEY (org, id)
);
CREATE UNIQUE INDEX conduits ON attempts (org, invitation, greeter, number);

-- The latest policy. An older, longer waiting period holds until `old_period_until`.
CREATE TABLE policies (
    org BIGINT NOT NULL PRIMARY KEY,
    certificate BYTEA NOT NULL,
    old_period BIGINT NOT NULL,
    old_period_until BIGINT NOT NULL
);

CREATE TABLE requests (
    org BIGINT NOT NULL,
    owner BYTEA NOT NULL,
    kind TEXT NOT NULL,
    waiting_period BIGINT NOT NULL, -- for a shortening, the one asked for
    asked_on BIGINT NOT NULL,
    started_on BIGINT NOT NULL, -- moved on by a freeze
    approved_on BIGINT,
    PRIMARY KEY (org, owner, kind)
);

CREATE TABLE secrets (
    org BIGINT NOT NULL,
    owner BYTEA NOT NULL,
    slot BYTEA NOT NULL,
    ciphertext BYTEA NOT NULL, -- encrypted by the user, and again here
    updated_on BIGINT NOT NULL,
    PRIMARY KEY (org, owner, slot)
);

-- Mail not yet sent. An invitation's link is added at the time of sending.
CREATE TABLE outbox (
    id BYTEA NOT NULL PRIMARY KEY,
    org BIGINT NOT NULL,
    address TEXT NOT NULL,
    name BYTEA NOT NULL,
    subject TEXT NOT NULL,
    body TEXT NOT NULL,
    invitation BIGINT,
    tries BIGINT NOT NULL,
    due_on BIGINT NOT NULL
);
CREATE INDEX outbox_by_time ON outbox (due_on);

-- `chain` is an organization's id, or 0 for the server.
CREATE TABLE audit (
    chain BIGINT NOT NULL,
    number BIGINT NOT NULL,
    recorded_on BIGINT NOT NULL,
    actor TEXT NOT NULL,
    action TEXT NOT NULL,
    detail TEXT NOT NULL,
    repeats BIGINT NOT NULL,
    hash BYTEA NOT NULL,
    PRIMARY KEY (chain, number)
);
