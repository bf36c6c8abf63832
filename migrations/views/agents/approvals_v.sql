-- Every request as clients see it. One that is past its deadline reads as timed out, swept or not.
create or replace view agents.approvals_v as
select
    r.id, r.ai_lenser_id, r.team_id, r.workflow_id, r.workflow_run_id, r.workflow_assignment_id, r.schedule_id,
    (select handle from agents.ai_lensers where id = r.ai_lenser_id) as ai_lenser_handle,
    (select title from lenses.workflows where id = r.workflow_id) as workflow_title,
    case when due.is_past then 'cancelled' else r.status end as status,
    case when due.is_past then 'timed_out' else r.approval_status end as approval_status,
    case when due.is_past
        then r.metadata || agents.timeout_metadata(agents.deadline(r, global.hours), r.timeout_minutes, global.hours)
        else r.metadata
    end as metadata,
    r.gate_kind, r.gate_reason, r.gate_layer, r.gate_explanation, r.requested_action,
    r.metadata ->> 'requester_agent_id' as requester_agent_id,
    r.metadata ->> 'requested_permission' as requested_permission,
    r.metadata ->> 'action_target' as action_target,
    r.inputs, r.context,
    case when r.approval_status in ('approved', 'not_required') then coalesce(r.modified_inputs, r.inputs) end
        as effective_inputs,
    r.detached, r.standing_approval_id, r.quorum,
    case when r.quorum > 1 then agents.votes_on(r.id) else '[]' end as votes,
    case when r.approval_status <> 'pending' or due.is_past then 0
         when r.quorum > 1 then r.quorum - agents.leading_votes(r.id)
         else 1
    end as votes_needed,
    r.created_at,
    case when r.approval_status = 'timed_out' and r.policy_deadline is null
        then r.created_at + (r.metadata -> 'timeout_hours')::numeric * interval '1 hour'
        else agents.deadline(r, global.hours)
    end as expires_at,
    r.started_at, r.completed_at
from agents.team_runs r
-- OFFSET keeps the planner from inlining the call, which would read the setting once a column and row.
cross join (select agents.timeout_hours() as hours offset 0) as global
cross join lateral (
    select r.approval_status = 'pending' and agents.deadline(r, global.hours) <= statement_timestamp() as is_past
) as due;
