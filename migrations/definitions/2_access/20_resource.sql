-- Resources: the objects of a workspace, which members list and read all in one way.
--
-- Every column of a resource's source is shown, so a table that holds a secret stands behind one of the views
-- here. An approver and a settings token see only a part: see `agents.visible_rows`.


-- The api role may call ---------------------------------------------------------------------------------------

-- A workspace's objects of one kind, newest first. Each entry of `p_filter` names a column and its value.
create or replace function agents_api.list_resources(
    p_token bytea, p_ai_lenser_id uuid, p_resource text, p_filter jsonb, p_limit integer, p_cursor text)
returns jsonb language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    v_role text := agents.enter(p_token, p_ai_lenser_id, '{owner,co_owner,auditor,approver,settings}');
    v_size integer;
    v_after record;
    v_items jsonb[];
begin
    v_size := agents.page_size(p_limit);
    v_after := agents.read_cursor(p_cursor);
    execute format(
        'select array(
            select agents.without_secret_url($1, to_jsonb(r)) || agents.cursor_at(created_at, id) from %s r
            where ai_lenser_id = $1 and (created_at, id) < ($2, $3) and %s %s
            order by created_at desc, id desc limit $4)',
        agents.resource_source(p_resource), agents.visible_rows(p_resource, v_role),
        (select string_agg(format('and %I = %L', key, value), ' ')
         from jsonb_each_text(p_filter) where value is not null))
    into v_items using p_ai_lenser_id, v_after.created_at, v_after.id, v_size + 1;
    return agents.page(v_items, v_size);
end
$$;

create or replace function agents_api.get_resource(p_token bytea, p_ai_lenser_id uuid, p_resource text, p_id uuid)
returns jsonb language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
begin
    return agents.resource_for(
        agents.enter(p_token, p_ai_lenser_id, '{owner,co_owner,auditor,approver,settings}'),
        p_ai_lenser_id, p_resource, p_id);
end
$$;


-- Internal ----------------------------------------------------------------------------------------------------

-- The condition on a resource's source that selects what the caller, who has this role, may see.
create or replace function agents.visible_rows(p_resource text, p_role text)
returns text language sql stable as $$
    select case p_role
        when 'approver' then format(case p_resource
            when 'member' then 'id = %L'
            when 'group' then '%L = any (members)'
            when 'deputy' then '%L in (lenser_id, deputy_id)'
            when 'agent token' then 'on_behalf_of = %L'
            when 'standing approval' then 'granted_by = %L'
            when 'Slack link' then 'lenser_id = %L'
            else 'false' end, agents.current_lenser_id())
        when 'settings' then case p_resource
            when 'agent token' then 'asks_as is null'
            else (p_resource in ('workflow', 'assignment', 'schedule', 'member', 'group', 'endpoint'))::text end
        else 'true' end
$$;

-- Whether a webhook's URL may hold a secret: it has a query, a user, or a long word with a digit in its path.
create or replace function agents.may_hold_a_secret(p_url text)
returns boolean language sql immutable as $$
    select p_url collate "C" ~ '[?@]|[^/]/(?=[A-Za-z_-]*[0-9])[A-Za-z0-9_-]{16}'
$$;

-- An endpoint, or its entry in the action log. An auditor and a settings token get only the host of such a URL.
create or replace function agents.without_secret_url(p_ai_lenser_id uuid, p_item jsonb)
returns jsonb language plpgsql stable as $$
declare
    v_path text[] := case when p_item ? 'metadata' then '{metadata,url}' else '{url}' end;
