-- Policy: who is gated.
--
-- A policy has three layers: the workspace, the assignment and the schedule. `agents.judge` folds them into
-- one, and gives the first reason that applies.
-- - No policy removes a mandatory gate.
-- - Doubt gates: a missing fact, a cost that is no plain amount, or a kind that is two edits from a gate's.
-- - How a run was triggered is never read.


-- Internal: the verdict ---------------------------------------------------------------------------------------

-- Says whether a request needs a person and why, how many must agree, and how long they have.
-- The overrun comes first because `agents.covering_grant` goes by the reason.
create or replace function agents.judge(
    p_ai_lenser_id uuid, p_assignment_policy jsonb, p_schedule_policy jsonb, p_kind text, p_context jsonb,
    out reason text, out layer text, out explanation text, out quorum integer, out timeout_minutes integer)
language plpgsql stable as $$
declare
    v_workspace_policy jsonb;
    v_limit numeric;
    v_policy record;
    v_key text := agents.kind_key(p_kind);
    v_similar text;
begin
    select approval_policy, spending_limit_credits into strict v_workspace_policy, v_limit
    from agents.policies where ai_lenser_id = p_ai_lenser_id;
    v_policy := agents.fold_policy(jsonb_build_object(
        'workspace', v_workspace_policy, 'assignment', p_assignment_policy, 'schedule', p_schedule_policy));
    quorum := v_policy.quorum;
    timeout_minutes := v_policy.timeout_minutes;

    if not agents.cost_is_within(p_context, v_limit) then
        reason := 'spending_limit';
        layer := 'workspace';
        explanation := format('The projected cost is not within the spending limit of %s credits.', v_limit);
    elsif v_key = any (agents.mandatory_gates()) and not agents.gate_lets_pass(v_key, p_context, v_limit) then
        reason := 'mandatory_gate';
        layer := 'default';
        explanation := format('%s is a mandatory gate.', v_key);
    elsif v_policy.gates ? v_key then
        reason := 'policy_gate';
        layer := v_policy.gates ->> v_key;
        explanation := format('The %s policy lists %s as a gate.', layer, p_kind);
    elsif v_policy.requires_approval then
        reason := 'requires_approval';
        layer := v_policy.requires_approval_layer;
        explanation := format('The %s policy requires approval for every request.', layer);
    else
        select gate into v_similar
        from unnest(agents.mandatory_gates() || array(select jsonb_object_keys(v_policy.gates))) as gate
        where gate <> p_kind
          and (agents.within_edits(p_kind, gate, 2) or (v_key <> p_kind and agents.within_edits(v_key, gate, 2)))
        limit 1;
        if found then
            reason := 'similar_to_gate';
            layer := coalesce(v_policy.gates ->> v_similar, 'default');
            explanation := format('Its kind looks like a misspelling of the gate %s.', v_similar);
        else
            reason := 'not_gated';
            layer := v_policy.requires_approval_layer;
            explanation := format('The %s policy does not require approval, and no gate applies.', layer);
        end if;
    end if;
end
$$;

