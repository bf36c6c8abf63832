create or replace function agents.summaries(p_ids uuid[])
returns jsonb[] language plpgsql stable as $$
begin
    return array(
        select to_jsonb(a) || agents.cursor_at(a.created_at, a.id)
        from agents.approval_summaries_v a
        where a.id = any (p_ids)
        order by a.created_at desc, a.id desc);
end
$$;
