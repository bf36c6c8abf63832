create or replace view agents.standing_approvals_v as
select s.id, s.ai_lenser_id, s.workflow_id, s.gate_kind, s.schedule_id,
       (select title from lenses.workflows where id = coalesce(s.workflow_id, (
            select a.workflow_id from agents.schedules c
            join agents.workflow_assignments a on a.id = c.workflow_assignment_id
            where c.id = s.schedule_id))) as workflow_title,
       s.granted_by, (select handle from agents.lensers where id = s.granted_by) as granted_by_handle,
       s.max_uses, s.uses, s.max_uses - s.uses as uses_left, s.created_at, s.expires_at, s.revoked_at,
       case when s.revoked_at is not null then 'revoked'
            when s.uses = s.max_uses then 'used_up'
            when s.expires_at <= now() then 'expired'
            else 'active'
       end as status
from agents.standing_approvals s;
