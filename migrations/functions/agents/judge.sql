-- Says whether a request needs a person, and why. How the run was triggered is not an argument.
-- The overrun comes first because `agents.covering_grant` goes by the reason.
create or replace function agents.judge(
    p_kind text, p_context jsonb, p_limit numeric,
    p_gates jsonb, p_requires_approval boolean, p_requires_approval_layer text,
    out reason text, out layer text, out explanation text)
language plpgsql immutable as $$
declare
    v_similar text;
begin
    if not agents.cost_is_within(p_context, p_limit) then
        reason := 'spending_limit';
        layer := 'workspace';
        explanation := format('The projected cost is not within the spending limit of %s credits.', p_limit);
    elsif p_kind = any (agents.mandatory_gates()) and not agents.gate_lets_pass(p_kind, p_context, p_limit) then
        reason := 'mandatory_gate';
        layer := 'default';
        explanation := format('%s is a mandatory gate.', p_kind);
    elsif p_gates ? p_kind then
        reason := 'policy_gate';
        layer := p_gates ->> p_kind;
        explanation := format('The %s policy lists %s as a gate.', layer, p_kind);
    elsif p_requires_approval then
        reason := 'requires_approval';
        layer := p_requires_approval_layer;
        explanation := format('The %s policy requires approval for every request.', layer);
    else
        select gate into v_similar
        from unnest(agents.mandatory_gates() || array(select jsonb_object_keys(p_gates))) as gate
        where gate <> p_kind and agents.within_edits(p_kind, gate, 2)
        limit 1;
        if found then
            reason := 'similar_to_gate';
            layer := coalesce(p_gates ->> v_similar, 'default');
            explanation := format('Its kind looks like a misspelling of the gate %s.', v_similar);
        else
            reason := 'not_gated';
            layer := p_requires_approval_layer;
            explanation := format('The %s policy does not require approval, and no gate applies.', layer);
        end if;
    end if;
end
$$;
