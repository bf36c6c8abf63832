-- The audit trail: events say what happened to each request, and the action log what owners changed.
--
-- Each is written in the transaction of the change that it records, and neither can be edited, even by the
-- schema's owner. The one exception is in `agents.erased_facts`.


-- The api role may call ---------------------------------------------------------------------------------------

-- One request's events, oldest first.
create or replace function agents_api.list_approval_events(p_token bytea, p_id uuid, p_limit integer, p_cursor text)
returns jsonb language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    v_run agents.team_runs := agents.visible_request(agents.authenticate(p_token, 'human'), p_id);
begin
    return agents.event_page(v_run.ai_lenser_id, v_run.id, null, p_limit, p_cursor);
end
$$;

-- A workspace's audit trail as far as the caller may see it, oldest first, with what each request was about.
create or replace function agents_api.list_workspace_events(
    p_token bytea, p_ai_lenser_id uuid, p_since timestamptz, p_limit integer, p_cursor text)
returns jsonb language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
begin
    perform agents.enter_as_member(p_token, p_ai_lenser_id);
    return agents.event_page(p_ai_lenser_id, null, p_since, p_limit, p_cursor);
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

-- A page of a workspace's events, or of one request's. Its `resume_cursor` is there on the last page too.
create or replace function agents.event_page(
    p_ai_lenser_id uuid, p_team_run_id uuid, p_since timestamptz, p_limit integer, p_cursor text)
returns jsonb language plpgsql set plan_cache_mode = force_custom_plan set jit = off as $$
declare
    v_size integer := agents.page_size(p_limit);
    v_from record := agents.parse_event_cursor(p_cursor);
    v_reach agents.reach := agents.reach_in(p_ai_lenser_id);
    v_newest bigint;
    v_open text[];
    v_floor bigint;
    v_page jsonb;
    v_cursor text;
begin
    -- The newest id is read first, then the open writers, and then the events, each in a statement with its own
    -- snapshot. Every id up to the newest then belongs to a listed writer, or to a transaction that ended before the
    -- events are read. In another order, a writer could be missing from both the list and the page, and its event would
    -- be skipped. Guarded by `a_reader_at_the_end_of_a_busy_trail_misses_nothing`.
    if p_team_run_id is null then
        select max(id) into v_newest from agents.agent_run_events where ai_lenser_id = p_ai_lenser_id;
    else
        select max(id) into v_newest from agents.agent_run_events where team_run_id = p_team_run_id;
    end if;
    v_open := agents.open_event_writers();
    select least(min(value::bigint), v_from.reached) into v_floor
    from jsonb_each(v_from.owed) where key <> all (v_open);

    v_page := agents.page(array(
        select jsonb_build_object(
                'cursor', e.id, 'team_run_id', e.team_run_id, 'event_type', e.event_type,
                'payload', e.payload, 'occurred_at', e.occurred_at)
            || case when p_team_run_id is not null then '{}' else (
                select jsonb_build_object('gate_kind', gate_kind, 'requested_action', requested_action)
                from agents.team_runs where id = e.team_run_id) end
        from agents.agent_run_events e
        where case when p_team_run_id is null then e.ai_lenser_id = p_ai_lenser_id
                   else e.team_run_id = p_team_run_id end
          and e.id > v_floor and e.id <= v_newest and (p_since is null or e.occurred_at >= p_since)
          and e.id > coalesce((v_from.owed -> e.writer::text)::bigint, v_from.reached)
          and (e.writer::text = any (v_open)) is not true
          and (v_reach.token_ids is null or exists (
              select from agents.team_runs r where r.id = e.team_run_id and agents.is_within(r, v_reach)))
        order by e.id limit v_size + 1), v_size);

    v_cursor := agents.event_cursor_at(
        coalesce((v_page ->> 'next_cursor')::bigint, v_newest, 0), v_from.reached, v_from.owed, v_open);
    return v_page || jsonb_build_object(
        'next_cursor', case when v_page ->> 'next_cursor' is not null then v_cursor end, 'resume_cursor', v_cursor);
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
before update of id, ai_lenser_id, team_run_id, event_type, occurred_at, writer or delete or truncate
on agents.agent_run_events
for each statement execute function agents.guard_audit();

create or replace trigger append_only
before update or delete or truncate on agents.action_logs
for each statement execute function agents.guard_audit();
