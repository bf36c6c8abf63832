create or replace view agents.deliveries_v as
select d.id, d.ai_lenser_id, d.endpoint_id, (select kind from agents.endpoints where id = d.endpoint_id) as endpoint_kind,
       d.team_run_id, d.event, d.status, d.failure_reason, d.next_attempt_at, d.created_at, d.finished_at,
       array(select to_jsonb(a) - 'delivery_id' from agents.delivery_attempts a
             where a.delivery_id = d.id order by a.attempted_at) as attempts
from agents.deliveries d;
