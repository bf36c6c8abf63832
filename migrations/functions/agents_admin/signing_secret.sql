create or replace function agents_admin.signing_secret(p_rotate boolean)
returns jsonb language sql as $$
    select to_jsonb(case when p_rotate then agents.rotate_secret(id) else secret end)
    from agents.endpoints where kind = 'operator'
$$;
