-- Folds the three layers of policy into one. `p_layers` is {workspace, assignment, schedule}.
create or replace function agents.fold_policy(
    p_layers jsonb,
    out requires_approval boolean, out requires_approval_layer text,
    out gates jsonb, -- {kind: the layer that lists it}
    out timeout_minutes integer, out quorum integer)
language plpgsql immutable as $$
declare
    v_layer text;
    v_policy jsonb;
begin
    requires_approval := true;
    requires_approval_layer := 'default';
    gates := '{}';
    quorum := 1;
    foreach v_layer in array array['workspace', 'assignment', 'schedule'] loop
        v_policy := p_layers -> v_layer;
        if v_policy ? 'requiresApproval' then
            requires_approval := v_policy -> 'requiresApproval';
            requires_approval_layer := v_layer;
        end if;
        if v_policy -> 'gates' <> '[]' then
            select gates || jsonb_object_agg(agents.normal_kind(kind), v_layer) into gates
            from jsonb_array_elements_text(v_policy -> 'gates') as kind;
        end if;
        timeout_minutes := coalesce((v_policy ->> 'timeoutMinutes')::numeric, timeout_minutes);
        quorum := greatest((v_policy ->> 'quorum')::numeric, quorum);
    end loop;
end
$$;
