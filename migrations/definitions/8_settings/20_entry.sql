-- Entries: making one thing of a workspace match its entry in a settings file.
--
-- Each function finds the thing by name, and changes it only if it differs. It does so through the function of that
-- thing's route, so the checks and the action log are the same. Each returns {id}, with a new `secret` or a `warning`.


-- Internal ----------------------------------------------------------------------------------------------------

-- The id of the thing that a field of an entry names. Null if the field is left out.
create or replace function agents.named_in(p_ai_lenser_id uuid, p_entry jsonb, p_field text)
returns uuid language plpgsql as $$
declare
    v_id uuid := agents.id_of(p_ai_lenser_id, p_field, p_entry ->> p_field);
begin
    if v_id is null and p_entry ? p_field then
        perform agents.refuse_value(format('there is no %s called "%s"', p_field, left(p_entry ->> p_field, 255)));
    end if;
    return v_id;
end
$$;

create or replace function agents.apply_group(p_token bytea, p_ai_lenser_id uuid, p_entry jsonb)
returns jsonb language plpgsql as $$
declare
    v_group agents.groups_v;
    v_handles text[] := array(select jsonb_array_elements_text(p_entry -> 'members'));
    v_members uuid[];
    v_expected text[];
begin
    perform agents.check_handle(handle) from unnest(v_handles) as handle;
    select coalesce(array_agg(m.id) filter (where m.id is not null), '{}'),
           coalesce(array_agg(given.handle) filter (where m.id is null), '{}')
    into v_members, v_expected
    from (select distinct on (lower(handle collate "C")) handle from unnest(v_handles) as handle) as given
    left join agents.members_v m
        on m.ai_lenser_id = p_ai_lenser_id and lower(m.handle collate "C") = lower(given.handle collate "C");

    select * into v_group from agents.groups_v where ai_lenser_id = p_ai_lenser_id and name = p_entry ->> 'name';
    if not found then
        v_group.id := agents_api.create_group(p_token, p_ai_lenser_id, p_entry ->> 'name', v_members) ->> 'id';
        v_group.members := v_members;
        v_group.expected := '{}';
    end if;
    if not (v_members @> v_group.members and v_members <@ v_group.members
            and v_expected @> v_group.expected and v_expected <@ v_group.expected)
    then
        -- Members come first, because one who was expected takes over the time since when they were.
        perform agents.add_group_members(p_ai_lenser_id, v_group.id, 'members', v_members, clock_timestamp());
        delete from agents.expected_members where group_id = v_group.id and handle <> all (v_expected);
        insert into agents.expected_members
        select v_group.id, p_ai_lenser_id, unnest(v_expected), clock_timestamp() on conflict do nothing;
        perform agents_api.update_group(p_token, p_ai_lenser_id, v_group.id, null, v_members, null, null);
    end if;
    return jsonb_build_object('id', v_group.id, 'warning', case when v_expected <> '{}' then format(
        'the group "%s" expects people who have not joined: %s',
        p_entry ->> 'name', agents.shorten(array_to_string(v_expected, ', '), 500)) end);
end
$$;

create or replace function agents.apply_workflow(p_token bytea, p_ai_lenser_id uuid, p_entry jsonb)
returns jsonb language plpgsql as $$
declare
    v_title text := coalesce(p_entry ->> 'title', p_entry ->> 'name');
    v_old lenses.workflows;
begin
    select * into v_old from lenses.workflows where ai_lenser_id = p_ai_lenser_id and name = p_entry ->> 'name';
    if not found then
        return agents_api.create_workflow(p_token, p_ai_lenser_id, v_title, p_entry ->> 'name');
    elsif v_old.title <> v_title then
        perform agents_api.update_workflow(p_token, p_ai_lenser_id, v_old.id, v_title, v_old.name);
    end if;
    return jsonb_build_object('id', v_old.id);
end
$$;

create or replace function agents.apply_assignment(p_token bytea, p_ai_lenser_id uuid, p_entry jsonb)
returns jsonb language plpgsql as $$
declare
    v_workflow_id uuid := agents.named_in(p_ai_lenser_id, p_entry, 'workflow');
    v_policy jsonb := coalesce(p_entry -> 'policy', '{}');
    v_kind text := coalesce(p_entry ->> 'assignee_kind', 'agent');
    v_old agents.workflow_assignments;
