create or replace function agents.deadline(p_run agents.team_runs, p_timeout_hours numeric)
returns timestamptz language sql stable as $$
    select coalesce(p_run.policy_deadline, p_run.created_at + p_timeout_hours * interval '1 hour')
$$;
