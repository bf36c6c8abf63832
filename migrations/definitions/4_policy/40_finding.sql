-- Findings: the rules that apply to a request.
--
-- The API finds them, with the crate in `shared/policy`. It sends a judgment, which only says which rules match, by
-- their place, and with which values. All that a rule does is read here, from the stored policy. A request keeps each
-- finding:
--
--   {name, layer, stage, then, in_doubt, is_partial, reason, approvers, group_id, quorum, budget, usage,
--    values: [{field, state, value}]}
--
-- The values are inputs, so they go into no sentence, notice or list. `agents.judge` says what the findings add up to.
--
-- A judgment also has the `steps` of a shell line or a query. They are only shown, and decide nothing here.
--
-- A call that may need rules takes `p_judgments`, which is {key: judgment}. A key is made of the policy's versions and
-- of what was judged, and is worked out again here under the workspace's lock. If it is not among them, the call does
-- not go on. It answers {unjudged} with what the API needs to judge, and the API calls again. Otherwise it answers
-- {done}. So no call is settled under a policy that has been replaced. Guarded by
-- `an_ask_that_was_judged_under_a_replaced_policy_is_judged_again`.
--
-- A released function, and `fn_decide_approval`, have null for `p_judgments`, and get the frozen evaluator.


-- Internal: judgments -----------------------------------------------------------------------------------------

-- The key of a request's judgment. `p_policy` is what `agents.combine_layers` made of its layers. `p_tag` tells these
-- inputs from all others, and is null if they are just as the API has sent them in this call.
create or replace function agents.judgment_key(p_run agents.team_runs, p_policy record, p_tag text)
returns text language plpgsql stable as $$
begin
    return agents.id_from(jsonb_build_array(
        p_policy.versions, p_run.metadata -> 'requester_token_name', p_run.workflow_id, p_tag));
end
$$;

-- The judgment of a request, as {matches, steps, reads_the_clock}. Null if the API has yet to make it.
create or replace function agents.judgment(p_run agents.team_runs, p_policy record, p_tag text, p_judgments jsonb)
returns jsonb language plpgsql as $$
begin
    if not p_policy.has_rules then
        return '{"matches": []}';
    elsif p_judgments is null then
        return jsonb_build_object('matches', agents.frozen_matches(p_policy.layer_ids, p_run), 'is_frozen', true);
    end if;
    return p_judgments -> agents.judgment_key(p_run, p_policy, p_tag);
end
$$;

-- What the API needs to know of a request to judge it. Without a tag it has the facts already.
create or replace function agents.subject(p_run agents.team_runs, p_policy record, p_tag text)
returns jsonb language plpgsql stable as $$
begin
    return jsonb_build_object(
        'key', agents.judgment_key(p_run, p_policy, p_tag), 'versions', p_policy.versions,
        'agent', p_run.metadata -> 'requester_token_name', 'workflow_id', p_run.workflow_id,
        'facts', case when p_tag is not null then jsonb_build_object(
            'gate_kind', p_run.gate_kind, 'requested_action', p_run.requested_action,
            'action_target', p_run.metadata -> 'action_target',
            'requested_permission', p_run.metadata -> 'requested_permission',
            'inputs', coalesce(p_run.modified_inputs, p_run.inputs), 'context', p_run.context) end);
end
$$;

-- Adds each layer of this policy that `p_known` lacks, as {version: {rules}}.
create or replace function agents.with_layers(p_known jsonb, p_policy record)
returns jsonb language plpgsql stable as $$
declare
    v_version text;
begin
    for v_depth in 1 .. 3 loop
        v_version := p_policy.versions ->> (agents.layer_names())[v_depth];
        if not p_known ? v_version then
            p_known[v_version] := jsonb_build_object('rules', array(
                select rule from agents.rules where layer_id = p_policy.layer_ids[v_depth] order by place));
        end if;
    end loop;
    return p_known;
end
$$;

-- The answer of a call that lacks the judgment of one request.
create or replace function agents.unjudged(p_run agents.team_runs, p_policy record, p_tag text)
returns jsonb language plpgsql stable as $$
begin
    return jsonb_build_object('unjudged', jsonb_build_object(
        'subjects', array[agents.subject(p_run, p_policy, p_tag)], 'layers', agents.with_layers('{}', p_policy)));
end
$$;

-- Why a request with this judgment must be judged again at its claim, even if the policy stays as it is.
create or replace function agents.cause_to_rejudge(p_judgment jsonb)
returns text language sql immutable as $$
    select case when p_judgment ? 'is_frozen' then 'frozen'
                when p_judgment -> 'reads_the_clock' = 'true' then 'clock' end
