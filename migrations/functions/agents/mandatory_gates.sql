create or replace function agents.mandatory_gates()
returns text[] language sql immutable as $$
    select agents.power_gates() || array[
        'publish_output', 'external_message', 'paid_provider_call', 'spend_threshold', 'delete_data']
$$;
