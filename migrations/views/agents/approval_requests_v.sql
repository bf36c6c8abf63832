-- The caller's queue, for people and tools that read SQL. Set `app.lenser_id` first.
create or replace view agents.approval_requests_v with (security_barrier) as
select
    r.id as request_id,
    r.ai_lenser_id, r.team_id, r.workflow_id, r.workflow_run_id, r.workflow_assignment_id, r.schedule_id,
    r.gate_kind, r.gate_reason, r.requested_action,
    r.metadata ->> 'requester_agent_id' as requester_agent_id,
    r.created_at as requested_at,
    agents.expires_at(r.id) as expires_at,
    r.quorum,
    a.assignee_kind, a.approval_policy,
    w.title as workflow_title
from agents.team_runs r
left join agents.workflow_assignments a on a.id = r.workflow_assignment_id
left join lenses.workflows w on w.id = r.workflow_id
where r.approval_status = 'pending'
  and agents.can_manage_ai_lenser(r.ai_lenser_id)
  and agents.expires_at(r.id) > statement_timestamp();
