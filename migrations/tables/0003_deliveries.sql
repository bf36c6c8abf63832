-- A deleted endpoint keeps its row, without its secrets, so that deleting never races the outbox.
create table agents.endpoints (
    id              uuid primary key default gen_random_uuid(),
    ai_lenser_id    uuid references agents.ai_lensers,
    kind            text not null check (kind in ('webhook', 'slack', 'email', 'operator')),
    target          text,             -- a URL or an address; Slack's URL is a secret
    events          text[] not null,
    secret          text,             -- signs a webhook; for email, the code that confirms the address
    old_secret      text,
    rotated_at      timestamptz,
    confirmed       boolean not null,
    failing_since   timestamptz,
    stalled         boolean not null default false, -- its last attempt timed out
    disabled_reason text check (disabled_reason in ('by_owner', 'gone', 'failing', 'deleted')),
    created_at      timestamptz not null default now(),
    check ((kind = 'operator') = (ai_lenser_id is null))
);
create index endpoints_by_workspace on agents.endpoints (ai_lenser_id);

-- Stands for the operator's URL, which is a setting. `agents_admin.signing_secret` shows its secret.
insert into agents.endpoints (kind, events, confirmed, secret)
values ('operator', '{approval_pending}', true,
        'whsec_' || encode(sha256(uuid_send(gen_random_uuid()) || uuid_send(gen_random_uuid())), 'base64'));
create unique index endpoints_one_operator on agents.endpoints (kind) where kind = 'operator';

-- The outbox.
create table agents.deliveries (
    id              uuid primary key default gen_random_uuid(),
    ai_lenser_id    uuid not null,
    endpoint_id     uuid not null references agents.endpoints,
    team_run_id     uuid,
    event           text not null,
    body            text not null,    -- text, not jsonb: the same bytes are signed on every attempt
    status          text not null default 'pending' check (status in ('pending', 'delivered', 'failed')),
    failure_reason  text,
    failures        integer not null default 0, -- the place in the retry schedule; a replay resets it
    next_attempt_at timestamptz default now(),
    relay_at        timestamptz default now(),  -- when the sweep stops trusting the last wake-up
    lease_id        uuid,
    leased_until    timestamptz,
    created_at      timestamptz not null default clock_timestamp(),
    finished_at     timestamptz,
    check ((status = 'pending') = (finished_at is null)),
    check ((status = 'failed') = (failure_reason is not null))
);
create index deliveries_by_workspace on agents.deliveries (ai_lenser_id, created_at, id);
create index deliveries_by_request on agents.deliveries (team_run_id);
create index deliveries_to_relay on agents.deliveries (relay_at) where status = 'pending';
create index deliveries_in_flight on agents.deliveries (endpoint_id) where lease_id is not null;
create index deliveries_to_prune on agents.deliveries (finished_at) where finished_at is not null;

create table agents.delivery_attempts (
    delivery_id  uuid not null references agents.deliveries on delete cascade,
    attempted_at timestamptz not null default clock_timestamp(),
    outcome      text not null,
    status_code  integer,
    detail       text,
    duration_ms  integer not null
);
create index delivery_attempts_by_delivery on agents.delivery_attempts (delivery_id);
