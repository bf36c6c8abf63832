-- The conditions of the three mandatory gates that have one. A missing fact never opens a gate.
create or replace function agents.gate_lets_pass(p_kind text, p_context jsonb, p_limit numeric)
returns boolean language sql immutable as $$
    select coalesce(case p_kind
        when 'publish_output' then p_context ->> 'visibility' in ('private', 'unlisted')
        when 'paid_provider_call' then
            p_context -> 'has_provider_key' = 'true'
            or (jsonb_typeof(p_context -> 'support_level') = 'string'
                and not agents.within_edits(agents.normal_kind(p_context ->> 'support_level'), 'byok_only', 2))
        when 'spend_threshold' then agents.cost_is_within(p_context, p_limit)
    end, false)
$$;
