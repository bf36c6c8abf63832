-- Exporting: a workspace's settings as a file holds them, with names in place of ids and without secrets.


-- The api role may call ---------------------------------------------------------------------------------------

create or replace function agents_api.export_settings(p_token bytea, p_ai_lenser_id uuid)
returns jsonb language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    v_settings jsonb;
begin
    perform agents.enter_to_read_settings(p_token, p_ai_lenser_id);
    -- Tokens may share a name. Those that are alike in everything are one entry.
    with entries as (select distinct section, name, entry from agents.settings_entries(p_ai_lenser_id))
    select (select entry from entries where section = 'policy') || coalesce(jsonb_object_agg(section, list), '{}')
    into v_settings
    from (select section, jsonb_agg(entry order by name collate "C", entry) as list
          from entries where section <> 'policy' group by section) as sections;
    if agents.sent_size(v_settings) > 4 << 20 then
        perform agents.refuse(413, 'too_large', 'the workspace''s settings are over the limit of 4 MiB for an export');
    end if;
    return v_settings;
end
$$;


-- Internal ----------------------------------------------------------------------------------------------------

-- Each thing that a file can hold, as its entry. `secrets` changes whenever a secret of it does, and is never shown.
-- The tokens that approvers made for themselves are left out, so a file neither lists nor prunes them.
create or replace function agents.settings_entries(p_ai_lenser_id uuid)
returns table (section text, id uuid, name text, entry jsonb, secrets text) language sql stable as $$
    select 'policy', ai_lenser_id, '',
           jsonb_build_object('policy', approval_policy, 'spending_limit_credits', spending_limit_credits), null
    from agents.policies where ai_lenser_id = p_ai_lenser_id
    union all
    select 'groups', id, name, jsonb_build_object('name', name, 'members', array(
               select handle from unnest(member_handles || expected) as handle order by handle collate "C")), null
    from agents.groups_v where ai_lenser_id = p_ai_lenser_id
    union all
    select 'workflows', id, name, jsonb_build_object('name', name, 'title', nullif(title, name)), null
    from lenses.workflows where ai_lenser_id = p_ai_lenser_id
    union all
    select 'assignments', a.id, a.name, jsonb_build_object(
               'name', a.name, 'workflow', w.name, 'assignee_kind', nullif(a.assignee_kind, 'agent'),
               'policy', nullif(a.approval_policy, '{}')), null
    from agents.workflow_assignments a join lenses.workflows w on w.id = a.workflow_id
    where a.ai_lenser_id = p_ai_lenser_id
    union all
    select 'schedules', s.id, s.name, jsonb_build_object(
               'name', s.name, 'assignment', a.name, 'is_active', s.is_active,
               'policy', nullif(s.approval_policy, '{}'), 'inputs_template', nullif(s.inputs_template, '{}')), null
    from agents.schedules s join agents.workflow_assignments a on a.id = s.workflow_assignment_id
    where s.ai_lenser_id = p_ai_lenser_id
    union all
    select 'endpoints', p.id, p.name, jsonb_build_object(
               'name', p.name, 'kind', agents.channel_of(p),
               'url', case when p.kind = 'webhook' and not agents.may_hold_a_secret(p.target) then p.target end,
               'address', case when p.kind = 'email' then p.target end, 'channel', p.slack_channel_id,
               'header_name', p.header_name, 'events', nullif(p.events, agents.default_events()),
               'group', (select name from agents.groups where id = p.group_id),
               'from_reminder', nullif(p.from_reminder, 0), 'shows_inputs', nullif(p.shows_inputs, false),
               'enabled', case when p.disabled_reason = 'by_owner' then false end),
           -- A webhook's own random secret is part of it, so that a hash of this gives no way to guess the others.
           concat_ws(' ', p.target, p.signing_secret, p.header_value, case when p.kind = 'webhook' then p.secret end)
    from agents.endpoints p where p.ai_lenser_id = p_ai_lenser_id and p.name is not null
    union all
    select 'agent_tokens', t.id, t.name, jsonb_build_object(
               'name', t.name,
               'assignment', (select name from agents.workflow_assignments where id = t.workflow_assignment_id),
               'on_behalf_of', (select handle from agents.lensers where id = t.on_behalf_of)), null
    from agents.tokens t
    where t.ai_lenser_id = p_ai_lenser_id and t.kind = 'agent' and t.revoked_at is null and t.asks_as is null
$$;
