create or replace function agents.widens_power(p_kind text)
returns boolean language sql immutable as $$
    select coalesce(starts_with(p_kind, 'grant_'), false)
        or exists (select from unnest(agents.power_gates()) as gate where agents.within_edits(p_kind, gate, 2))
$$;
