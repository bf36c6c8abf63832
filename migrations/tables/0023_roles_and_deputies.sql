-- Auditors and approvers, the tokens that approvers make, and deputies.

alter table agents.ownerships
    drop constraint ownerships_role_check,
    add constraint role_is_known check (role in ('owner', 'co_owner', 'auditor', 'approver'));
alter table agents.invitations
    drop constraint invitations_role_check,
    add constraint role_is_known check (role in ('owner', 'co_owner', 'auditor', 'approver')),
    add column handle text; -- of the only person who may accept it

alter table agents.tokens
    add column created_by  uuid references agents.lensers,
    add column asks_as     text,                          -- for a token that an approver made: `handle/name`
    add column is_confined boolean not null default false; -- it reaches only its own requests
update agents.tokens t set created_by = l.actor_lenser_id
from agents.action_logs l where l.action_type = 'agent_token_created' and l.metadata ->> 'id' = t.id::text;
create index tokens_by_principal on agents.tokens (on_behalf_of, ai_lenser_id) where on_behalf_of is not null;

create table agents.deputies (
    id           uuid primary key default gen_random_uuid(),
    ai_lenser_id uuid not null,
    lenser_id    uuid not null, -- the member who is away
    deputy_id    uuid not null check (deputy_id <> lenser_id),
    created_at   timestamptz not null default clock_timestamp(),
    until        timestamptz not null,
    unique (ai_lenser_id, lenser_id),
    foreign key (lenser_id, ai_lenser_id) references agents.ownerships (lenser_id, ai_lenser_id) on delete cascade,
    foreign key (deputy_id, ai_lenser_id) references agents.ownerships (lenser_id, ai_lenser_id) on delete cascade
);
create index deputies_by_deputy on agents.deputies (deputy_id, ai_lenser_id);

-- People whom a settings file puts into a group, and who are not in it yet.
create table agents.expected_members (
    group_id     uuid not null references agents.groups on delete cascade,
    ai_lenser_id uuid not null,
    handle       text not null,
    created_at   timestamptz not null,
    primary key (group_id, handle)
);
create index expected_members_by_age on agents.expected_members (ai_lenser_id, created_at);

-- No column has a default that would rewrite its table.
alter table agents.team_runs
    add column needs_owner  boolean, -- see `agents.needs_owner`
    add column own_approver uuid;    -- whom `approveOwn` lets decide it
alter table agents.votes
    add column in_place_of uuid,                          -- null: the voter's own place
    add column needs_owner boolean,                       -- its edit takes the request out of its groups
    add column is_owners   boolean not null default true; -- an owner or a co-owner cast it

alter type agents.proposal add attribute lacks_owner boolean, add attribute own_approver uuid;

-- What an approver may see of a workspace's requests. See `agents.is_within`.
create type agents.reach as (
    token_ids      uuid[],
    group_ids      uuid[],
    deputy_since   timestamptz,
    away_ids       uuid[],
    away_group_ids uuid[],
    away_sees_all  boolean
);

drop function if exists agents.combine_layers(agents.team_runs, jsonb);
drop function if exists agents.judge_edit(agents.team_runs, jsonb, jsonb);
drop function if exists agents.check_voter(agents.team_runs, text, integer, jsonb);
drop function if exists agents.cast_vote(agents.team_runs, text, jsonb, jsonb[], jsonb);
drop function if exists agents.check_quorums(uuid);
drop function if exists agents.find_requests(uuid[], jsonb, integer);
drop function if exists agents.aggregates_between(uuid, timestamptz, timestamptz, numeric);
drop function if exists agents.check_owner(bytea, uuid);
drop function if exists agents.caller_is_owner(uuid);
