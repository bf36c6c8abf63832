-- Groups: the members whom a rule can name as its approvers.
--
-- A group keeps its name, and enough members for each quorum, while a rule names it. Whoever leaves one takes with
-- them their votes on the requests that wait for it.
--
-- A settings file can list people who have not joined the workspace. The group then expects them, and once they are in
-- it, they count as if they had been since the file was applied.


-- The api role may call --------------------------------------------------------------------------------------

create or replace function agents_api.create_group(p_token bytea, p_ai_lenser_id uuid, p_name text, p_members uuid[])
returns jsonb language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    v_id uuid := gen_random_uuid();
    v_founded_at timestamptz;
begin
    perform agents.enter_to_change_settings(p_token, p_ai_lenser_id);
    perform agents.check_group_name(p_ai_lenser_id, v_id, p_name);
    if (select count(*) from agents.groups where ai_lenser_id = p_ai_lenser_id) >= 200 then
        perform agents.refuse_value('the limit is 200 groups a workspace: delete one first');
    end if;
    insert into agents.groups (id, ai_lenser_id, name, created_at)
    values (v_id, p_ai_lenser_id, p_name, clock_timestamp())
    returning created_at into v_founded_at;
    perform agents.add_group_members(p_ai_lenser_id, v_id, 'members', p_members, v_founded_at);
    return agents.log_change(p_ai_lenser_id, 'group', v_id, 'created');
end
$$;

-- `p_members` replaces all the members. Whoever stays keeps the time at which they joined, and so their say in older
-- requests.
create or replace function agents_api.update_group(
    p_token bytea, p_ai_lenser_id uuid, p_id uuid, p_name text, p_members uuid[], p_add uuid[], p_remove uuid[])
returns jsonb language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    v_left uuid[];
begin
    perform agents.enter_to_change_settings(p_token, p_ai_lenser_id);
    if agents.resource(p_ai_lenser_id, 'group', p_id) ->> 'name' <> p_name then
        perform agents.check_group_name(p_ai_lenser_id, p_id, p_name), agents.check_no_rule_names(p_id);
        update agents.groups set name = p_name where id = p_id;
    end if;
    if p_members is not null and coalesce(p_add, p_remove) is not null then
        perform agents.refuse_value('give either members, or add_members and remove_members');
    elsif p_add && p_remove then
        perform agents.refuse_value('add_members and remove_members name the same person');
    end if;

    perform
        agents.add_group_members(p_ai_lenser_id, p_id, 'members', p_members, clock_timestamp()),
        agents.add_group_members(p_ai_lenser_id, p_id, 'add_members', p_add, clock_timestamp()),
        agents.check_members(p_ai_lenser_id, 'remove_members', p_remove);
    with gone as (
        delete from agents.group_members
        where group_id = p_id and (lenser_id <> all (p_members) or lenser_id = any (p_remove))
        returning lenser_id
    )
    select array_agg(lenser_id) into v_left from gone;
    if v_left is not null then
        perform agents.check_quorum(p_ai_lenser_id, p_id), agents.void_votes(p_ai_lenser_id, v_left, p_id);
    end if;
    return agents.log_change(p_ai_lenser_id, 'group', p_id, 'updated');
end
$$;

create or replace function agents_api.delete_group(p_token bytea, p_ai_lenser_id uuid, p_id uuid)
returns jsonb language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    v_hours numeric := agents.timeout_hours();
    v_item jsonb;
begin
    perform agents.enter_to_change_settings(p_token, p_ai_lenser_id);
    v_item := agents.log_change(p_ai_lenser_id, 'group', p_id, 'deleted');
    perform agents.check_no_rule_names(p_id);
    if exists (select from agents.endpoints where ai_lenser_id = p_ai_lenser_id and group_id = p_id) then
        perform agents.refuse(409, 'in_use', 'an endpoint is tied to this group: untie or delete it first');
    elsif exists (
        select from agents.team_runs r
        where ai_lenser_id = p_ai_lenser_id and approval_status = 'pending' and p_id = any (group_ids)
          and agents.deadline(r, v_hours) > clock_timestamp() and agents.bulk_withdrawal_of(r, v_hours) is null)
    then
        perform agents.refuse(409, 'in_use', 'requests wait for this group: decide or withdraw them first');
    end if;
    delete from agents.groups where id = p_id;
    return v_item;
end
$$;


-- Internal ---------------------------------------------------------------------------------------------------

create or replace function agents.check_group_name(p_ai_lenser_id uuid, p_id uuid, p_name text)
returns void language plpgsql as $$
begin
    perform agents.check_name('name', p_name);
    perform agents.refuse(409, 'name_taken', format('a group called "%s" exists already', name))
    from agents.groups
    where ai_lenser_id = p_ai_lenser_id and id <> p_id and agents.casefold(name) = agents.casefold(p_name);
end
$$;

