-- Times out every overdue request that nobody holds a lock on, and returns the count.
create or replace function public.fn_expire_stale_approvals()
returns integer language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    v_batch jsonb;
    v_expired integer := 0;
    v_failed uuid[] := '{}';
begin
    loop
        v_batch := agents_worker.expire_batch(1000, v_failed);
        v_expired := v_expired + (v_batch -> 'expired')::integer;
        v_failed := v_failed || array(select jsonb_array_elements_text(v_batch -> 'failed')::uuid);
        exit when v_batch -> 'more' = 'false';
    end loop;
    return v_expired;
end
$$;
