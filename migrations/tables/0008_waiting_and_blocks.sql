-- Each column is added without a default that would rewrite its table.

alter table agents.team_runs
    add column last_waited_at timestamptz,
    add column is_watched     boolean;     -- whoever settles it must say so: see `agents_api.watch_approval`

-- See `agents.pattern_words`. A rule that was stored without these is screened less, and judged the same.
alter type agents.condition add attribute words text[];
alter table agents.rules add column any_shapes bytea[];

-- These three hold only what the requests do: see `agents.spans`. If they are emptied, the sweep refills them.
create table agents.blocks (
    ai_lenser_id uuid not null,
    starts_at    timestamptz not null,
    ends_at      timestamptz not null,
    built_at     timestamptz not null,
    fixed_until  timestamptz,           -- the first deadline or lapse that a policy set
    oldest_open  timestamptz,           -- the oldest request that waits under the global timeout
    words        text collate "C",      -- null: too long to be worth keeping
    primary key (ai_lenser_id, starts_at)
);
alter table agents.blocks alter column words set storage external;

create table agents.block_figures (
    ai_lenser_id uuid not null,
    starts_at    timestamptz not null,
    grouped_by   text collate "C" not null, -- total, gate, workflow or day
    key          text collate "C",
    outcome      text collate "C" not null,
    requests     bigint not null,
    oldest       timestamptz not null,
    seconds      float8[],                  -- each time to a decision, sorted
    foreign key (ai_lenser_id, starts_at) references agents.blocks on delete cascade
);
create index block_figures_by_block on agents.block_figures (ai_lenser_id, starts_at);
alter table agents.block_figures alter column seconds set storage external;

-- A row for each change to a request that a block may hold. Nothing is updated, so no decision waits for the sweep.
create table agents.block_changes (
    ai_lenser_id uuid not null,
    created_at   timestamptz not null
);
create index block_changes_by_time on agents.block_changes (ai_lenser_id, created_at);

create type agents.sorted as (items float8[]);

drop view if exists agents.approvals_v;
drop function if exists agents.file_request(agents.team_runs, boolean);
drop function if exists agents.request_to_resume(bytea, jsonb);
drop function if exists agents.start_run(agents.team_runs, agents.tokens, text);
drop function if exists agents.compile_pattern(text, text, boolean, boolean);
drop function if exists agents.compile_screen(agents.condition[], jsonb);
drop function if exists agents.pattern_literal(text[]);
drop function if exists agents.check_idempotency_key(text);
drop function if exists agents.value_fails(agents.condition, jsonb);
drop function if exists agents.claim_key(agents.tokens, text);
