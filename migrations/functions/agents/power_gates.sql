-- The gates that widen an agent's own power. No standing approval covers them.
create or replace function agents.power_gates()
returns text[] language sql immutable as $$
    select array[
        'create_agent', 'add_team_member', 'grant_lens', 'grant_tool', 'grant_model',
        'modify_schedule', 'expand_permissions']
$$;
