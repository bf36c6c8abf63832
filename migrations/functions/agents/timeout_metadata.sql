create or replace function agents.timeout_metadata(p_at timestamptz, p_policy_minutes integer, p_timeout_hours numeric)
returns jsonb language sql stable as $$
    select jsonb_build_object(
        'timed_out_at', agents.rfc3339(p_at),
        'timeout_hours', coalesce(trim_scale(round(p_policy_minutes / 60.0, 6)), p_timeout_hours))
$$;
