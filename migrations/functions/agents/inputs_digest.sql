-- The text is hashed, not the value, because 1.0 and 1 are equal in jsonb but need not be to an agent.
create or replace function agents.inputs_digest(p_inputs jsonb, p_modifications jsonb)
returns text language sql immutable as $$
    select encode(sha256(convert_to(
        coalesce(agents.merge_patch(p_inputs, p_modifications -> 'inputs'), p_inputs)::text, 'UTF8')), 'hex')
$$;
