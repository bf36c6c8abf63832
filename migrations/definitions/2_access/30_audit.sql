-- The audit trail: events say what happened to each request, and the action log what owners changed.
--
-- Each is written in the transaction of the change that it records, and neither can be edited, even by the
-- schema's owner. The exceptions are an erasure and a deletion by age. Whoever owns the schema can drop those guards,
-- which is why both are also sealed.


-- The api role may call ---------------------------------------------------------------------------------------

-- One request's events, oldest first.
create or replace function agents_api.list_approval_events(p_token bytea, p_id uuid, p_limit integer, p_cursor text)
returns jsonb language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    v_run agents.team_runs := agents.visible_request(agents.authenticate(p_token, 'human'), p_id);
begin
    return agents.event_page(v_run.ai_lenser_id, v_run.id, jsonb_build_object('limit', p_limit, 'cursor', p_cursor));
end
$$;

-- A workspace's audit trail as far as the caller may see it, oldest first, with what each request was about.
create or replace function agents_api.list_workspace_events(p_token bytea, p_ai_lenser_id uuid, p_query jsonb)
returns jsonb language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
begin
    perform agents.enter_as_member(p_token, p_ai_lenser_id);
    return agents.event_page(p_ai_lenser_id, null, p_query);
end
$$;

-- As 0.1.0 and 0.2.0 call it.
create or replace function agents_api.list_workspace_events(
    p_token bytea, p_ai_lenser_id uuid, p_since timestamptz, p_limit integer, p_cursor text)
returns jsonb language sql security definer set search_path = pg_catalog, pg_temp as $$
    select agents_api.list_workspace_events(
        p_token, p_ai_lenser_id, jsonb_build_object('since', p_since, 'limit', p_limit, 'cursor', p_cursor))
$$;

-- The action log, oldest first and with the cursor of the events. An approver sees none of it.
create or replace function agents_api.list_actions(p_token bytea, p_ai_lenser_id uuid, p_query jsonb)
returns jsonb language plpgsql security definer set search_path = pg_catalog, pg_temp
set plan_cache_mode = force_custom_plan set jit = off as $$
declare
    v_size integer;
    v_by uuid;
    v_newest bigint;
    v_reading agents.reading;
begin
    perform agents.enter_as_auditor(p_token, p_ai_lenser_id);
    v_size := agents.page_size((p_query ->> 'limit')::integer);
    v_by := agents.person_to_filter_by(p_query);
    select max(number) into v_newest from agents.action_logs where ai_lenser_id = p_ai_lenser_id;
    v_reading := agents.read_from(p_query ->> 'cursor', v_newest);
    return agents.resumable_page(array(
        select agents.without_secret_url(
                p_ai_lenser_id, (select to_jsonb(shown) from agents.action_logs_v shown where id = l.id))
            || jsonb_build_object('cursor', number)
        from agents.action_logs l
        where ai_lenser_id = p_ai_lenser_id and agents.is_unread(number, writer, v_reading)
          and agents.is_in_period(created_at, p_query) and (v_by is null or actor_lenser_id = v_by)
        order by number limit v_size + 1), v_size, v_reading);
end
$$;


-- Internal ----------------------------------------------------------------------------------------------------

-- The trigger in the outbox turns each event into its deliveries.
create or replace function agents.record_event(p_run agents.team_runs, p_event_type text, p_payload jsonb)
returns void language plpgsql as $$
begin
    insert into agents.agent_run_events (ai_lenser_id, team_run_id, event_type, payload)
    values (p_run.ai_lenser_id, p_run.id, p_event_type, p_payload);
end
$$;

-- A page of a workspace's events, or of one request's. `by` and `agent` choose requests, with all their events.
create or replace function agents.event_page(p_ai_lenser_id uuid, p_team_run_id uuid, p_query jsonb)
returns jsonb language plpgsql set plan_cache_mode = force_custom_plan set jit = off as $$
declare
    v_size integer := agents.page_size((p_query ->> 'limit')::integer);
    v_reach agents.reach := agents.reach_in(p_ai_lenser_id);
    v_by uuid := agents.person_to_filter_by(p_query);
    v_agent text := agents.agent_to_filter_by(p_query);
    v_newest bigint;
    v_reading agents.reading;
begin
    if p_team_run_id is null then
        select max(id) into v_newest from agents.agent_run_events where ai_lenser_id = p_ai_lenser_id;
    else
        select max(id) into v_newest from agents.agent_run_events where team_run_id = p_team_run_id;
    end if;
    v_reading := agents.read_from(p_query ->> 'cursor', v_newest);
    return agents.resumable_page(array(
        select jsonb_build_object(
                'cursor', e.id, 'team_run_id', e.team_run_id, 'event_type', e.event_type,
                'payload', e.payload, 'occurred_at', e.occurred_at)
            || case when p_team_run_id is not null then '{}' else (
                select jsonb_build_object('gate_kind', gate_kind, 'requested_action', requested_action)
                from agents.team_runs where id = e.team_run_id) end
        from agents.agent_run_events e
        where case when p_team_run_id is null then e.ai_lenser_id = p_ai_lenser_id
                   else e.team_run_id = p_team_run_id end
          and agents.is_unread(e.id, e.writer, v_reading) and agents.is_in_period(e.occurred_at, p_query)
          and ((v_reach.token_ids is null and v_by is null and v_agent is null) or exists (
              select from agents.team_runs r
              where r.id = e.team_run_id and agents.is_within(r, v_reach)
                and agents.was_decided_by(r, v_by) and agents.was_asked_by(r, v_agent)))
        order by e.id limit v_size + 1), v_size, v_reading);
end
$$;

create or replace function agents.log_action(p_ai_lenser_id uuid, p_action_type text, p_metadata jsonb)
returns void language sql as $$
    insert into agents.action_logs (ai_lenser_id, action_type, actor_lenser_id, actor_token_id, metadata)
    values (p_ai_lenser_id, p_action_type, agents.current_lenser_id(),
            nullif(current_setting('app.settings_token_id', true), '')::uuid, p_metadata)
$$;

-- Logs an owner's change with the object as it now stands, and returns that object.
create or replace function agents.log_change(p_ai_lenser_id uuid, p_resource text, p_id uuid, p_verb text)
returns jsonb language plpgsql set timezone = 'UTC' as $$
declare
    v_item jsonb := agents.resource(p_ai_lenser_id, p_resource, p_id);
begin
    -- No erasure reaches this log, so it keeps none of the words of a standing approval's request.
    perform agents.log_action(p_ai_lenser_id, replace(lower(p_resource collate "C"), ' ', '_') || '_' || p_verb,
        v_item - '{ai_lenser_id,session,requested_action}'::text[]);
    return v_item;
end
$$;

create or replace function agents.guard_audit()
returns trigger language plpgsql as $$
begin
    perform agents.refuse(403, 'forbidden', tg_table_name || ' is append-only');
end
$$;

create or replace trigger append_only
before update of id, ai_lenser_id, team_run_id, event_type, occurred_at, writer or truncate
on agents.agent_run_events
for each statement execute function agents.guard_audit();

create or replace trigger deleted_only_by_age
before delete on agents.agent_run_events
for each statement when (current_setting('app.is_deleting_by_age', true) is distinct from 'true')
execute function agents.guard_audit();

create or replace trigger append_only
before update or delete or truncate on agents.action_logs
for each statement execute function agents.guard_audit();
