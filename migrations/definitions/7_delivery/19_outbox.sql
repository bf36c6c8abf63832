-- The outbox: each event becomes one delivery for each subscriber. That happens in the event's own transaction, so a
-- committed event is never lost.


-- Internal ----------------------------------------------------------------------------------------------------

-- A disabled endpoint gets a failed delivery, so that what it missed can be replayed.
create or replace function agents.fan_out()
returns trigger language plpgsql as $$
declare
    v_endpoint_ids uuid[];
    v_app_ids uuid[];
    v_due uuid[];
begin
    v_endpoint_ids := array(
        select p.id from new_events e join agents.endpoints p on p.ai_lenser_id = e.ai_lenser_id
        where p.confirmed and agents.may_receive(p, e.event_type)
        union
        select p.id from new_events e, agents.endpoints p
        where case when e.event_type = 'approval_pending'
                   then (agents.setting('approval_webhook_url')).value is not null end
          and p.kind = 'operator');
    if cardinality(v_endpoint_ids) = 0 then
        return null;
    end if;

    select array_agg(id) into v_app_ids from agents.endpoints p
    where id = any (v_endpoint_ids) and agents.edits_messages(p);

    with events as materialized (
        select *, agents.apps_showing(team_run_id, v_app_ids) as apps from new_events
    ), written as (
        insert into agents.deliveries (
            ai_lenser_id, endpoint_id, team_run_id, event, body, status, failure_reason, next_attempt_at, finished_at)
        select e.ai_lenser_id, p.id, e.team_run_id, sent.event,
               (select agents.event_body(p, r, sent.event, e.occurred_at, e.payload)
                from agents.team_runs r where r.id = e.team_run_id),
               case when p.disabled_reason is null then 'pending' else 'failed' end,
               case when p.disabled_reason is not null then 'endpoint_disabled' end,
               case when p.disabled_reason is null then now() end,
               case when p.disabled_reason is not null then now() end
        from events e
        join agents.endpoints p on coalesce(p.ai_lenser_id = e.ai_lenser_id, true)
        cross join lateral (
            select case when agents.filters_requests(p)
                        then agents.event_to_send(p, e.team_run_id, e.event_type, e.payload, e.apps)
                        else e.event_type end as event
            where agents.may_receive(p, e.event_type)
            offset 0 -- keeps the planner from computing `event` again for each use of it
        ) as sent
        where p.id = any (v_endpoint_ids) and sent.event is not null
        returning id, status
    )
    select array_agg(id) into v_due from written where status = 'pending';
    perform agents.request_wakeups(v_due);
    return null;
end
$$;

create or replace trigger fan_out
after insert on agents.agent_run_events referencing new table as new_events
for each statement execute function agents.fan_out();

create or replace function agents.fail_deliveries(p_ids uuid[], p_reason text)
returns void language sql as $$
    update agents.deliveries
    set status = 'failed', failure_reason = p_reason, finished_at = now(), next_attempt_at = null
    where id = any (p_ids);
    select agents.end_leases(p_ids)
$$;
