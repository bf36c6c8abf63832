-- The deadline of one of the caller's requests, for readers of `agents.approval_requests_v`, who may
-- not read the settings.
create or replace function agents.expires_at(p_id uuid)
returns timestamptz language sql stable security definer set search_path = pg_catalog, pg_temp as $$
    select agents.deadline(r, agents.timeout_hours()) from agents.team_runs r
    where r.id = p_id and agents.can_manage_ai_lenser(r.ai_lenser_id)
$$;
