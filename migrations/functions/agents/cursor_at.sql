create or replace function agents.cursor_at(p_created_at timestamptz, p_id uuid)
returns jsonb language sql stable as $$
    select jsonb_build_object('cursor', (extract(epoch from p_created_at) * 1000000)::bigint || '_' || p_id)
$$;
