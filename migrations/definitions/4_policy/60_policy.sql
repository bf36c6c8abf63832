-- Policy: what an owner may say about who is gated, in the workspace, an assignment or a schedule.
--
-- `agents.judge` gives it its meaning.


-- The api role may call ---------------------------------------------------------------------------------------

create or replace function agents_api.get_policy(p_token bytea, p_ai_lenser_id uuid)
returns jsonb language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
begin
    perform agents.enter_to_read_settings(p_token, p_ai_lenser_id);
    return (select to_jsonb(p) - 'outline' from agents.policies p where ai_lenser_id = p_ai_lenser_id);
end
$$;

-- Replaces the workspace's layer and its spending limit.
create or replace function agents_api.set_policy(p_token bytea, p_ai_lenser_id uuid, p_policy jsonb, p_limit jsonb)
returns jsonb language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    v_item jsonb;
begin
    perform agents.enter_to_change_settings(p_token, p_ai_lenser_id);
    update agents.policies p set approval_policy = p_policy, spending_limit_credits = agents.spending_limit(p_limit)
    where ai_lenser_id = p_ai_lenser_id
    returning to_jsonb(p) - 'outline' into v_item;
    perform agents.log_action(p_ai_lenser_id, 'policy_updated', v_item - 'ai_lenser_id');
    return v_item;
end
$$;

-- Replaces them as `set_policy` does, unless someone has changed them since the caller read `p_old`.
create or replace function agents_api.replace_policy(
    p_token bytea, p_ai_lenser_id uuid, p_old jsonb, p_policy jsonb, p_limit jsonb)
returns jsonb language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
begin
    perform agents.enter_to_change_settings(p_token, p_ai_lenser_id);
    -- The API of 0.2.0 does not send the version back.
    if agents_api.get_policy(p_token, p_ai_lenser_id) - 'policy_version'
        is distinct from p_old - '{policy_version,warnings}'::text[]
    then
        perform agents.refuse(409, 'policy_changed', 'someone changed the policy meanwhile, so nothing was saved');
    end if;
    return agents_api.set_policy(p_token, p_ai_lenser_id, p_policy, p_limit);
end
$$;

-- The same two for an API that has checked the rules. The released signatures have the frozen evaluator do that.
create or replace function agents_api.set_policy(
    p_token bytea, p_ai_lenser_id uuid, p_policy jsonb, p_limit jsonb, p_are_checked boolean)
returns jsonb language sql security definer set search_path = pg_catalog, pg_temp as $$
    select agents.vouch_for_rules(p_are_checked);
    select agents_api.set_policy(p_token, p_ai_lenser_id, p_policy, p_limit)
$$;

create or replace function agents_api.replace_policy(
    p_token bytea, p_ai_lenser_id uuid, p_old jsonb, p_policy jsonb, p_limit jsonb, p_are_checked boolean)
returns jsonb language sql security definer set search_path = pg_catalog, pg_temp as $$
    select agents.vouch_for_rules(p_are_checked);
    select agents_api.replace_policy(p_token, p_ai_lenser_id, p_old, p_policy, p_limit)
$$;


-- Internal: what a policy may say -----------------------------------------------------------------------------

create or replace function agents.spending_limit(p_limit jsonb)
returns numeric language plpgsql as $$
begin
    if jsonb_typeof(p_limit) <> 'number' or p_limit < '0' or length(p_limit::text) > 40 then
        perform agents.refuse_value('spending_limit_credits must be a number, not negative, of up to 40 digits');
    end if;
    return p_limit::numeric;
end
$$;

-- Checks one layer's policy, but for what is inside its rules.
create or replace function agents.check_policy_keys(p_ai_lenser_id uuid, p_policy jsonb, p_is_workspaces boolean)
returns void language plpgsql as $$
declare
    v_key text;
    v_value jsonb;
    v_problem text;