begin
    select * into v_old from agents.workflow_assignments
    where ai_lenser_id = p_ai_lenser_id and name = p_entry ->> 'name';
    if not found then
        return agents_api.create_assignment(
            p_token, p_ai_lenser_id, v_workflow_id, v_policy, v_kind, p_entry ->> 'name', p_are_checked => true);
    elsif v_old.workflow_id <> v_workflow_id then
        perform agents.refuse_value('an assignment cannot move to another workflow: give it a new name');
    -- Compared as text, because 1.0 and 1 are equal in jsonb.
    elsif (v_old.approval_policy::text, v_old.assignee_kind) <> (v_policy::text, v_kind) then
        perform agents_api.update_assignment(
            p_token, p_ai_lenser_id, v_old.id, v_policy, v_kind, null, p_are_checked => true);
    end if;
    return jsonb_build_object('id', v_old.id);
end
$$;

create or replace function agents.apply_schedule(p_token bytea, p_ai_lenser_id uuid, p_entry jsonb)
returns jsonb language plpgsql as $$
declare
    v_assignment_id uuid := agents.named_in(p_ai_lenser_id, p_entry, 'assignment');
    v_is_active boolean := coalesce(p_entry -> 'is_active', 'true');
    v_policy jsonb := coalesce(p_entry -> 'policy', '{}');
    v_template jsonb := coalesce(p_entry -> 'inputs_template', '{}');
    v_old agents.schedules;
begin
    select * into v_old from agents.schedules where ai_lenser_id = p_ai_lenser_id and name = p_entry ->> 'name';
    if not found then
        return agents_api.create_schedule(p_token, p_ai_lenser_id, v_assignment_id, v_is_active, v_policy, v_template,
            p_entry ->> 'name', p_are_checked => true);
    elsif (v_old.workflow_assignment_id, v_old.is_active, v_old.approval_policy::text, v_old.inputs_template::text)
        <> (v_assignment_id, v_is_active, v_policy::text, v_template::text)
    then
        perform agents_api.update_schedule(p_token, p_ai_lenser_id, v_old.id, v_assignment_id, v_is_active, v_policy,
            v_template, null, p_are_checked => true);
    end if;
    return jsonb_build_object('id', v_old.id);
end
$$;

-- An entry may leave out a secret that the endpoint has already. An endpoint's destination never changes, so one that
-- is to lead elsewhere is replaced. It then takes over none of the old one's secrets, or whoever can apply a file could
-- have them sent to a place of their choice. Guarded by `a_stored_secret_never_follows_an_endpoint_elsewhere`.
create or replace function agents.apply_endpoint(p_token bytea, p_ai_lenser_id uuid, p_entry jsonb)
returns jsonb language plpgsql as $$
declare
    v_group_id uuid := agents.named_in(p_ai_lenser_id, p_entry, 'group');
    v_events text[] := case when p_entry ? 'events'
        then array(select jsonb_array_elements_text(p_entry -> 'events')) else agents.default_events() end;
    v_from_reminder integer := coalesce(p_entry -> 'from_reminder', '0');
    v_shows_inputs boolean := coalesce(p_entry -> 'shows_inputs', 'false');
    v_is_enabled boolean := coalesce(p_entry -> 'enabled', 'true');
    v_header_name text := p_entry ->> 'header_name';
    v_header_value text := p_entry ->> 'header_value';
    v_old agents.endpoints;
    v_made jsonb;
