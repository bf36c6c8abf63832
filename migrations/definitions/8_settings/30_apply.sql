-- Applying: making a workspace match a settings file, all or nothing.
--
-- A plan is the same work in a subtransaction that is rolled back, so it finds every refusal that applying would. Both
-- answer {version, changes, unlisted, warnings, stranded}. The API has checked the file's rules and URLs.


-- The api role may call ---------------------------------------------------------------------------------------

create or replace function agents_api.plan_settings(p_token bytea, p_ai_lenser_id uuid, p_file jsonb, p_prune boolean)
returns jsonb language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    v_plan jsonb;
begin
    perform agents.enter_to_change_settings(p_token, p_ai_lenser_id);
    v_plan := agents.apply_file(p_token, p_ai_lenser_id, p_file, p_prune);
    v_plan['changes'] := coalesce(agents.each_without(v_plan -> 'changes', 'secret'), '[]');
    raise sqlstate 'LT001';
exception when sqlstate 'LT001' then
    return v_plan;
end
$$;

-- `p_version` is that of the plan. Guarded by `a_workspace_that_changed_after_the_plan_is_left_alone`.
create or replace function agents_api.apply_settings(
    p_token bytea, p_ai_lenser_id uuid, p_file jsonb, p_prune boolean, p_version text)
returns jsonb language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
begin
    perform agents.enter_to_change_settings(p_token, p_ai_lenser_id);
    if p_version is null then
        perform agents.refuse_value('version is missing: give that of the plan');
    elsif p_version <> agents.settings_version(p_ai_lenser_id) then
        perform agents.refuse(409, 'settings_changed', 'the workspace changed after the plan, so nothing was applied');
    end if;
    return agents.apply_file(p_token, p_ai_lenser_id, p_file, p_prune);
end
$$;


-- Internal ----------------------------------------------------------------------------------------------------

-- A hash of all that a plan depends on: the settings, and who the members are.
create or replace function agents.settings_version(p_ai_lenser_id uuid)
returns text language sql stable as $$
    select left(encode(sha256(convert_to(concat(
        (select string_agg(concat(id, entry, secrets), ' ' order by id) from agents.settings_entries(p_ai_lenser_id)),
        array(select (group_id, lenser_id) from agents.group_members where ai_lenser_id = p_ai_lenser_id order by 1),
        array(select (lenser_id, role) from agents.ownerships where ai_lenser_id = p_ai_lenser_id order by 1)
    ), 'UTF8')), 'hex'), 16)
$$;

-- {id: its row of `agents.settings_entries`}. A group's also says who is only expected. An endpoint's has the host
-- in place of the URL, which may have come from a variable.
create or replace function agents.settings_snapshot(p_ai_lenser_id uuid)
returns jsonb language sql stable as $$
    select jsonb_object_agg(e.id, to_jsonb(e) || jsonb_build_object('entry', e.entry - 'url' || case e.section
        when 'groups' then (select jsonb_build_object('expected', expected) from agents.groups_v where id = e.id)
        when 'endpoints' then (
            select jsonb_build_object('host', agents.origin_of(url)) from agents.endpoints_v where id = e.id)
        else '{}' end))
    from agents.settings_entries(p_ai_lenser_id) e
$$;

-- In the order in which they are applied: each may refer to those before it.
create or replace function agents.settings_sections()
returns text[] language sql immutable as $$
    select array['groups', 'policy', 'workflows', 'assignments', 'schedules', 'endpoints', 'agent_tokens']
$$;

create or replace function agents.apply_file(p_token bytea, p_ai_lenser_id uuid, p_file jsonb, p_prune boolean)
returns jsonb language plpgsql set jit = off as $$
declare
    v_version text := agents.settings_version(p_ai_lenser_id);
    v_before jsonb := agents.settings_snapshot(p_ai_lenser_id);
    v_stranded uuid[] := agents.stranded_requests(p_ai_lenser_id);
    v_results jsonb;
    v_unlisted jsonb[];
