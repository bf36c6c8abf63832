-- Gives deliveries back to the sweep, because their wake-up could not be sent.
create or replace function agents_worker.forget_wakeups(p_ids uuid[])
returns jsonb language sql security definer set search_path = pg_catalog, pg_temp as $$
    update agents.deliveries set relay_at = greatest(next_attempt_at, leased_until)
    where id = any (array(
        select id from agents.deliveries where id = any (p_ids) and status = 'pending' for update skip locked));
    select null::jsonb
$$;
