-- Deletes up to `p_limit` deliveries that finished over 30 days ago, and returns the count. Expired
-- sessions and sign-in links go too. Audit events are never pruned.
create or replace function agents_worker.prune(p_limit integer)
returns jsonb language sql security definer set search_path = pg_catalog, pg_temp as $$
    delete from agents.tokens
    where id = any (array(select id from agents.tokens where expires_at < now() limit p_limit for update skip locked));

    with pruned as (
        delete from agents.deliveries
        where id = any (array(
            select id from agents.deliveries where finished_at < now() - interval '30 days'
            order by finished_at limit p_limit
            for update skip locked))
        returning id
    )
    select to_jsonb(count(*)) from pruned
$$;
