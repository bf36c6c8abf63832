-- A second line of defence, against a stray UPDATE by the schema's owner.
create or replace function agents.guard_request()
returns trigger language plpgsql as $$
begin
    perform agents.refuse(403, 'forbidden', tg_argv[0]);
end
$$;

create or replace trigger question_is_fixed
before update of
    id, ai_lenser_id, team_id, workflow_id, workflow_run_id, workflow_assignment_id, schedule_id,
    gate_kind, requested_action, inputs, context, detached, idempotency_key, body_digest, action_hash,
    gate_reason, gate_layer, gate_explanation, quorum, voters, timeout_minutes, standing_approval_id
on agents.team_runs
for each statement execute function agents.guard_request('what was asked never changes');

create or replace trigger deadline_is_never_extended
before update of created_at, policy_deadline on agents.team_runs
for each row when (
    new.created_at > old.created_at or new.policy_deadline > old.policy_deadline
    or (new.policy_deadline is null) <> (old.policy_deadline is null))
execute function agents.guard_request('a deadline is never extended');

create or replace trigger answer_is_final
before update of approval_status, modified_inputs on agents.team_runs
for each row when (
    old.approval_status <> 'pending' and not (old.status = 'queued' and new.approval_status = 'withdrawn'))
execute function agents.guard_request('a settled request is never decided again');

create or replace trigger claim_is_final
before update of status on agents.team_runs
for each row when (new.status = 'queued' and old.status <> 'blocked')
execute function agents.guard_request('a run is never handed out again');
