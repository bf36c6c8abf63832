-- The sealed log, results, and what stays of a deleted request. Each column of the requests is added without a default
-- that would rewrite its table.

alter table agents.team_runs
    add column salt                uuid,  -- hides its text in the sealed log; the sweep gives older rows theirs
    add column result              jsonb, -- what the action returned, if its agent said
    add column tool_description_id uuid;

-- Many requests share one row. An older request has the text in its `metadata`.
create table agents.tool_descriptions (
    id           uuid primary key default gen_random_uuid(),
    ai_lenser_id uuid not null,
    digest       bigint not null,
    description  text not null,
    created_at   timestamptz not null default now()
);
create index tool_descriptions_by_digest on agents.tool_descriptions (digest, created_at);

-- The action log takes its numbers from the events' sequence, so that one cursor can follow both.
alter table agents.action_logs add column number bigint, add column writer xid,
    add column salt uuid not null default gen_random_uuid(); -- hides an endpoint's URL in the sealed log
alter table agents.action_logs disable trigger user;
update agents.action_logs l set number = numbered.number
from (select id, nextval('agents.agent_run_events_id_seq') as number
      from (select id from agents.action_logs order by created_at, id) as in_order) as numbered
where numbered.id = l.id;
alter table agents.action_logs enable trigger user;
alter table agents.action_logs
    alter column number set not null,
    alter column number set default nextval('agents.agent_run_events_id_seq'),
    alter column writer set default pg_current_xact_id()::xid;
create index action_logs_by_number on agents.action_logs (ai_lenser_id, number);
create index action_logs_of_policies on agents.action_logs (ai_lenser_id, created_at)
    where action_type in (
        'policy_updated', 'assignment_created', 'assignment_updated', 'schedule_created', 'schedule_updated');

-- The head of each workspace's sealed log.
create table agents.sealed_logs (
    ai_lenser_id uuid primary key references agents.ai_lensers,
    first_facts  text not null,   -- of the entry that says when sealing began, which has no row
    size         bigint not null,
    frontier     text[] not null, -- the roots of the tree's complete subtrees, in hex
    checkpoint   text not null,
    keys         text[] not null, -- the public keys that signed it
    cursor       text not null,
    sealed_at    timestamptz not null,
    announced_at timestamptz
);

-- The leaves, 256 to a row, since a row for each would take four times the space.
create table agents.tiles (
    ai_lenser_id uuid not null,
    first_index  bigint not null,
    lowest       bigint not null, -- of its `numbers`
    highest      bigint not null,
    numbers      bigint[] not null,
    digests      bytea not null,     -- 32 bytes for each
    sealed_hours integer[] not null,
    asked_hours  integer[] not null, -- null for an entry of the action log, as is the next
    were_seen    boolean[] not null,
    commitments  bytea[] not null,   -- null for an entry that has no text, or whose request is deleted
    primary key (ai_lenser_id, first_index)
);
create index tiles_by_number on agents.tiles (ai_lenser_id, highest);

create table agents.spent_keys (digest uuid primary key);

create table agents.deleted_aggregates (
    ai_lenser_id uuid not null,
    hour         timestamptz not null,
    grouped_by   text collate "C" not null,
    key          text collate "C",
    outcome      text collate "C" not null,
    requests     bigint not null,
    oldest       timestamptz not null,
    seconds      float8[],
    clicks       bigint not null,
    unique nulls not distinct (ai_lenser_id, hour, grouped_by, key, outcome)
);

-- See `agents.read_from`.
create type agents.reading as (reached bigint, owed jsonb, open text[], floor bigint, newest bigint);

drop function if exists agents.parse_event_cursor(text);
drop function if exists agents.event_cursor_at(bigint, bigint, jsonb, text[]);
drop function if exists agents.event_page(uuid, uuid, timestamptz, integer, text);
drop function if exists agents.aggregates_between(uuid, timestamptz, timestamptz, numeric, agents.reach);
drop function if exists agents.finish_run(agents.tokens, uuid, text, text, boolean);
drop function if exists agents_api.finish(bytea, uuid, text, text, boolean, boolean);
