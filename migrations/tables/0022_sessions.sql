-- An agent's session, the standing approvals that are given to one, and runs that end by themselves.

alter table agents.team_runs
    add column session        text,    -- the agent's name for it, which counts only together with its token
    add column report_minutes integer; -- how long after its claim a run without a report ends as unknown

alter table agents.standing_approvals
    add column agent_token_id uuid references agents.tokens,
    -- The request on which it was given. It has no foreign key, because requests refer to this table in turn.
    add column team_run_id    uuid,
    add column covers         bytea[], -- see `agents.session_digests`
    drop constraint standing_approvals_check1,
    add constraint has_one_scope check (
        num_nonnulls(workflow_id, schedule_id, team_run_id) = 1
        and (workflow_id is null or gate_kind is not null) and (schedule_id is null or gate_kind is null)
        and num_nulls(team_run_id, agent_token_id, covers) in (0, 3));

create index standing_approvals_by_token on agents.standing_approvals (agent_token_id, expires_at)
    where agent_token_id is not null;
create unique index standing_approvals_by_request on agents.standing_approvals (team_run_id);

drop function if exists agents.finish_run(agents.tokens, uuid, text, text);