begin
    if agents.may_hold_a_secret(p_item #>> v_path) then
        return case when agents.manages(agents.caller_role(p_ai_lenser_id)) then p_item
            else jsonb_set(p_item, v_path, to_jsonb(agents.origin_of(p_item #>> v_path) || '/…')) end;
    end if;
    return p_item;
end
$$;

create or replace function agents.origin_of(p_url text)
returns text language sql immutable as $$
    select regexp_replace(p_url, '^(https?://)([^/?#]*@)?([^/?#]*).*$', '\1\3')
$$;

-- One object of the workspace, or a refusal if there is none that this role may see.
create or replace function agents.resource_for(p_role text, p_ai_lenser_id uuid, p_resource text, p_id uuid)
returns jsonb language plpgsql as $$
declare
    v_item jsonb;
begin
    execute format(
        'select to_jsonb(r) from %s r where ai_lenser_id = $1 and id = $2 and %s',
        agents.resource_source(p_resource), agents.visible_rows(p_resource, p_role))
    into v_item using p_ai_lenser_id, p_id;
    if v_item is null then
        perform agents.refuse_missing(format('the %s %s', p_resource, p_id));
    end if;
    return agents.without_secret_url(p_ai_lenser_id, v_item);
end
$$;

create or replace function agents.resource(p_ai_lenser_id uuid, p_resource text, p_id uuid)
returns jsonb language sql as $$
    select agents.resource_for('owner', p_ai_lenser_id, p_resource, p_id)
$$;

-- The table or view behind each kind of object.
create or replace function agents.resource_source(p_resource text)
returns regclass language sql stable as $$
    select case p_resource
        when 'workflow' then 'lenses.workflows'
        when 'assignment' then 'agents.workflow_assignments'
        when 'schedule' then 'agents.schedules'
        when 'agent token' then 'agents.agent_tokens_v'
        when 'settings token' then 'agents.settings_tokens_v'
        when 'deputy' then 'agents.deputies_v'
        when 'invitation' then 'agents.invitations_v'
        when 'member' then 'agents.members_v'
        when 'group' then 'agents.groups_v'
        when 'endpoint' then 'agents.endpoints_v'
        when 'delivery' then 'agents.deliveries_v'
        when 'Slack link' then 'agents.slack_links_v'
        when 'standing approval' then 'agents.standing_approvals_v'
        when 'action log' then 'agents.action_logs_v'
    end::regclass
$$;

create or replace view agents.agent_tokens_v as
select id, ai_lenser_id, name, workflow_assignment_id, created_at, revoked_at, on_behalf_of, created_by, asks_as,
       is_confined
from agents.tokens
where kind = 'agent';

create or replace view agents.settings_tokens_v as
select id, ai_lenser_id, name, created_by, created_at, revoked_at
from agents.tokens
where kind = 'settings';

create or replace view agents.deputies_v as
select d.id, d.ai_lenser_id, d.lenser_id, away.handle, d.deputy_id, deputy.handle as deputy_handle, d.until,
       d.created_at
from agents.deputies d
join agents.lensers away on away.id = d.lenser_id
join agents.lensers deputy on deputy.id = d.deputy_id;

-- `handles` is {id: handle} for the people whom an entry names by id. Only the fields that the server fills are read,
-- since an id that someone typed into a policy could be a stranger's.
create or replace view agents.action_logs_v as
select l.id, l.ai_lenser_id, l.action_type, l.actor_lenser_id, l.metadata, l.created_at, l.actor_token_id,
       (select handle from agents.lensers where id = l.actor_lenser_id) as actor_handle,
       (select name from agents.tokens where id = l.actor_token_id) as actor_token_name,
       (select coalesce(jsonb_object_agg(id, handle), '{}') from agents.lensers where id = any (array(
            select (person #>> '{}')::uuid
            from unnest('{lenser_id,deputy_id,owner_id,members,on_behalf_of,created_by,granted_by,invited_by,
                          accepted_by}'::text[]) as field,
                 jsonb_path_query(l.metadata -> field, '$[*]') as person))) as handles
from agents.action_logs l;

-- A member is addressed by the person's id.
create or replace view agents.members_v as
select o.lenser_id as id, o.lenser_id, o.ai_lenser_id, l.handle, agents.released_role(o.role) as role, o.created_at,
       o.role as effective_role
from agents.ownerships o join agents.lensers l on l.id = o.lenser_id;

create or replace view agents.groups_v as
select g.id, g.ai_lenser_id, g.name, listed.members, listed.member_handles, g.created_at,
       array(select handle from agents.expected_members where group_id = g.id order by handle collate "C") as expected
from agents.groups g
cross join lateral (
    select coalesce(array_agg(l.id order by l.handle collate "C"), '{}') as members,
           coalesce(array_agg(l.handle order by l.handle collate "C"), '{}') as member_handles
    from agents.group_members s join agents.lensers l on l.id = s.lenser_id
    where s.group_id = g.id
) as listed;

create or replace view agents.invitations_v as
select id, ai_lenser_id, agents.released_role(role) as role, invited_by, accepted_by, created_at, expires_at,
       case when accepted_by is not null then 'accepted'
            when revoked_at is not null then 'revoked'
            when expires_at <= now() then 'expired'
            else 'open'
       end as status,
       role as effective_role, handle
from agents.invitations;

-- Released clients need a `workflow_title`, so a session's standing approval has words in its place.
create or replace view agents.standing_approvals_v as
select s.id, s.ai_lenser_id, s.workflow_id, s.gate_kind, s.schedule_id,
       coalesce(
           (select 'A session of ' || name from agents.tokens where id = s.agent_token_id),
           (select title from lenses.workflows where id = coalesce(s.workflow_id, (
                select a.workflow_id from agents.schedules c
                join agents.workflow_assignments a on a.id = c.workflow_assignment_id
                where c.id = s.schedule_id)))) as workflow_title,
       s.granted_by, (select handle from agents.lensers where id = s.granted_by) as granted_by_handle,
       s.max_uses, s.uses, s.max_uses - s.uses as uses_left, s.created_at, s.expires_at, s.revoked_at,
       case when s.revoked_at is not null then 'revoked'
            when s.uses = s.max_uses then 'used_up'
            when s.expires_at <= now() then 'expired'
            else 'active'
       end as status,
       s.agent_token_id, s.team_run_id, r.session, r.requested_action
from agents.standing_approvals s left join agents.team_runs r on r.id = s.team_run_id;

-- Of Slack's URL, which is a secret, only the host is shown, and nothing of an app's token or a header's value.
-- Released clients refuse an event that they do not know, so the checkpoints have a field of their own.
create or replace view agents.endpoints_v as
select id, ai_lenser_id, kind,
       case kind when 'webhook' then target
                 when 'slack' then substring(target from '^https?://[^/?#]+') || '/…' end as url,
       case kind when 'email' then target end as address,
       array_remove(events, 'audit_checkpoint') as events, confirmed, disabled_reason is null as enabled,
       disabled_reason, failing_since, created_at, group_id, from_reminder, slack_channel_id as channel, shows_inputs,
       header_name, name, 'audit_checkpoint' = any (events) as gets_checkpoints
from agents.endpoints
where disabled_reason is distinct from 'deleted';

create or replace view agents.deliveries_v as
select d.id, d.ai_lenser_id, d.endpoint_id,
       (select kind from agents.endpoints where id = d.endpoint_id) as endpoint_kind,
       d.team_run_id, d.event, d.status, d.failure_reason, d.next_attempt_at, d.created_at, d.finished_at,
       -- Each replay adds attempts, so only the latest are shown.
       array(select to_jsonb(a) - 'delivery_id'
             from (select * from agents.delivery_attempts where delivery_id = d.id
                   order by attempted_at desc limit 100) a
             order by a.attempted_at) as attempts,
       d.folded_into
from agents.deliveries d;

create or replace view agents.slack_links_v as
select s.id, s.ai_lenser_id, s.lenser_id, l.handle, s.slack_team_id, s.slack_user_id, s.slack_user_name, s.created_at
from agents.slack_links s join agents.lensers l on l.id = s.lenser_id;
