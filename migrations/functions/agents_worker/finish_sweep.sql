create or replace function agents_worker.finish_sweep()
returns jsonb language sql security definer set search_path = pg_catalog, pg_temp as $$
    insert into agents.heartbeats (job, beat_at) values ('sweep', now())
    on conflict (job) do update set beat_at = excluded.beat_at;
    select to_jsonb(agents.oldest_due_seconds())
$$;
