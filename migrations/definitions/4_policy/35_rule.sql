-- Rules as they are stored: one row for each rule of a policy, with the group and the quorum that it names.


-- Internal ---------------------------------------------------------------------------------------------------

-- Tells the trigger on policies, until the transaction ends, whether the caller has checked the rules that it sets.
create or replace function agents.vouch_for_rules(p_are_checked boolean)
returns void language sql as $$
    select set_config('app.rules_are_checked', p_are_checked::text, true)
$$;

-- The people of a settings file may join after it is applied. Until the transaction ends, a quorum is then not held to
-- the people who are there.
create or replace function agents.let_people_follow()
returns void language sql as $$
    select set_config('app.people_may_follow', 'true', true)
$$;

create or replace function agents.people_may_follow()
returns boolean language sql stable as $$
    select current_setting('app.people_may_follow', true) is not distinct from 'true'
$$;

-- How many people can vote on a request that needs this group, or with null on any request.
create or replace function agents.count_voters(p_ai_lenser_id uuid, p_group_id uuid)
returns integer language plpgsql stable as $$
begin
    if p_group_id is null then
        return (select count(*) from agents.ownerships where ai_lenser_id = p_ai_lenser_id and agents.manages(role));
    end if;
    return (select count(*) from agents.group_members where group_id = p_group_id)
         + (select count(*) from agents.expected_members where group_id = p_group_id);
end
$$;

-- What is wrong with a quorum for this group, or for the whole workspace. Null if nothing is.
create or replace function agents.quorum_problem(p_quorum jsonb, p_ai_lenser_id uuid, p_group_id uuid)
returns text language plpgsql stable as $$
declare
    v_people integer := agents.count_voters(p_ai_lenser_id, p_group_id);
begin
    if agents.is_whole_number(p_quorum, v_people) then
        return null;
    elsif agents.people_may_follow() then
        return case when not agents.is_whole_number(p_quorum, 1000) then 'must be a whole number from 1 to 1000' end;
    end if;
    return format('must be a whole number from 1 to %s, the number of %s', v_people, coalesce(
        (select 'members of ' || name from agents.groups where id = p_group_id),
        'members who are owners or co-owners'));
end
$$;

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
    v_problem text;
begin
    if p_rule ? 'approvers' then
        select id into group_id from agents.groups
        where ai_lenser_id = p_ai_lenser_id and to_jsonb(name) = p_rule -> 'approvers';
        if not found then
            perform agents.refuse_value(format('%s.approvers must be the name of one group, and %s is not',
                p_where, agents.shorten((p_rule -> 'approvers')::text, 102)));
        elsif agents.count_voters(p_ai_lenser_id, group_id) = 0 and not agents.people_may_follow() then
            perform agents.refuse_value(p_where || '.approvers names a group that has no members');
        end if;
    elsif not p_rule ? 'quorum' then
        return;
    end if;

    v_problem := agents.quorum_problem(coalesce(p_rule -> 'quorum', '1'), p_ai_lenser_id, group_id);
    perform agents.refuse_value(format('%s.quorum %s', p_where, v_problem)) where v_problem is not null;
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