begin
    perform agents.let_people_follow();
    v_results := agents.apply_entries(p_token, p_ai_lenser_id, p_file, p_prune);
    v_unlisted := array(
        select jsonb_build_object('section', section, 'name', name, 'id', id)
        from agents.settings_entries(p_ai_lenser_id)
        where section <> 'policy' and id not in (
            select (listed #>> '{}')::uuid from unnest('{$[*].id,$[*].ids[*]}'::jsonpath[]) as path,
                jsonb_path_query(v_results, path) as listed)
        order by array_position(agents.settings_sections(), section) desc, name collate "C");
    if p_prune then
        perform agents.prune(p_token, p_ai_lenser_id, thing) from unnest(v_unlisted) as thing;
        v_unlisted := '{}';
    end if;
    return jsonb_build_object(
        'version', v_version, 'unlisted', v_unlisted,
        'changes', agents.settings_changes(v_before, agents.settings_snapshot(p_ai_lenser_id), v_results),
        'warnings', jsonb_path_query_array(v_results, '$[*].warning ? (@ != null)')
            || to_jsonb(agents.quorum_warnings(p_ai_lenser_id)),
        'stranded', agents.stranded_since(p_ai_lenser_id, v_stranded));
end
$$;

-- Returns what each entry's function did. A refusal is prefixed with the entry's place in the file.
create or replace function agents.apply_entries(p_token bytea, p_ai_lenser_id uuid, p_file jsonb, p_prune boolean)
returns jsonb language plpgsql as $$
declare
    v_section text;
    v_entries jsonb;
    v_entry jsonb;
    v_place bigint;
    v_is_repeat boolean;
    v_where text;
    v_results jsonb[] := '{}';
    v_code text;
begin
    foreach v_section in array agents.settings_sections() loop
        v_where := v_section;
        v_entries := p_file -> v_section;
        if v_section = 'policy' then
            perform agents.apply_policy(p_token, p_ai_lenser_id, p_file, p_prune);
            continue;
        elsif jsonb_array_length(v_entries) > 1000 then
            perform agents.refuse_value('the limit is 1000 entries');
        end if;
        for v_entry, v_place, v_is_repeat in
            select entry, place, row_number() over (partition by entry -> 'name' order by place) > 1
            from jsonb_array_elements(v_entries) with ordinality as listed (entry, place) order by place
        loop
            v_where := format('%s[%s] "%s"', v_section, v_place - 1, left(v_entry ->> 'name', 100));
            if v_is_repeat then
                -- An export repeats a name for tokens that share it.
                perform agents.refuse_value('an earlier entry has this name') where v_section <> 'agent_tokens';
                v_results := v_results || jsonb_build_object(
                    'warning', v_where || ' has the name of an earlier entry, and is a token of its own');
            end if;
            v_results := v_results || case v_section
                when 'groups' then agents.apply_group(p_token, p_ai_lenser_id, v_entry)
                when 'workflows' then agents.apply_workflow(p_token, p_ai_lenser_id, v_entry)
                when 'assignments' then agents.apply_assignment(p_token, p_ai_lenser_id, v_entry)
                when 'schedules' then agents.apply_schedule(p_token, p_ai_lenser_id, v_entry)
                when 'endpoints' then agents.apply_endpoint(p_token, p_ai_lenser_id, v_entry)
                else agents.apply_agent_token(p_token, p_ai_lenser_id, v_entry, v_entries) end;
        end loop;
    end loop;
    return to_jsonb(v_results);
exception when sqlstate 'LF000' then -- the whole class of refusals
    get stacked diagnostics v_code = pg_exception_detail;
    perform agents.refuse(right(sqlstate, 3)::integer, v_code, v_where || ': ' || sqlerrm);
end
$$;

-- Leaving out the policy or the spending limit would delete it, so that takes `p_prune`.
create or replace function agents.apply_policy(p_token bytea, p_ai_lenser_id uuid, p_file jsonb, p_prune boolean)
returns void language plpgsql as $$
declare
    v_old agents.policies;
    v_policy jsonb;
    v_limit jsonb;
begin
    select * into strict v_old from agents.policies where ai_lenser_id = p_ai_lenser_id;
    v_policy := coalesce(p_file -> 'policy', case when p_prune then '{}' else v_old.approval_policy end);
    v_limit := coalesce(
        p_file -> 'spending_limit_credits', case when not p_prune then to_jsonb(v_old.spending_limit_credits) end);
    perform agents_api.set_policy(p_token, p_ai_lenser_id, v_policy, v_limit, p_are_checked => true)
    where (v_policy::text, v_limit::text)
        is distinct from (v_old.approval_policy::text, v_old.spending_limit_credits::text);
end
$$;

create or replace function agents.prune(p_token bytea, p_ai_lenser_id uuid, p_thing jsonb)
returns void language plpgsql as $$
declare
    v_id uuid := p_thing ->> 'id';
    v_resource text := replace(rtrim(p_thing ->> 'section', 's'), '_', ' ');
begin
    case v_resource
        when 'agent token' then perform agents_api.revoke_agent_token(p_token, p_ai_lenser_id, v_id);
        when 'endpoint' then perform agents_api.delete_endpoint(p_token, p_ai_lenser_id, v_id);
        when 'group' then perform agents_api.delete_group(p_token, p_ai_lenser_id, v_id);
        else perform agents_api.delete_unused(p_token, p_ai_lenser_id, v_resource, v_id);
    end case;
exception when sqlstate 'LF409' then
    perform agents.refuse(409, 'in_use', format(
        'the %s "%s" cannot be pruned, so keep it in the file for now: %s', v_resource, p_thing ->> 'name', sqlerrm));
end
$$;

-- What differs between two snapshots, with the secret that `p_results` holds for each new thing.
create or replace function agents.settings_changes(p_before jsonb, p_after jsonb, p_results jsonb)
returns jsonb[] language sql stable as $$
    select array(
        select jsonb_build_object(
            'section', thing ->> 'section', 'name', thing ->> 'name',
            'before', before.value -> 'entry', 'after', after.value -> 'entry', 'secret', made.result -> 'secret')
        from jsonb_each(p_before) as before full join jsonb_each(p_after) as after using (key)
        cross join coalesce(after.value, before.value) as thing
        left join jsonb_array_elements(p_results) as made (result)
            on made.result ->> 'id' = key and made.result ->> 'secret' is not null
        where before.value::text is distinct from after.value::text
        order by array_position(agents.settings_sections(), thing ->> 'section'), thing ->> 'name' collate "C",
                 after.value is not null)
$$;

-- A sentence for each group that has fewer members than a rule needs, and for a quorum above the owners and co-owners.
create or replace function agents.quorum_warnings(p_ai_lenser_id uuid)
returns text[] language sql stable as $$
    select array(
        select format('requests that need %s of %s will wait until enough have joined: there are %s so far',
            max(quorum), coalesce('the group "' || g.name || '"', 'the owners and co-owners'), people)
        from agents.quorums(p_ai_lenser_id) q left join agents.groups_v g on g.id = q.group_id,
             coalesce(cardinality(g.members), agents.count_voters(p_ai_lenser_id, null)) as people
        where quorum > people group by g.name, people order by g.name collate "C")
$$;
