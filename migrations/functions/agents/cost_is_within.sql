-- Whether the stated cost is within the limit; null when either is missing. A cost that is stated
-- but is not a plain amount counts as over.
create or replace function agents.cost_is_within(p_context jsonb, p_limit numeric)
returns boolean language sql immutable as $$
    select case
        when p_limit is null or p_context ->> 'projected_cost_credits' is null then null
        when jsonb_typeof(p_context -> 'projected_cost_credits') <> 'number' then false
        else (p_context -> 'projected_cost_credits')::numeric between 0 and p_limit
    end
$$;
