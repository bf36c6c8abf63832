-- The outbox: each audit event becomes one delivery a subscriber, in the event's own transaction.
-- A disabled endpoint gets a failed delivery, so that what it missed can be replayed.
create or replace function agents.fan_out()
returns trigger language plpgsql as $$
declare
    v_endpoint_ids uuid[];
    v_due uuid[];
begin
    v_endpoint_ids := array(
        select p.id from new_events e join agents.endpoints p on p.ai_lenser_id = e.ai_lenser_id
        where e.event_type = any (p.events) and p.confirmed
        union
        select p.id from new_events e, agents.endpoints p
        where case when e.event_type = 'approval_pending' then (agents.setting('approval_webhook_url')).value is not null end
          and p.kind = 'operator');
    if cardinality(v_endpoint_ids) = 0 then
        return null;
    end if;

    with written as (
        insert into agents.deliveries (
            ai_lenser_id, endpoint_id, team_run_id, event, body, status, failure_reason, next_attempt_at, finished_at)
        select e.ai_lenser_id, p.id, e.team_run_id, e.event_type,
               (select case when p.kind in ('webhook', 'operator') then agents.webhook_body(r, e.event_type, e.occurred_at)
                            else agents.notice_body(r, e.event_type) end
                from agents.team_runs r where r.id = e.team_run_id),
               case when p.disabled_reason is null then 'pending' else 'failed' end,
               case when p.disabled_reason is not null then 'endpoint_disabled' end,
               case when p.disabled_reason is null then now() end,
               case when p.disabled_reason is not null then now() end
        from new_events e
        join agents.endpoints p on e.event_type = any (p.events) and coalesce(p.ai_lenser_id = e.ai_lenser_id, true)
        where p.id = any (v_endpoint_ids)
        returning id, status
    )
    select array_agg(id) into v_due from written where status = 'pending';
    perform agents.note_due(v_due);
    return null;
end
$$;

create or replace trigger fan_out
after insert on agents.agent_run_events referencing new table as new_events
for each statement execute function agents.fan_out();
