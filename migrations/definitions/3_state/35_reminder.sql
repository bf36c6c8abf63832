-- Reminders: a request that still waits is announced again, at each of its policy's `remindMinutes`.
--
-- A reminder is an event like any other. It is counted under the request's lock, so it is written once, and never
-- after the request is settled.


-- The worker role may call ------------------------------------------------------------------------------------

-- Writes the next reminder of up to `p_limit` requests, and answers how many that was. It stops after half a second,
-- since a decision may be waiting for one of its locks.
create or replace function agents_worker.remind_batch(p_limit integer)
returns jsonb language plpgsql security definer set search_path = pg_catalog, pg_temp set jit = off as $$
declare
    v_hours numeric := agents.timeout_hours();
    v_run agents.team_runs;
    v_count integer := 0;
begin
    for v_run in
        select * from agents.team_runs r
        where remind_minutes is not null and approval_status = 'pending'
          and agents.next_reminder(r) <= timezone('UTC', now()) and agents.deadline(r, v_hours) > now()
          and (workflow_run_id is null or agents.overdue_siblings(r) = '{}')
        order by agents.next_reminder(r) limit p_limit
        for no key update skip locked
    loop
        update agents.team_runs set reminders_sent = coalesce(reminders_sent, 0) + 1 where id = v_run.id
        returning * into v_run;
        perform agents.record_event(v_run, 'approval_reminder',
            jsonb_build_object('reminder', v_run.reminders_sent) || agents.awaited_people(v_run));
        v_count := v_count + 1;
        exit when clock_timestamp() > statement_timestamp() + interval '0.5 seconds';
    end loop;
    return to_jsonb(v_count);
end
$$;


-- Internal ----------------------------------------------------------------------------------------------------

-- In UTC, and null when none is left. It is the expression of `team_runs_by_next_reminder`, and must stay so.
create or replace function agents.next_reminder(p_run agents.team_runs)
returns timestamp language sql immutable as $$
    select timezone('UTC', p_run.created_at)
        + p_run.remind_minutes[coalesce(p_run.reminders_sent, 0) + 1] * interval '1 minute'
$$;

-- The handles of the first ten members whom a request waits for, and how many more there are.
create or replace function agents.awaited_people(p_run agents.team_runs)
returns jsonb language plpgsql stable as $$
declare
    v_handles text[] := array(
        select l.handle from agents.ownerships o join agents.lensers l on l.id = o.lenser_id
        where o.ai_lenser_id = p_run.ai_lenser_id and agents.awaits(p_run, o)
        order by l.handle collate "C");
begin
    return jsonb_build_object('awaited', v_handles[:10], 'more_awaited', greatest(cardinality(v_handles) - 10, 0));
end
$$;
