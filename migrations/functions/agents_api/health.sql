create or replace function agents_api.health()
returns jsonb language sql security definer set search_path = pg_catalog, pg_temp as $$
    select jsonb_build_object('schema_version', agents.schema_version())
$$;
