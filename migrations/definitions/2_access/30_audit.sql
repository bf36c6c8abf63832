-- The audit trail: events say what happened to each request, and the action log what owners changed.
--
-- Each is written in the transaction of the change that it records, and neither can be edited, even by the
-- schema's owner.


-- The api role may call ---------------------------------------------------------------------------------------

-- One request's events, oldest first.
create or replace function agents_api.list_approval_events(p_token bytea, p_id uuid, p_limit integer, p_cursor text)
returns jsonb language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    v_run agents.team_runs := agents.visible_request(agents.authenticate(p_token, 'human'), p_id);
    v_size integer := agents.page_size(p_limit);
    v_after bigint := agents.read_event_cursor(p_cursor);
begin
    return agents.page(array(
        select agents.event_item(e) from agents.agent_run_events e
        where team_run_id = v_run.id and id > v_after
        order by id limit v_size + 1), v_size);
end
$$;

-- A workspace's whole audit trail, oldest first, with what each request was about.
create or replace function agents_api.list_workspace_events(
    p_token bytea, p_ai_lenser_id uuid, p_since timestamptz, p_limit integer, p_cursor text)
returns jsonb language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    v_size integer;
    v_after bigint;
begin
    perform agents.enter_as_member(p_token, p_ai_lenser_id);
    v_size := agents.page_size(p_limit);
    v_after := agents.read_event_cursor(p_cursor);
    return agents.page(array(
        select agents.event_item(e) || (
            select jsonb_build_object('gate_kind', gate_kind, 'requested_action', requested_action)
            from agents.team_runs where id = e.team_run_id)
        from agents.agent_run_events e
        where e.ai_lenser_id = p_ai_lenser_id and e.id > v_after and (p_since is null or e.occurred_at >= p_since)
        order by e.id limit v_size + 1), v_size);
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

create or replace function agents.event_item(p_event agents.agent_run_events)
returns jsonb language sql stable as $$
    select jsonb_build_object(
        'cursor', p_event.id::text, 'team_run_id', p_event.team_run_id, 'event_type', p_event.event_type,
        'payload', p_event.payload, 'occurred_at', p_event.occurred_at)
$$;

create or replace function agents.log_action(p_ai_lenser_id uuid, p_action_type text, p_metadata jsonb)
returns void language sql as $$
    insert into agents.action_logs (ai_lenser_id, action_type, actor_lenser_id, metadata)
    values (p_ai_lenser_id, p_action_type, agents.current_lenser_id(), p_metadata)
$$;

-- Logs an owner's change with the object as it now stands, and returns that object.
create or replace function agents.log_change(p_ai_lenser_id uuid, p_resource text, p_id uuid, p_verb text)
returns jsonb language plpgsql set timezone = 'UTC' as $$
declare
    v_item jsonb := agents.resource(p_ai_lenser_id, p_resource, p_id);
begin
    perform agents.log_action(p_ai_lenser_id, replace(p_resource, ' ', '_') || '_' || p_verb, v_item - 'ai_lenser_id');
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
before update or delete or truncate on agents.agent_run_events
for each statement execute function agents.guard_audit();

create or replace trigger append_only
before update or delete or truncate on agents.action_logs
for each statement execute function agents.guard_audit();
