-- Rules as they are stored: one row for each rule of a policy, with the group and the quorum that it names.


-- Internal ---------------------------------------------------------------------------------------------------

-- Stores a layer's rules in place of those that it had. Unless the API has checked them, the frozen evaluator does.
-- Who must agree depends on the workspace's people, so that is checked here in either case.
create or replace function agents.store_rules(
    p_ai_lenser_id uuid, p_layer_id uuid, p_rules jsonb, p_are_checked boolean)
returns void language plpgsql as $$
begin
    perform agents.frozen_check(p_rules) where not p_are_checked;
    delete from agents.rules where layer_id = p_layer_id;
    insert into agents.rules (layer_id, place, ai_lenser_id, name, outcome, rule, group_id, quorum)
    select p_layer_id, place - 1, p_ai_lenser_id, rule ->> 'name', rule ->> 'then', rule, group_id, quorum
    from jsonb_array_elements(p_rules) with ordinality as listed (rule, place), agents.check_approvers(
        format('%s: approval_policy.rules[%s]', agents.rule_called(rule), place - 1), p_ai_lenser_id, rule);
end
$$;

-- Checks a rule's `approvers` and `quorum`. Both results are null for a rule that has neither.
create or replace function agents.check_approvers(
    p_where text, p_ai_lenser_id uuid, p_rule jsonb, out group_id uuid, out quorum integer)
language plpgsql as $$
declare
    v_people integer;
begin
    if p_rule ? 'approvers' then
        select id, cardinality(members) into group_id, v_people from agents.groups_v
        where ai_lenser_id = p_ai_lenser_id and to_jsonb(name) = p_rule -> 'approvers';
        if not found then
            perform agents.refuse_value(format('%s.approvers must be the name of one group, and %s is not',
                p_where, agents.shorten((p_rule -> 'approvers')::text, 102)));
        elsif v_people = 0 then
            perform agents.refuse_value(p_where || '.approvers names a group that has no members');
        end if;
    elsif p_rule ? 'quorum' then
        select count(*) into v_people from agents.ownerships where ai_lenser_id = p_ai_lenser_id;
    else
        return;
    end if;

    if not agents.is_whole_number(coalesce(p_rule -> 'quorum', '1'), v_people) then
        perform agents.refuse_value(format('%s.quorum must be a whole number from 1 to %s, the number of members%s',
            p_where, v_people, ' of ' || (p_rule ->> 'approvers')));
    end if;
    quorum := coalesce(p_rule -> 'quorum', '1')::numeric;
end
$$;

-- Whether an enforced `allow` of these layers has this very kind as the value of `gate_kind`, or in its `eq` or `in`.
create or replace function agents.is_named_by_an_allow(p_layer_ids uuid[], p_kind text)
returns boolean language plpgsql stable as $$
begin
    return exists (
        select from agents.rules,
            unnest(array['$', '$.eq', '$."in"[*]']::jsonpath[]) as path,
            jsonb_path_query(rule #> '{if,gate_kind}', path) as kind
        where layer_id = any (p_layer_ids) and outcome = 'allow' and not agents.is_observed(rule)
          and jsonb_typeof(kind) = 'string' and agents.normal_kind(kind #>> '{}') = p_kind);
end
$$;
