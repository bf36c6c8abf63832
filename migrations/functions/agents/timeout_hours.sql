create or replace function agents.timeout_hours()
returns numeric language sql stable as $$
    select (agents.setting('approval_timeout_hours')).value::numeric
$$;
