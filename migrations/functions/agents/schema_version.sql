create or replace function agents.schema_version()
returns integer language sql stable as $$
    select max(version) from lf_meta.migrations
$$;
