create or replace function agents.check_decision(p_decision text, p_reason text, p_modifications jsonb)
returns void language plpgsql as $$
begin
    perform agents.check_text('reason', p_reason, 4000);
    if coalesce(p_decision, '') not in ('approved', 'rejected', 'modified') then
        perform agents.refuse_value('decision must be approved, rejected or modified');
    elsif p_modifications is null then
        if p_decision = 'modified' then
            perform agents.refuse_value('decision "modified" needs modifications, as {"inputs": {...}}');
        end if;
    elsif p_decision = 'rejected' then
        perform agents.refuse_value('modifications cannot go with a rejection');
    elsif jsonb_typeof(p_modifications) <> 'object' then
        perform agents.refuse_value('modifications must be an object, as {"inputs": {...}}');
    elsif p_modifications - 'inputs' <> '{}' then
        perform agents.refuse_value(format(
            'modifications.%s cannot be changed; only inputs can, so put the edit inside {"inputs": {...}}',
            (select left(min(key), 100) from jsonb_object_keys(p_modifications - 'inputs') as key)));
    else
        perform agents.check_document('modifications.inputs', p_modifications -> 'inputs');
    end if;
end
$$;
