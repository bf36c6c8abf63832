-- The mandatory gates, which no policy removes.


-- Internal ---------------------------------------------------------------------------------------------------

create or replace function agents.mandatory_gates()
returns text[] language sql immutable as $$
    select agents.power_gates() || array[
        'publish_output', 'external_message', 'paid_provider_call', 'spend_threshold', 'delete_data']
$$;

-- The gates that widen an agent's own power. No standing approval covers them.
create or replace function agents.power_gates()
returns text[] language sql immutable as $$
    select array[
        'create_agent', 'add_team_member', 'grant_lens', 'grant_tool', 'grant_model',
        'modify_schedule', 'expand_permissions']
$$;

-- The conditions of the three mandatory gates that have one. A missing fact never opens a gate.
create or replace function agents.gate_lets_pass(p_kind text, p_context jsonb, p_limit numeric)
returns boolean language sql immutable as $$
    select coalesce(case p_kind
        when 'publish_output' then p_context ->> 'visibility' in ('private', 'unlisted')
        when 'paid_provider_call' then
            p_context -> 'has_provider_key' = 'true'
            or (jsonb_typeof(p_context -> 'support_level') = 'string'
                and not agents.resembles(agents.normal_kind(p_context ->> 'support_level'), 'byok_only'))
        when 'spend_threshold' then agents.cost_is_within(p_context, p_limit)
    end, false)
$$;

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
