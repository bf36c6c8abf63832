-- Takes up to `p_limit` due deliveries that have no live wake-up, and trusts the one that the caller
-- is about to send for two minutes.
create or replace function agents_worker.take_due_deliveries(p_limit integer)
returns jsonb language sql security definer set search_path = pg_catalog, pg_temp as $$
    with taken as (
        update agents.deliveries set relay_at = now() + interval '2 minutes'
        where id = any (array(
            select id from agents.deliveries where status = 'pending' and relay_at <= now()
            order by relay_at limit p_limit
            for update skip locked))
        returning id
    )
    select coalesce(jsonb_agg(id), '[]') from taken
$$;