-- Folds the three layers into one. The most specific says whether approval is required and how long it may take.
-- Gates add up, and the largest quorum holds.
create or replace function agents.fold_policy(
    p_layers jsonb,
    out requires_approval boolean, out requires_approval_layer text,
    out gates jsonb, -- {kind: the layer that lists it}, with each kind also under its key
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
            select gates || jsonb_object_agg(form, v_layer) into gates
            from jsonb_array_elements_text(v_policy -> 'gates') as kind,
                 unnest(array[agents.normal_kind(kind), agents.kind_key(kind)]) as form;
        end if;
        timeout_minutes := coalesce((v_policy ->> 'timeoutMinutes')::numeric, timeout_minutes);
        quorum := greatest((v_policy ->> 'quorum')::numeric, quorum);
    end loop;
end
$$;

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

-- A kind as it is stored: in lower case, without outer spaces, and with `_` for each space and hyphen. One that is
-- made of unusual spaces alone is still a kind, since a stored policy may list it.
create or replace function agents.normal_kind(p_kind text)
returns text language plpgsql immutable strict as $$
begin
    if p_kind ~ '^[a-z0-9_]+$' then
        return p_kind;
    end if;
    p_kind := coalesce(nullif(agents.trim_spaces(p_kind), ''), nullif(btrim(p_kind, E' \t\n\x0b\f\r'), ''));
    return regexp_replace(agents.lower_case(p_kind), '[-' || agents.spaces() || ']', '_', 'g');
end
$$;

-- A kind as it is held against a gate. Every spelling that some locale takes for the same has the same key.
create or replace function agents.kind_key(p_kind text)
returns text language sql immutable as $$
    select case when p_kind ~ '^[a-z0-9_]+$' then p_kind
                else translate(agents.fold(agents.normal_kind(p_kind)), '- ', '__') end
$$;

-- Whether a kind is a gate or a misspelling of it. Both forms count, since one character can be several in the key.
create or replace function agents.resembles(p_kind text, p_gate text)
returns boolean language sql immutable as $$
    select agents.within_edits(p_kind, p_gate, 2) or agents.within_edits(agents.kind_key(p_kind), p_gate, 2)
$$;

-- Whether at most `p_edits` insertions, deletions, replacements or swaps of neighbours turn one text
-- into the other. It branches only where they differ, so two edits take 21 calls at most.
create or replace function agents.within_edits(p_a text, p_b text, p_edits integer)
returns boolean language plpgsql immutable strict as $$
begin
    if p_a = p_b then
        return true;
    elsif p_edits = 0 or abs(length(p_a) - length(p_b)) > p_edits then
        return false;
    end if;
    while left(p_a, 1) = left(p_b, 1) loop
        p_a := substr(p_a, 2);
        p_b := substr(p_b, 2);
    end loop;
    return agents.within_edits(substr(p_a, 2), substr(p_b, 2), p_edits - 1)
        or agents.within_edits(substr(p_a, 2), p_b, p_edits - 1)
        or agents.within_edits(p_a, substr(p_b, 2), p_edits - 1)
        or (left(p_a, 2) = reverse(left(p_b, 2))
            and agents.within_edits(substr(p_a, 3), substr(p_b, 3), p_edits - 1));
end
$$;


-- The api role may call ---------------------------------------------------------------------------------------

create or replace function agents_api.get_policy(p_token bytea, p_ai_lenser_id uuid)
returns jsonb language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
begin
    perform agents.enter_as_member(p_token, p_ai_lenser_id);
    return (select to_jsonb(p) from agents.policies p where ai_lenser_id = p_ai_lenser_id);
end
$$;

-- Replaces the workspace's layer and its spending limit.
create or replace function agents_api.set_policy(p_token bytea, p_ai_lenser_id uuid, p_policy jsonb, p_limit jsonb)
returns jsonb language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    v_item jsonb;
begin
    perform agents.enter_as_owner(p_token, p_ai_lenser_id);
    if jsonb_typeof(p_limit) <> 'number' or p_limit < '0' or length(p_limit::text) > 40 then
        perform agents.refuse_value('spending_limit_credits must be a number, not negative, of up to 40 digits');
    end if;
    update agents.policies p set approval_policy = p_policy, spending_limit_credits = p_limit::numeric
    where ai_lenser_id = p_ai_lenser_id
    returning to_jsonb(p) into v_item;
    perform agents.log_action(p_ai_lenser_id, 'policy_updated', v_item - 'ai_lenser_id');
    return v_item;
end
$$;


-- Internal: what a policy may say -----------------------------------------------------------------------------

-- Checks a policy in whichever layer it is set, by whoever sets it.
create or replace function agents.check_policy()
returns trigger language plpgsql as $$
declare
    v_key text;
    v_value jsonb;
    v_members integer;
    v_problem text;
begin
    perform agents.check_document('approval_policy', new.approval_policy);
    select count(*) into v_members from agents.ownerships where ai_lenser_id = new.ai_lenser_id;

    for v_key, v_value in select * from jsonb_each(new.approval_policy) loop
        v_problem := case v_key
            when 'requiresApproval' then
                case when jsonb_typeof(v_value) <> 'boolean' then 'must be true or false' end
            when 'gates' then
                case when not v_value @? 'strict $ ? (@.type() == "array" && @.size() <= 100)'
                       or v_value @? 'strict $[*] ? (@.type() != "string" || !(@ like_regex "^.{1,200}$"))'
                       or exists (select from jsonb_path_query(v_value, '$[*]') as kind
                                  where agents.is_blank(kind #>> '{}'))
                then 'must be a list of up to 100 kinds, each of 1 to 200 characters' end
            when 'timeoutMinutes' then
                case when not v_value @? 'strict $ ? (@ >= 1 && @ <= 525600 && @.floor() == @)'
                then 'must be a whole number from 1 to 525600' end
            when 'quorum' then
                case when not jsonb_path_exists(
                    v_value, 'strict $ ? (@ >= 1 && @ <= $members && @.floor() == @)',
                    jsonb_build_object('members', v_members))
                then format('must be a whole number from 1 to %s, the number of members', v_members) end
            else 'is not a policy key; the keys are requiresApproval, gates, timeoutMinutes and quorum'
        end;
        if v_problem is not null then
            perform agents.refuse_value(format('approval_policy.%s %s', left(v_key, 100), v_problem));
        end if;
    end loop;
    return new;
end
$$;

create or replace trigger check_policy
before insert or update of approval_policy on agents.policies
for each row execute function agents.check_policy();

create or replace trigger check_policy
before insert or update of approval_policy on agents.workflow_assignments
for each row execute function agents.check_policy();

create or replace trigger check_policy
before insert or update of approval_policy on agents.schedules
for each row execute function agents.check_policy();

-- Notes each time that a schedule becomes both active and `requiresApproval = false`.
create or replace function agents.audit_bypass()
returns trigger language plpgsql as $$
begin
    if new.is_active and new.approval_policy @> '{"requiresApproval": false}'
       and (old.is_active and old.approval_policy @> '{"requiresApproval": false}') is not true
    then
        perform agents.log_action(new.ai_lenser_id, 'approval_bypass_attempted', jsonb_build_object(
            'schedule_id', new.id,
            'workflow_assignment_id', new.workflow_assignment_id,
            'approval_policy', new.approval_policy));
    end if;
    return null;
end
$$;

create or replace trigger audit_bypass
after insert or update on agents.schedules
for each row execute function agents.audit_bypass();