begin
    select * into v_old from agents.endpoints where ai_lenser_id = p_ai_lenser_id and name = p_entry ->> 'name';
    if (agents.channel_of(v_old), v_old.slack_channel_id, v_old.target, v_old.signing_secret) is distinct from (
        p_entry ->> 'kind', p_entry ->> 'channel',
        coalesce(p_entry ->> 'url', p_entry ->> 'address', p_entry ->> 'bot_token', v_old.target),
        coalesce(p_entry ->> 'signing_secret', v_old.signing_secret))
    then
        -- The old one goes last, since people's links to a Slack app end with its last endpoint.
        update agents.endpoints set name = left(name, 230) || ' (old, ' || left(id::text, 8) || ')' where id = v_old.id;
        v_made := agents_api.create_endpoint(
            p_token, p_ai_lenser_id, split_part(p_entry ->> 'kind', '-', 1), p_entry ->> 'url', p_entry ->> 'address',
            v_events, v_group_id, v_from_reminder, p_entry ->> 'channel', p_entry ->> 'bot_token',
            p_entry ->> 'signing_secret', v_shows_inputs, v_header_name, v_header_value, p_entry ->> 'name');
        perform agents_api.delete_endpoint(p_token, p_ai_lenser_id, v_old.id) where v_old.id is not null;
        select * into v_old from agents.endpoints where id = (v_made ->> 'id')::uuid;
        if agents.channel_of(v_old) <> p_entry ->> 'kind' then
            perform agents.refuse_value('the kind slack takes a url, and slack-app a channel and its two secrets');
        end if;
    end if;

    if v_header_name = v_old.header_name then
        v_header_value := coalesce(v_header_value, v_old.header_value);
    end if;
    -- One that the worker has switched off stays off, so that applying a file does not hide its failures.
    v_is_enabled := nullif(v_is_enabled, v_old.disabled_reason is distinct from 'by_owner');
    if v_is_enabled is not null
        or (v_old.events, v_old.group_id, v_old.from_reminder, v_old.shows_inputs)
            is distinct from (v_events, v_group_id, v_from_reminder, v_shows_inputs)
        or (v_old.header_name, v_old.header_value) is distinct from (v_header_name, v_header_value)
    then
        perform agents_api.update_endpoint(p_token, p_ai_lenser_id, v_old.id, v_is_enabled, v_events, true, v_group_id,
            v_from_reminder, v_shows_inputs, true, v_header_name, v_header_value, null);
    end if;
    return jsonb_build_object('id', v_old.id, 'secret', v_made -> 'secret',
        'warning', case when not v_old.confirmed then format(
            'the endpoint "%s" gets nothing until an owner gives `lf endpoint confirm` the code that is mailed to it',
            v_old.name) end);
end
$$;

-- Tokens may share a name, so `p_entries` are all of the file's, and `ids` all the tokens that are as this entry says.
-- If there is none, it changes a token of that name that no entry describes, whose secret then stays the same.
create or replace function agents.apply_agent_token(p_token bytea, p_ai_lenser_id uuid, p_entry jsonb, p_entries jsonb)
returns jsonb language plpgsql as $$
declare
    v_assignment_id uuid := agents.named_in(p_ai_lenser_id, p_entry, 'assignment');
    v_lenser_id uuid := agents.find_person(p_entry ->> 'on_behalf_of');
    v_namesakes agents.tokens[] := array(
        select t from agents.tokens t
        where ai_lenser_id = p_ai_lenser_id and name = p_entry ->> 'name' and kind = 'agent' and revoked_at is null
          and asks_as is null
        order by created_at, id);
    v_ids uuid[];
    v_made jsonb;
begin
    v_ids := array(select id from unnest(v_namesakes) t where agents.describes_token(p_entry, t));
    if v_ids <> '{}' then
        return jsonb_build_object('ids', v_ids);
    end if;
    v_ids := array(
        select id from unnest(v_namesakes) t
        where not exists (select from jsonb_array_elements(p_entries) as entry where agents.describes_token(entry, t)));

    if p_entry ? 'on_behalf_of' and agents.role_of(p_ai_lenser_id, v_lenser_id) is null then
        -- Made now, it would act for nobody, and so escape the bar on self-approval.
        return jsonb_build_object('ids', v_ids, 'warning', format(
            'the agent token "%s" is left out until %s has joined',
            p_entry ->> 'name', left(p_entry ->> 'on_behalf_of', 64)));
    elsif v_ids = '{}' then
        v_made := agents_api.create_agent_token(
            p_token, p_ai_lenser_id, p_entry ->> 'name', v_assignment_id, v_lenser_id);
        return jsonb_build_object('id', v_made -> 'id', 'secret', v_made -> 'token');
    end if;
    update agents.tokens set workflow_assignment_id = v_assignment_id, on_behalf_of = v_lenser_id where id = v_ids[1];
    perform agents.confine_tokens(p_ai_lenser_id, v_lenser_id);
    return agents.log_change(p_ai_lenser_id, 'agent token', v_ids[1], 'updated');
end
$$;

create or replace function agents.describes_token(p_entry jsonb, p_token agents.tokens)
returns boolean language sql stable as $$
    select case when p_entry ->> 'name' <> p_token.name then false else
        (p_entry ->> 'assignment', lower(p_entry ->> 'on_behalf_of' collate "C")) is not distinct from (
            (select name from agents.workflow_assignments where id = p_token.workflow_assignment_id),
            (select lower(handle collate "C") from agents.lensers where id = p_token.on_behalf_of)) end
$$;
