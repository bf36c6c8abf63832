-- Reminders: a request that still waits is announced again, at each of its policy's `remindMinutes`.
--
-- A reminder is an event like any other. The sweep writes it and raises `reminders_sent` while it holds the request's
-- lock. So two sweeps cannot both write the same reminder, and none is written after a decision. Guarded by
-- `each_reminder_is_written_once_when_its_time_has_come_however_the_sweep_fires`.


-- The worker role may call ------------------------------------------------------------------------------------

-- Writes the next reminder of up to `p_limit` requests. One that has missed several is due again in the next batch.
create or replace function agents_worker.remind_batch(p_limit integer, p_skip uuid[])
returns jsonb language plpgsql security definer set search_path = pg_catalog, pg_temp set jit = off as $$
declare
    v_ids uuid[] := agents.lock_due_reminders(p_limit, p_skip);
begin
    return agents.run_batch('agents.remind', v_ids, p_has_more => v_ids <> '{}');
end
$$;

-- As 0.2.0 calls it.
create or replace function agents_worker.remind_batch(p_limit integer)
returns jsonb language sql security definer set search_path = pg_catalog, pg_temp as $$
    select agents_worker.remind_batch(p_limit, '{}') -> 'done'
$$;


-- Internal ----------------------------------------------------------------------------------------------------

-- When a request's next reminder is due, in UTC, or null when none is left. This must stay the same expression as in
-- the index `team_runs_to_remind`, or Postgres cannot use that index, and each sweep reads every pending request.
-- Guarded by `the_sweep_finds_what_is_due_by_its_index`.
create or replace function agents.next_reminder(p_run agents.team_runs)
returns timestamp language sql immutable as $$
    select timezone('UTC', p_run.created_at)
        + p_run.remind_minutes[coalesce(p_run.reminders_sent, 0) + 1] * interval '1 minute'
$$;

-- Locks up to `p_limit` requests whose next reminder is due, passing over any that someone else holds.
create or replace function agents.lock_due_reminders(p_limit integer, p_skip uuid[])
returns uuid[] language plpgsql set enable_sort = off set jit = off as $$
declare
    v_hours numeric := agents.timeout_hours();
begin
    return array(
        select due.id from unnest(agents.shuffled_workspaces()) as w (id), lateral (
            select id from agents.team_runs r
            where ai_lenser_id = w.id and remind_minutes is not null and approval_status = 'pending'
              and agents.next_reminder(r) <= timezone('UTC', now()) and agents.deadline(r, v_hours) > now()
              and id <> all (p_skip) and agents.bulk_withdrawal_of(r, v_hours) is null
              and (workflow_run_id is null or agents.overdue_sibling(r) is null)
            order by agents.next_reminder(r) for no key update skip locked) as due
        limit p_limit);
end
$$;

-- Writes the next reminder of these locked requests.
create or replace function agents.remind(p_ids uuid[])
returns integer language plpgsql as $$
begin
    update agents.team_runs set reminders_sent = coalesce(reminders_sent, 0) + 1 where id = any (p_ids);
    insert into agents.agent_run_events (ai_lenser_id, team_run_id, event_type, payload)
    select ai_lenser_id, id, 'approval_reminder',
           jsonb_build_object('reminder', reminders_sent) || agents.awaited_people(r)
    from agents.team_runs r where id = any (p_ids);
    return cardinality(p_ids);
end
$$;
