create table agents.standing_approvals (
    id           uuid primary key default gen_random_uuid(),
    ai_lenser_id uuid not null references agents.ai_lensers,
    workflow_id  uuid,
    gate_kind    text,
    schedule_id  uuid,
    granted_by   uuid not null references agents.lensers,
    max_uses     integer,
    uses         integer not null default 0 check (uses <= max_uses),
    created_at   timestamptz not null default now(),
    expires_at   timestamptz not null,
    revoked_at   timestamptz,
    check ((workflow_id is null) = (gate_kind is null) and (workflow_id is null) <> (schedule_id is null)),
    foreign key (ai_lenser_id, workflow_id) references lenses.workflows (ai_lenser_id, id),
    foreign key (ai_lenser_id, schedule_id) references agents.schedules (ai_lenser_id, id)
);
create index standing_approvals_by_expiry on agents.standing_approvals (ai_lenser_id, expires_at);

-- The engine chooses the id, so it is unique only inside a workspace.
create table lenses.workflow_runs (
    id           uuid not null,
    ai_lenser_id uuid not null references agents.ai_lensers,
    workflow_id  uuid,
    status       text not null default 'running' check (status in ('running', 'failed', 'timed_out')),
    created_at   timestamptz not null default now(),
    completed_at timestamptz,
    primary key (ai_lenser_id, id)
);

-- One row a request. The queue is the pending rows.
create table agents.team_runs (
    id                     uuid primary key,
    ai_lenser_id           uuid not null references agents.ai_lensers,

    -- What was asked. `agents.guard_request` keeps this and the next group from changing.
    team_id                uuid,
    workflow_id            uuid,
    workflow_run_id        uuid,
    workflow_assignment_id uuid,
    schedule_id            uuid,
    gate_kind              text,
    requested_action       text not null,
    inputs                 jsonb not null,
    context                jsonb not null,
    detached               boolean not null,
    idempotency_key        text,
    body_digest            bytea,           -- of the call that used the key
    action_hash            bigint not null, -- finds earlier requests for the same action and inputs
    created_at             timestamptz not null,

    -- What the policy made of it at that moment.
    gate_reason            text not null,
    gate_layer             text not null,
    gate_explanation       text not null,
    quorum                 integer not null,
    voters                 uuid[],          -- the ownerships that count, under a quorum above 1
    timeout_minutes        integer,
    policy_deadline        timestamptz,     -- null: the global timeout applies
    standing_approval_id   uuid references agents.standing_approvals,

    -- What became of it.
    approval_status        text not null,
    status                 text not null,
    metadata               jsonb not null,
    modified_inputs        jsonb,
    decided_at             timestamptz,     -- by a person who saw it, so not by a standing approval
    claim_key              text,
    started_at             timestamptz,
    completed_at           timestamptz,

    constraint state_is_possible check (approval_status || '/' || status = any ('{
        pending/blocked,
        approved/queued,     approved/running,     approved/completed,     approved/failed,
        not_required/queued, not_required/running, not_required/completed, not_required/failed,
        rejected/failed,
        timed_out/cancelled,
        withdrawn/cancelled
    }')),
    foreign key (ai_lenser_id, workflow_id) references lenses.workflows (ai_lenser_id, id),
    foreign key (ai_lenser_id, workflow_run_id) references lenses.workflow_runs (ai_lenser_id, id),
    foreign key (ai_lenser_id, workflow_assignment_id)
        references agents.workflow_assignments (ai_lenser_id, id),
    foreign key (ai_lenser_id, schedule_id) references agents.schedules (ai_lenser_id, id)
);

create index team_runs_history on agents.team_runs (ai_lenser_id, created_at, id);
create index team_runs_queue on agents.team_runs (ai_lenser_id, created_at, id)
    where approval_status = 'pending';
create index team_runs_unfinished on agents.team_runs (ai_lenser_id, created_at, id)
    where status = 'running';
create index team_runs_claimable on agents.team_runs (ai_lenser_id, created_at, id)
    where status = 'queued' and detached;
create index team_runs_by_global_deadline on agents.team_runs (created_at)
    where approval_status = 'pending' and policy_deadline is null;
create index team_runs_by_policy_deadline on agents.team_runs (policy_deadline)
    where approval_status = 'pending' and policy_deadline is not null;
create unique index team_runs_by_idempotency_key on agents.team_runs (idempotency_key, ai_lenser_id)
    where idempotency_key is not null;
create index team_runs_by_claim_key on agents.team_runs (claim_key)
    where detached and claim_key is not null;
create index team_runs_siblings on agents.team_runs (workflow_run_id, ai_lenser_id)
    where workflow_run_id is not null;
create index team_runs_by_standing_approval on agents.team_runs (standing_approval_id)
    where status = 'queued' and standing_approval_id is not null;
create index team_runs_by_action on agents.team_runs (action_hash, created_at);

-- Each person's latest yes under a quorum above 1. The earlier ones are in the events.
create table agents.votes (
    team_run_id   uuid not null references agents.team_runs,
    lenser_id     uuid not null references agents.lensers,
    inputs_digest text not null,
    modifications jsonb,
    reason        text,
    voted_at      timestamptz not null,
    primary key (team_run_id, lenser_id)
);
create index votes_by_person on agents.votes (lenser_id);

create table agents.agent_run_events (
    id           bigint generated always as identity,
    ai_lenser_id uuid not null,
    team_run_id  uuid not null references agents.team_runs,
    event_type   text not null,
    payload      jsonb not null,
    occurred_at  timestamptz not null default clock_timestamp(),
    primary key (team_run_id, id)
);
create index agent_run_events_by_workspace on agents.agent_run_events (ai_lenser_id, id);
