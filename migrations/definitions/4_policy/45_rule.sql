-- Rules: what an owner says about what an agent really does, checked and stored.


-- Internal ---------------------------------------------------------------------------------------------------

-- Checks a layer's rules, and stores them in place of those that it had.
create or replace function agents.store_rules(p_ai_lenser_id uuid, p_layer_id uuid, p_rules jsonb)
returns void language plpgsql as $$
declare
    v_rule jsonb;
    v_place integer;
begin
    delete from agents.rules where layer_id = p_layer_id;
    for v_rule, v_place in select value, ordinality - 1 from jsonb_array_elements(p_rules) with ordinality loop
        perform agents.store_rule(p_ai_lenser_id, p_layer_id, v_place, v_rule);
    end loop;
end
$$;

create or replace function agents.store_rule(p_ai_lenser_id uuid, p_layer_id uuid, p_place integer, p_rule jsonb)
returns void language plpgsql as $$
declare
    v_where text := format('approval_policy.rules[%s]', p_place);
    v_name text := p_rule ->> 'name';
    v_then text := p_rule ->> 'then';
    v_key text;
    v_conditions agents.condition[];
    v_needs record;
begin
    if jsonb_typeof(p_rule) <> 'object' then
        perform agents.refuse_value(v_where || ' must be an object with name, if and then');
    elsif jsonb_typeof(p_rule -> 'name') is distinct from 'string' then
        perform agents.refuse_value(v_where || '.name is required, and must be a string');
    end if;
    perform agents.check_name(v_where || '.name', v_name);
    v_where := format('%s: %s', agents.rule_called(p_rule), v_where);

    if exists (select from agents.rules where layer_id = p_layer_id and name = v_name) then
        perform agents.refuse_value(v_where || '.name is that of an earlier rule');
    elsif coalesce(v_then, '') not in ('allow', 'ask', 'deny') then
        perform agents.refuse_value(v_where || '.then must be allow, ask or deny');
    end if;
    for v_key in select jsonb_object_keys(p_rule - '{name,if,then,reason}'::text[]) loop
        if v_key not in ('approvers', 'quorum', 'budget') then
            perform agents.refuse_value(format('%s.%s is not a key of a rule; the keys are name, if, then, reason, '
                'approvers, quorum and budget', v_where, left(v_key, 100)));
        elsif v_then <> (case v_key when 'budget' then 'allow' else 'ask' end) then
            perform agents.refuse_value(format('%s.%s cannot go with "then": "%s"', v_where, v_key, v_then));
        end if;
    end loop;
    if jsonb_typeof(p_rule -> 'reason') <> 'string' then
        perform agents.refuse_value(v_where || '.reason must be a string');
    end if;
    perform agents.check_text(v_where || '.reason', p_rule ->> 'reason', 1000, p_required => p_rule ? 'reason');

    v_conditions := agents.compile_conditions(v_where || '.if', p_rule -> 'if', p_is_exact => v_then = 'allow');
    for v_place in 1 .. cardinality(v_conditions) loop
        v_conditions[v_place].shortcut := agents.shortcut(v_conditions[v_place]);
    end loop;
    v_needs := agents.compile_approvers(v_where, p_ai_lenser_id, p_rule);
    insert into agents.rules (
        layer_id, place, kinds, all_words, any_words, any_shapes, reads_text, ruled_out,
        ai_lenser_id, name, outcome, conditions, group_id, quorum, finding)
    select p_layer_id, p_place, screen.*, p_ai_lenser_id, v_name, v_then, v_conditions,
        v_needs.group_id, v_needs.quorum,
        p_rule - 'if' || jsonb_strip_nulls(to_jsonb(v_needs) || jsonb_build_object(
            'budget', agents.compile_budget(v_where || '.budget', p_layer_id, v_name, p_rule -> 'budget')))
    from agents.compile_screen(v_conditions, p_rule -> 'if', p_is_exact => v_then = 'allow') as screen;
end
$$;

-- Checks a rule's `approvers` and `quorum`. Both results are null for a rule that has neither.
create or replace function agents.compile_approvers(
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
