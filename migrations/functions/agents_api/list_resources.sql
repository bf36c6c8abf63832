-- A workspace's objects of one kind, newest first. Each entry of `p_filter` names a column and its value.
create or replace function agents_api.list_resources(
    p_token bytea, p_ai_lenser_id uuid, p_resource text, p_filter jsonb, p_limit integer, p_cursor text)
returns jsonb language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    v_size integer;
    v_after record;
    v_items jsonb[];
begin
    perform agents.enter_as_member(p_token, p_ai_lenser_id);
    v_size := agents.page_size(p_limit);
    v_after := agents.read_cursor(p_cursor);
    execute format(
        'select array(
            select to_jsonb(r) || agents.cursor_at(created_at, id) from %s r
            where ai_lenser_id = $1 and (created_at, id) < ($2, $3) %s
            order by created_at desc, id desc limit $4)',
        agents.resource_source(p_resource),
        (select string_agg(format('and %I = %L', key, value), ' ') from jsonb_each_text(p_filter) where value is not null))
    into v_items using p_ai_lenser_id, v_after.created_at, v_after.id, v_size + 1;
    return agents.page(v_items, v_size);
end
$$;
