-- Each column is added without a default that would rewrite its table.

create table agents.groups (
    id           uuid primary key default gen_random_uuid(),
    ai_lenser_id uuid not null references agents.ai_lensers,
    name         text not null,
    created_at   timestamptz not null default now(),
    unique (ai_lenser_id, name)
);

-- A member's place in a group. Whoever leaves and comes back gets a new one, and so no say in older requests.
create table agents.seats (
    id           uuid primary key default gen_random_uuid(),
    group_id     uuid not null references agents.groups on delete cascade,
    ai_lenser_id uuid not null,
    lenser_id    uuid not null,
    created_at   timestamptz not null default now(),
    unique (group_id, lenser_id),
    foreign key (lenser_id, ai_lenser_id) references agents.ownerships (lenser_id, ai_lenser_id) on delete cascade
);
create index seats_by_member on agents.seats (ai_lenser_id, lenser_id);

-- How a test comes out. The order makes `min` mean "all of them" and `max` "any of them".
create type agents.truth as enum ('fails', 'missing', 'doubt', 'holds');

-- The next three tables hold each policy's `rules` in the form in which they are judged. A trigger writes them
-- whenever the policy is set, so a release that changes the form must write them again.
-- `layer_id` is the id of the workspace, the assignment or the schedule.
create table agents.rules (
    layer_id     uuid not null,
    place        integer not null,
    ai_lenser_id uuid not null,
    name         text not null,
    outcome      text not null check (outcome in ('allow', 'ask', 'deny')),
    fields       text[] not null,
    group_id     uuid,
    quorum       integer,
    finding      jsonb not null, -- the part of one that is the same for every request
    primary key (layer_id, place)
);
create index rules_by_workspace on agents.rules (ai_lenser_id, outcome);

-- Each field that a layer's rules read, so that a request's values are looked up once for all of them.
create table agents.rule_fields (
    id            uuid primary key default gen_random_uuid(),
    layer_id      uuid not null,
    field         text not null,
    is_exact      boolean not null, -- for `allow`
    path          text[] not null,
    head          text[] not null,  -- where a request has nothing, the field need not be looked up
    unique (layer_id, field, is_exact)
);

-- One rule's tests on one field.
create table agents.rule_conditions (
    field_id   uuid not null references agents.rule_fields on delete cascade,
    place      integer not null,
    kinds      text[],   -- the rule fails for any other gate_kind
    must_exist boolean,
    range      numrange,
    eq         text[],   -- these four hold what `agents.operand_keys` makes
    ne         text[],
    among      text[],
    not_among  text[],
    likes      text[],
    pattern    text,
    primary key (field_id, place)
);

-- What each budget has let through. The running total makes a window's sum two lookups, however many rows it holds.
create table agents.budget_charges (
    budget_id    uuid not null,
    charged_at   timestamptz not null,
    team_run_id  uuid not null,
    amount       numeric not null,
    total_before numeric not null,
    primary key (budget_id, charged_at)
);

alter table agents.ai_lensers
    add column paused_at    timestamptz,
    add column paused_by    uuid references agents.lensers,
    add column pause_reason text;

alter table agents.tokens add column on_behalf_of uuid references agents.lensers;

alter table agents.endpoints add column group_id uuid references agents.groups;

alter table agents.team_runs
    add column agent_token_id uuid,    -- null in older rows, where only the first event has it
    add column on_behalf_of   uuid[],
    add column barred         uuid[],  -- the people whose yes never counts
    add column rules          jsonb,   -- those that applied, with the values that set them off
    add column demands        jsonb,   -- {group id: how many of it must agree}
    add column valid_minutes  integer,
    add column max_pending    integer,
    -- Unlike those above, these can change: an edit is judged again, and may bring in more approvers.
    add column later_rules    jsonb,   -- those that applied to the approved edit, or at the claim
    add column group_ids      uuid[],
    add column has_votes      boolean;

-- Neither says `status`, so that no query for something else is planned on them.
create index team_runs_open_by_token on agents.team_runs (agent_token_id, approval_status)
    where started_at is null and completed_at is null;
create index team_runs_lapsing on agents.team_runs (ai_lenser_id)
    where valid_minutes is not null and approval_status = 'approved' and started_at is null;

-- What the inputs that a vote backs must meet, and the rules that hold back their edit. Null: as for the request.
alter table agents.votes add column quorum integer, add column demands jsonb, add column rules text[];

drop view if exists agents.approvals_v;
drop function if exists agents.leading_votes(uuid);
drop function if exists agents.judge(uuid, jsonb, jsonb, text, jsonb);
drop function if exists agents.fold_policy(jsonb);
drop function if exists agents.draft_request(uuid, uuid, jsonb);
drop function if exists agents.file_request(agents.team_runs, uuid);
drop function if exists agents.cast_vote(agents.team_runs, text, jsonb);
drop function if exists agents.mint_token(text, text, uuid, uuid, uuid, uuid, interval);
