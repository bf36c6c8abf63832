create schema agents;
create schema lenses;
create schema agents_api;
create schema agents_worker;
create schema agents_admin;

-- The fallback for the `app.*` settings, which hosted Postgres does not let an owner set.
create table agents.settings (
    name  text primary key,
    value text not null
);

-- The database users that `agents_admin.grant_access` keeps supplied with their rights.
create table agents.database_users (
    name text primary key,
    role text not null check (role in ('api', 'worker', 'reader'))
);

create table agents.heartbeats (
    job     text primary key,
    beat_at timestamptz not null
);

-- People.
create table agents.lensers (
    id         uuid primary key default gen_random_uuid(),
    handle     text not null,
    created_at timestamptz not null default now()
);
create unique index lensers_handle on agents.lensers (lower(handle));

-- Workspaces.
create table agents.ai_lensers (
    id         uuid primary key default gen_random_uuid(),
    handle     text not null unique,
    created_at timestamptz not null default now()
);

-- A person who leaves and comes back gets a new id, and so no say in older requests under a quorum.
create table agents.ownerships (
    id           uuid primary key default gen_random_uuid(),
    ai_lenser_id uuid not null references agents.ai_lensers,
    lenser_id    uuid not null references agents.lensers,
    role         text not null check (role in ('owner', 'co_owner')),
    created_at   timestamptz not null default now(),
    unique (lenser_id, ai_lenser_id)
);
create index ownerships_by_workspace on agents.ownerships (ai_lenser_id);

create table agents.invitations (
    id           uuid primary key default gen_random_uuid(),
    ai_lenser_id uuid not null references agents.ai_lensers,
    role         text not null check (role in ('owner', 'co_owner')),
    code_hash    bytea not null unique,
    invited_by   uuid not null references agents.lensers,
    accepted_by  uuid references agents.lensers,
    created_at   timestamptz not null default now(),
    expires_at   timestamptz not null,
    revoked_at   timestamptz
);
create index invitations_by_workspace on agents.invitations (ai_lenser_id, created_at, id);

create table agents.policies (
    ai_lenser_id           uuid primary key references agents.ai_lensers,
    approval_policy        jsonb not null default '{}',
    spending_limit_credits numeric check (spending_limit_credits >= 0)
);

-- Foreign keys from here on include the workspace, so no row can point into another one.
create table lenses.workflows (
    id           uuid primary key default gen_random_uuid(),
    ai_lenser_id uuid not null references agents.ai_lensers,
    title        text not null,
    created_at   timestamptz not null default now(),
    unique (ai_lenser_id, id)
);

create table agents.workflow_assignments (
    id              uuid primary key default gen_random_uuid(),
    ai_lenser_id    uuid not null,
    workflow_id     uuid not null,
    assignee_kind   text not null default 'agent',
    approval_policy jsonb not null default '{}',
    created_at      timestamptz not null default now(),
    unique (ai_lenser_id, id),
    foreign key (ai_lenser_id, workflow_id) references lenses.workflows (ai_lenser_id, id)
);

create table agents.schedules (
    id                     uuid primary key default gen_random_uuid(),
    ai_lenser_id           uuid not null,
    workflow_assignment_id uuid not null,
    is_active              boolean not null default false,
    approval_policy        jsonb not null default '{}',
    inputs_template        jsonb not null default '{}',
    created_at             timestamptz not null default now(),
    unique (ai_lenser_id, id),
    foreign key (ai_lenser_id, workflow_assignment_id)
        references agents.workflow_assignments (ai_lenser_id, id)
);

-- A `session` (a browser's cookie) and a `link` (a single-use sign-in) live only as long as their
-- parent, the personal token that they came from.
create table agents.tokens (
    id                     uuid primary key default gen_random_uuid(),
    kind                   text not null check (kind in ('human', 'agent', 'session', 'link')),
    hash                   bytea not null unique,
    name                   text not null,
    lenser_id              uuid references agents.lensers,
    ai_lenser_id           uuid references agents.ai_lensers,
    workflow_assignment_id uuid,
    parent_id              uuid references agents.tokens,
    created_at             timestamptz not null default now(),
    expires_at             timestamptz,
    revoked_at             timestamptz,
    check ((kind = 'agent') = (ai_lenser_id is not null)),
    check ((kind = 'agent') = (lenser_id is null)),
    check ((kind in ('session', 'link')) = (parent_id is not null)),
    foreign key (ai_lenser_id, workflow_assignment_id)
        references agents.workflow_assignments (ai_lenser_id, id)
);
create index tokens_by_workspace on agents.tokens (ai_lenser_id, created_at, id);
create index tokens_by_person on agents.tokens (lenser_id, created_at, id);
create index tokens_by_expiry on agents.tokens (expires_at) where expires_at is not null;

create table agents.action_logs (
    id              uuid primary key default gen_random_uuid(),
    ai_lenser_id    uuid not null references agents.ai_lensers,
    action_type     text not null,
    actor_lenser_id uuid references agents.lensers,
    metadata        jsonb not null,
    created_at      timestamptz not null default clock_timestamp()
);
create index action_logs_by_workspace on agents.action_logs (ai_lenser_id, created_at, id);
