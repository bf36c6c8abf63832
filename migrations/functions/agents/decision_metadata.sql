create or replace function agents.decision_metadata(
    p_lenser_id uuid, p_at timestamptz, p_reason text, p_modifications jsonb)
returns jsonb language plpgsql stable as $$
begin
    return jsonb_strip_nulls(jsonb_build_object(
            'decision_at', agents.rfc3339(p_at),
            'decision_by_lenser_id', p_lenser_id,
            'decision_by_handle', (select handle from agents.lensers where id = p_lenser_id),
            'decision_reason', p_reason))
        -- Kept away from `jsonb_strip_nulls`: a null in a patch deletes a field.
        || case when p_modifications is null then '{}'
                else jsonb_build_object('decision_modifications', p_modifications) end;
end
$$;