begin
    perform agents.check_document('approval_policy', p_policy);

    for v_key, v_value in select * from jsonb_each(p_policy) loop
        v_problem := case
            when v_key in ('requiresApproval', 'preventSelfApproval', 'approveOwn') then
                case when jsonb_typeof(v_value) <> 'boolean' then 'must be true or false' end
            when v_key = 'gates' then
                case when not v_value @? 'strict $ ? (@.type() == "array" && @.size() <= 100)'
                       or v_value @? 'strict $[*] ? (@.type() != "string" || !(@ like_regex "^.{1,200}$"))'
                       or exists (select from jsonb_path_query(v_value, '$[*]') as kind
                                  where agents.is_blank(kind #>> '{}'))
                then 'must be a list of up to 100 kinds, each of 1 to 200 characters' end
            when v_key in ('timeoutMinutes', 'validMinutes') then
                case when not agents.is_whole_number(v_value, 525600) then 'must be a whole number from 1 to 525600' end
            when v_key = 'remindMinutes' then
                case when not agents.is_rising_minutes(v_value)
                then 'must be a list of up to 10 whole numbers from 1 to 525600, each above the last' end
            when v_key in ('maxPending', 'maxPerMinute') then
                case when not agents.is_whole_number(v_value, 100000) then 'must be a whole number from 1 to 100000' end
            when v_key in ('keepInputsDays', 'keepAllowedDays', 'keepRequestsDays') then
                case when not p_is_workspaces then 'is only for the workspace''s own policy'
                     when not agents.is_days_to_keep(v_value) then 'must be a whole number from 1 to 36500' end
            when v_key = 'quorum' then agents.quorum_problem(v_value, p_ai_lenser_id, null)
            when v_key = 'rules' then
                case when not v_value @? 'strict $ ? (@.type() == "array" && @.size() <= 200)'
                then 'must be a list of up to 200 rules' end
            when v_key = '$schema' then
                case when jsonb_typeof(v_value) <> 'string' then 'must be a string' end
            else 'is not a policy key; the keys are requiresApproval, gates, rules, quorum, preventSelfApproval, '
                'approveOwn, timeoutMinutes, remindMinutes, validMinutes, maxPending, maxPerMinute, keepInputsDays, '
                'keepAllowedDays and keepRequestsDays'
        end;
        if v_problem is not null then
            perform agents.refuse_value(format('approval_policy.%s %s', left(v_key, 100), v_problem));
        end if;
    end loop;
end
$$;

create or replace function agents.is_days_to_keep(p_value jsonb)
returns boolean language sql immutable as $$
    select agents.is_whole_number(p_value, 36500)
$$;

create or replace function agents.is_rising_minutes(p_value jsonb)
returns boolean language sql immutable as $$
    select case when p_value @? 'strict $ ? (@.type() == "array" && @.size() <= 10)' then not exists (
        select from jsonb_array_elements(p_value) with ordinality as listed (minutes, place)
        where not agents.is_whole_number(minutes, 525600) or minutes >= p_value -> place::integer)
    else false end
$$;

-- Checks a policy, stores its rules and gives it a new version, in whichever layer it is set, by whoever sets it.
create or replace function agents.check_policy()
returns trigger language plpgsql as $$
begin
    perform agents.check_policy_keys(new.ai_lenser_id, new.approval_policy, tg_table_name = 'policies');
    if new.approval_policy -> 'rules' is distinct from old.approval_policy -> 'rules' then
        perform agents.store_rules(
            new.ai_lenser_id, coalesce((to_jsonb(new) ->> 'id')::uuid, new.ai_lenser_id), new.approval_policy -> 'rules',
            p_are_checked => current_setting('app.rules_are_checked', true) is not distinct from 'true');
    end if;
    if (new.approval_policy, to_jsonb(new) -> 'spending_limit_credits')
        is distinct from (old.approval_policy, to_jsonb(old) -> 'spending_limit_credits')
    then
        new.policy_version := gen_random_uuid();
    end if;
    return new;
end
$$;

create or replace function agents.forget_rules()
returns trigger language plpgsql as $$
begin
    delete from agents.rules where layer_id = old.id;
    return null;
end
$$;

create or replace trigger check_policy
before insert or update of approval_policy, spending_limit_credits on agents.policies
for each row execute function agents.check_policy();

create or replace trigger check_policy
before insert or update of approval_policy on agents.workflow_assignments
for each row execute function agents.check_policy();

create or replace trigger check_policy
before insert or update of approval_policy on agents.schedules
for each row execute function agents.check_policy();

create or replace trigger forget_rules
after delete on agents.workflow_assignments
for each row execute function agents.forget_rules();

create or replace trigger forget_rules
after delete on agents.schedules
for each row execute function agents.forget_rules();

-- What a schedule lets run without a person: its `requiresApproval: false`, and its enforced `allow` rules.
create or replace function agents.bypasses(p_schedule agents.schedules)
returns jsonb[] language sql immutable as $$
    select array(
        select jsonb_path_query(p_schedule.approval_policy, path)
        from unnest(array[
            '$.requiresApproval ? (@ == false)',
            '$.rules[*] ? (@."then" == "allow" && !(@.observe == true))']::jsonpath[]) as path
        where p_schedule.is_active)
$$;

-- Notes each time that a schedule gains one, or becomes active with one.
create or replace function agents.audit_bypass()
returns trigger language plpgsql as $$
begin
    if not agents.bypasses(new) <@ agents.bypasses(old) then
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
