-- Approvals as a list shows them: without inputs, and so without the edits to them either.
create or replace view agents.approval_summaries_v as
select
    id, ai_lenser_id, ai_lenser_handle, team_id, workflow_id, workflow_title, workflow_run_id,
    workflow_assignment_id, schedule_id, status, approval_status,
    metadata - 'decision_modifications' as metadata,
    gate_kind, gate_reason, gate_layer, gate_explanation, requested_action,
    requester_agent_id, requested_permission, action_target, detached, standing_approval_id, quorum,
    case when quorum = 1 then '[]'
         else (select coalesce(jsonb_agg(vote - 'modifications'), '[]') from jsonb_array_elements(votes) as vote)
    end as votes,
    votes_needed, created_at, expires_at, started_at, completed_at
from agents.approvals_v;
