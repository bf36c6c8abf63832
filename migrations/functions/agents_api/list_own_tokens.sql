create or replace function agents_api.list_own_tokens(p_token bytea, p_limit integer, p_cursor text)
returns jsonb language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    v_caller agents.tokens := agents.authenticate(p_token, 'human');
    v_size integer := agents.page_size(p_limit);
    v_after record := agents.read_cursor(p_cursor);
begin
    return agents.page(array(
        select to_jsonb(t) || agents.cursor_at(created_at, id) from agents.personal_tokens_v t
        where lenser_id = v_caller.lenser_id and (created_at, id) < (v_after.created_at, v_after.id)
        order by created_at desc, id desc limit v_size + 1), v_size);
end
$$;