$$;


-- Internal: findings ------------------------------------------------------------------------------------------

-- The findings of a judgment: `deny`, then `ask`, then `allow`, each with the sure ones and the most specific layer
-- first. Those of rules with `observe` are left out unless `p_observes`. A `budget` is still as the rule has it, with
-- its `layer_id` and the request's `charge`, for `agents.weigh_budgets`.
create or replace function agents.findings(p_judgment jsonb, p_layer_ids uuid[], p_observes boolean)
returns jsonb[] language plpgsql as $$
declare
    v_match jsonb;
    v_depth integer;
    v_rule agents.rules;
    v_finding jsonb;
    v_findings jsonb[] := '{}';
begin
    for v_place in 0 .. jsonb_array_length(p_judgment -> 'matches') - 1 loop
        v_match := p_judgment -> 'matches' -> v_place;
        v_depth := (v_match -> 'layer')::integer + 1;
        select * into strict v_rule from agents.rules
        where layer_id = p_layer_ids[v_depth] and place = (v_match -> 'place')::integer;
        continue when not p_observes and agents.is_observed(v_rule.rule);

        v_finding := v_rule.rule - '{if,only,description}'::text[] || jsonb_build_object(
            'layer', (agents.layer_names())[v_depth], 'values', v_match -> 'values',
            'in_doubt', v_match @? '$.values[*] ? (@.state != "holds")');
        if v_match ? 'is_partial' then
            v_finding := v_finding || '{"is_partial": true, "in_doubt": true}';
        end if;
        if v_rule.quorum is not null then
            v_finding := v_finding
                || jsonb_strip_nulls(jsonb_build_object('group_id', v_rule.group_id, 'quorum', v_rule.quorum));
        elsif v_finding ? 'budget' then
            v_finding['budget'] := v_finding -> 'budget'
                || jsonb_build_object('layer_id', v_rule.layer_id, 'charge', v_match -> 'charge');
        -- A `deny` that was not tested denies, or padding would get a request past it.
        elsif v_rule.outcome = 'deny' and v_match @? '$.values[*] ? (@.state == "untested")' then
            v_finding := v_finding
                || '{"in_doubt": false, "reason": "The request is too large to test against this rule."}';
        end if;
        v_findings := v_findings || v_finding;
    end loop;
    return case when cardinality(v_findings) < 2 then v_findings else agents.gravest_first(v_findings) end;
end
$$;

create or replace function agents.gravest_first(p_findings jsonb[])
returns jsonb[] language plpgsql immutable as $$
begin
    return array(
        select f from unnest(p_findings) as f
        order by f ->> 'then' collate "C" desc, f -> 'in_doubt',
                 array_position(agents.layer_names(), f ->> 'layer') desc, f ->> 'name' collate "C");
end
$$;

-- Findings as a request keeps them. Past 64 KiB, the rest go without their values and reasons.
-- What is stored in 8 KiB cannot come to that as text.
create or replace function agents.kept_findings(p_findings jsonb[])
returns jsonb language plpgsql immutable as $$
declare
    v_size integer := 0;
begin
    for v_place in 1 .. case when pg_column_size(p_findings) > 8192 then cardinality(p_findings) else 0 end loop
        v_size := v_size + octet_length(p_findings[v_place]::text);
        if v_size > 65536 then
            p_findings[v_place] := p_findings[v_place] - '{values,reason}'::text[];
        end if;
    end loop;
    return to_jsonb(nullif(p_findings, '{}'));
end
$$;

-- The findings of an edit or of the claim, as a request keeps them.
create or replace function agents.later_findings(p_findings jsonb[], p_stage text)
returns jsonb language sql immutable as $$
    select agents.kept_findings(array(select finding || jsonb_build_object('stage', p_stage)
                                      from unnest(p_findings) as finding))
$$;

-- Whether a finding forbids the request. One that is in doubt only asks.
create or replace function agents.denies(p_finding jsonb)
returns boolean language sql immutable as $$
    select coalesce(p_finding @> '{"then": "deny", "in_doubt": false}', false)
$$;

-- Who must agree because of these findings. `demands` is {group id: how many of it}.
create or replace function agents.demands_of(p_findings jsonb[], out quorum integer, out demands jsonb)
language plpgsql immutable as $$
begin
    select max((finding -> 'quorum')::integer), agents.strictest_demands(
               array_agg(jsonb_build_object(finding ->> 'group_id', finding -> 'quorum'))
               filter (where finding ? 'group_id'))
    into quorum, demands from unnest(p_findings) as finding;
end
$$;
