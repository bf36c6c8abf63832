-- Expires one batch. If the batch fails it goes row by row, so one bad row blocks no other; the
-- caller passes the `failed` ids back as `p_skip`. Answers {expired, failed, more}.
create or replace function agents_worker.expire_batch(p_limit integer, p_skip uuid[])
returns jsonb language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    v_ids uuid[] := agents.lock_overdue(p_limit, p_skip);
    v_id uuid;
    v_expired integer := 0;
    v_failed uuid[] := '{}';
begin
    if cardinality(v_ids) > 0 then
        begin
            v_expired := agents.time_out(v_ids);
        exception when others then
            foreach v_id in array v_ids loop
                begin
                    v_expired := v_expired + agents.time_out(array[v_id]);
                exception when others then
                    raise warning 'approval % could not be expired: % (%)', v_id, sqlerrm, sqlstate;
                    v_failed := v_failed || v_id;
                end;
            end loop;
        end;
    end if;
    return jsonb_build_object('expired', v_expired, 'failed', v_failed, 'more', cardinality(v_ids) = p_limit);
end
$$;