create or replace function agents.check_no_rule_names(p_group_id uuid)
returns void language plpgsql as $$
begin
    perform agents.refuse(
        409, 'in_use', format('the %s names this group: change it first', agents.rule_called(rule)))
    from agents.rules join agents.groups g using (ai_lenser_id) where g.id = p_group_id and group_id = g.id;
end
$$;

-- Adds members to a group, as having joined at `p_at`. Only someone who joined by a request's `roster_at` may vote on
-- it. So the caller must read `p_at` from the clock while it holds the workspace's lock: the start of its transaction
-- could lie before a request that was made while it waited. Guarded by
-- `a_late_joiner_has_no_say_and_a_leaver_takes_their_vote_for_good`.
create or replace function agents.add_group_members(
    p_ai_lenser_id uuid, p_group_id uuid, p_field text, p_lenser_ids uuid[], p_at timestamptz)
returns void language sql as $$
    select agents.check_members(p_ai_lenser_id, p_field, p_lenser_ids);
    select agents.refuse_value(format('%s names %s, who is an auditor and so decides nothing', p_field, handle))
    from agents.members_v
    where ai_lenser_id = p_ai_lenser_id and id = any (p_lenser_ids) and effective_role = 'auditor';

    with arrived as (
        delete from agents.expected_members e using agents.lensers l
        where e.group_id = p_group_id and l.id = any (p_lenser_ids)
          and lower(e.handle collate "C") = lower(l.handle collate "C")
        returning l.id, e.created_at
    )
    insert into agents.group_members (group_id, ai_lenser_id, lenser_id, created_at)
    select p_group_id, p_ai_lenser_id, id, coalesce(arrived.created_at, p_at)
    from unnest(p_lenser_ids) as given (id) left join arrived using (id)
    on conflict do nothing
$$;

-- Every quorum that a policy or a rule asks for. `asker` names it for a sentence.
create or replace function agents.quorums(p_ai_lenser_id uuid)
returns table (asker text, quorum numeric, group_id uuid) language sql stable as $$
    select 'a policy' as asker, (approval_policy ->> 'quorum')::numeric as quorum, null::uuid as group_id from (
        select ai_lenser_id, approval_policy from agents.policies
        union all select ai_lenser_id, approval_policy from agents.workflow_assignments
        union all select ai_lenser_id, approval_policy from agents.schedules
    ) as layers where ai_lenser_id = p_ai_lenser_id
    union all
    select concat('the ', agents.rule_called(rule), ' in the group ' || (rule -> 'approvers')::text),
           quorum, group_id
    from agents.rules where ai_lenser_id = p_ai_lenser_id
$$;

-- Refuses a change that has left too few people in this group, or with null too few owners and co-owners.
create or replace function agents.check_quorum(p_ai_lenser_id uuid, p_group_id uuid)
returns void language plpgsql as $$
declare
    v_people integer := agents.count_voters(p_ai_lenser_id, p_group_id);
begin
    perform agents.refuse(409, 'quorum_unreachable', format(
        '%s asks for a quorum of %s, which the other members could not reach: lower it or %s someone first',
        asker, quorum, case when group_id is null then 'invite' else 'add' end))
    from agents.quorums(p_ai_lenser_id)
    where group_id is not distinct from p_group_id and quorum > v_people and not agents.people_may_follow();
end
$$;

-- The votes on pending requests that these people cast, or that were cast in their places.
create or replace function agents.pending_votes(p_ai_lenser_id uuid, p_lenser_ids uuid[])
returns setof agents.votes language sql stable as $$
    select v.* from agents.team_runs r join agents.votes v on v.team_run_id = r.id
    where r.ai_lenser_id = p_ai_lenser_id and r.approval_status = 'pending'
      and array[v.lenser_id, v.in_place_of] && p_lenser_ids
$$;

create or replace function agents.void_each(p_votes agents.votes[])
returns void language sql as $$
    with voided as (
        delete from agents.votes v using unnest(p_votes) as given
        where (v.team_run_id, v.lenser_id) = (given.team_run_id, given.lenser_id)
        returning v.team_run_id, v.lenser_id
    )
    insert into agents.agent_run_events (ai_lenser_id, team_run_id, event_type, payload)
    select r.ai_lenser_id, r.id, 'approval_vote_voided', jsonb_build_object('lenser_id', l.id, 'handle', l.handle)
    from voided join agents.lensers l on l.id = voided.lenser_id join agents.team_runs r on r.id = voided.team_run_id
$$;

-- Takes away the votes in these people's places on the pending requests that wait for this group. With null for the
-- group, it takes those on all pending requests, and the votes that they cast as deputies too.
create or replace function agents.void_votes(p_ai_lenser_id uuid, p_lenser_ids uuid[], p_group_id uuid)
returns void language sql as $$
    select agents.void_each(array(
        select v from agents.pending_votes(p_ai_lenser_id, p_lenser_ids) v
        join agents.team_runs r on r.id = v.team_run_id
        where p_group_id is null
           or (p_group_id = any (r.group_ids) and coalesce(v.in_place_of, v.lenser_id) = any (p_lenser_ids))))
$$;
