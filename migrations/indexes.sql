-- The indexes that came to a large table after its release. `lf migrate` builds each one that is missing after its
-- transaction, while calls go on. So no function may need one for more than speed, and a changed one takes a new name.

-- Neither says `status`, so that no query for something else is planned on them.
create index team_runs_open_by_token on agents.team_runs (agent_token_id, approval_status)
    where started_at is null and completed_at is null;
create index team_runs_lapsing on agents.team_runs (ai_lenser_id)
    where valid_minutes is not null and approval_status = 'approved' and started_at is null;
create index team_runs_charged on agents.team_runs (ai_lenser_id, lapses_at)
    where status = 'queued' and lapses_at is not null;

create index budget_charges_to_erase on agents.budget_charges (team_run_id) where is_per_value;

create index team_runs_open_siblings on agents.team_runs
    (workflow_run_id, ai_lenser_id, status, policy_deadline, created_at)
    where workflow_run_id is not null and started_at is null and completed_at is null;

create index team_runs_claimable_by_assignment on agents.team_runs
    (workflow_assignment_id, ai_lenser_id, created_at, id)
    where status = 'queued' and detached and workflow_assignment_id is not null;

-- The test is always true. It keeps a search for a token's open requests from walking through all that it ever asked.
create index team_runs_by_token on agents.team_runs (agent_token_id, created_at) where gate_layer <> '';

create index team_runs_to_resume on agents.team_runs (resume_digest)
    where resume_digest is not null and started_at is null;

create index team_runs_to_expire on agents.team_runs (ai_lenser_id, policy_deadline, created_at)
    where approval_status = 'pending';

-- Only a time without a zone can be added to in an index.
create index team_runs_to_remind on agents.team_runs
    (ai_lenser_id, (timezone('UTC', created_at) + remind_minutes[coalesce(reminders_sent, 0) + 1] * interval '1 minute'))
    where remind_minutes is not null and approval_status = 'pending';

create index team_runs_erasable on agents.team_runs (ai_lenser_id, created_at)
    where completed_at is not null and erased_at is null;

-- By when they are due, so that no look at the line walks through all that a flood has postponed.
create index deliveries_waiting on agents.deliveries (endpoint_id, next_attempt_at, created_at)
    where status = 'pending';

-- The second test is always true. It keeps a query for something else from being planned as a walk through this index.
create index deliveries_to_wake on agents.deliveries (ai_lenser_id, relay_at)
    where status = 'pending' and relay_at is not null;

create index team_runs_by_session on agents.team_runs (session, ai_lenser_id, created_at, id) where session is not null;

-- With a coding agent most requests are allowed, and a history without those would have to walk past them all.
create index team_runs_gated on agents.team_runs (ai_lenser_id, created_at, id) where gate_reason <> 'not_gated';

-- What an approver sees through their groups: every request that needs a group takes votes.
create index team_runs_for_groups on agents.team_runs (ai_lenser_id, created_at, id) where has_votes;

-- What `keepAllowedDays` deletes, so that the sweep does not walk past the older requests that it keeps.
create index team_runs_unseen on agents.team_runs (ai_lenser_id, created_at)
    where completed_at is not null and (
        gate_reason = 'not_gated' or standing_approval_id is not null
        or (approval_status = 'rejected' and decided_at is null));

create index team_runs_by_tool_description on agents.team_runs (tool_description_id)
    where tool_description_id is not null;

create index budget_charges_by_age on agents.budget_charges (charged_at);
