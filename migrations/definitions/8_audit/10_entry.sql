-- Entries: the events and the action log, as the sealed log takes them.
--
-- The log stores only an entry's digest. The entry is made from the rows again for each verification, so whatever
-- changes one of these columns shows. A request's columns are filled in stages, and never change afterwards but by
-- erasure, so each is sealed with the event that fills it.
--
-- This is a published format. An entry leaves out a column that is null, so a new column can be added here. None may be
-- renamed, removed or rewritten by a migration. Guarded by `the_leaves_of_a_released_database_never_change`.


-- Internal ----------------------------------------------------------------------------------------------------

-- Only a request's first event says why it was gated.
create or replace function agents.is_first_event(e agents.agent_run_events)
returns boolean language sql immutable as $$
    select e.payload ? 'gate_reason'
$$;

-- The votes of a request, each in the words of its event.
create or replace function agents.votes_as_events(p_id uuid)
returns jsonb language plpgsql stable as $$
begin
    return (
        select jsonb_agg(
            agents.decision_metadata(lenser_id, voted_at, reason, modifications)
            || jsonb_strip_nulls(jsonb_build_object(
                'decision_for_lenser_id', in_place_of,
                'decision_for_handle', (select handle from agents.lensers where id = in_place_of),
                'inputs_digest', case when not inputs_digest ^@ 'erased:' then inputs_digest end)))
        from agents.votes where team_run_id = p_id);
end
$$;

-- The event that has this number, with the columns that it seals, and its salt. With `p_with_state`, a request's first
-- event also has the `state` of its row, which a verifier compares with its events.
--
-- These functions make `json` and not `jsonb`, which would take several times as long over a million requests.
create or replace function agents.event_entry(p_ai_lenser_id uuid, p_number bigint, p_with_state boolean)
returns table (entry text) language sql stable as $$
    select (select to_json(entry)::text from (
        select e.id as number, e.event_type as type, e.occurred_at as at, e.team_run_id, e.payload,
            encode(sha256(uuid_send(r.salt) || int8send(e.id)), 'hex') as salt,
            floor(extract(epoch from r.created_at) / 3600) as asked_hour, not agents.was_never_seen(r) as was_seen,
            case when agents.is_first_event(e) then (select to_json(asked) from (
                select r.ai_lenser_id, r.created_at, r.agent_token_id, r.on_behalf_of,
                       case when r.on_behalf_of is not null then array(
                           select handle from agents.lensers where id = any (r.on_behalf_of) order by id)
                       end as on_behalf_of_handles,
                       r.gate_kind, r.requested_action, r.inputs, r.context, r.field_order, r.session, r.metadata,
                       case when r.tool_description_id is not null then coalesce(
                           (select description from agents.tool_descriptions where id = r.tool_description_id), '')
                       end as tool_description,
                       r.team_id, r.workflow_id, r.workflow_run_id, r.workflow_assignment_id, r.schedule_id, r.detached,
                       r.gate_reason, r.gate_layer, r.gate_explanation, r.rules, r.observed_rules, r.policy_versions,
                       r.standing_approval_id, r.quorum, r.demands, r.barred, r.voters, r.roster_at, r.needs_owner,
                       r.own_approver, r.timeout_minutes, r.policy_deadline, r.valid_minutes, r.lapses_at,
                       r.max_pending, r.remind_minutes, r.report_minutes) as asked) end as asked,
            case when e.event_type in ('approval_granted', 'approval_modified', 'approval_rejected')
                then json_build_object('decided_at', r.decided_at, 'modified_inputs', r.modified_inputs) end as decided,
            case when e.event_type = 'run_claimed' then json_build_object('started_at', r.started_at) end as started,
            case when e.event_type in (
                'approval_rejected', 'approval_timed_out', 'approval_withdrawn', 'run_completed', 'run_failed')
            then (select to_json(ended) from (
                select r.completed_at, r.result, r.metadata, r.steps, r.later_rules, r.group_ids, r.has_votes,
                       r.reminders_sent) as ended) end as ended,
            case when e.event_type = 'approval_erased' then json_build_object('erased_at', r.erased_at) end as erased,
            case when p_with_state and agents.is_first_event(e) then (select to_json(state) from (
                select r.approval_status, r.status,
                       array_remove(array[
                           case when r.decided_at is not null or r.modified_inputs is not null then 'decided' end,
                           case when r.started_at is not null then 'started' end,
                           case when r.completed_at is not null or r.result is not null then 'ended' end,
                           case when r.erased_at is not null then 'erased' end], null) as stages,
                       array(select id from agents.agent_run_events
                             where team_run_id = e.team_run_id and event_type <> 'approval_erased') as events,
                       case when exists (select from agents.votes where team_run_id = r.id offset 0)
                           then agents.votes_as_events(r.id) end as votes) as state) end as state) as entry)
    from agents.agent_run_events e left join agents.team_runs r on r.id = e.team_run_id
    where e.ai_lenser_id = p_ai_lenser_id and e.id = p_number
$$;

-- An endpoint's URL may hold a secret that an auditor must not see, so an entry has its host and a salted hash.
create or replace function agents.action_entry(p_ai_lenser_id uuid, p_number bigint)
returns table (entry text) language sql stable as $$
    select json_build_object(
        'number', number, 'type', action_type, 'at', created_at, 'action_log_id', id,
        'actor_lenser_id', actor_lenser_id, 'actor_token_id', actor_token_id,
        'actor_handle', (select handle from agents.lensers where id = actor_lenser_id),
        'metadata', case when metadata ->> 'url' is null then metadata else metadata || jsonb_build_object(
            'url', agents.origin_of(metadata ->> 'url'),
            'url_digest', encode(sha256(uuid_send(salt) || convert_to(metadata ->> 'url', 'UTF8')), 'hex')) end)::text
    from agents.action_logs where ai_lenser_id = p_ai_lenser_id and number = p_number
$$;

-- The entries that have these rising numbers, as a JSON list. It stops once they are large, so that memory does not
-- depend on what agents have sent. `stopped_at` is then the number of the last one.
--
-- Each number is looked up by itself. With `= any` and an order, Postgres 15 walks the workspace's whole history.
-- Guarded by `a_page_of_entries_reads_no_other_events`.
create or replace function agents.entries(
    p_ai_lenser_id uuid, p_numbers bigint[], p_with_state boolean, out entries text, out stopped_at bigint)
language plpgsql stable set timezone = 'UTC' set plan_cache_mode = force_generic_plan set jit = off
set enable_seqscan = off set enable_bitmapscan = off set enable_hashjoin = off set enable_mergejoin = off
set enable_sort = off as $$
declare
    v_number bigint;
    v_entry text;
    v_entries text[] := '{}';
    v_bytes integer := 0;
begin
    for v_number, v_entry in
        select wanted.number, found.entry from unnest(p_numbers) with ordinality as wanted (number, place), lateral (
            select entry from agents.event_entry(p_ai_lenser_id, wanted.number, p_with_state)
            union all
            select entry from agents.action_entry(p_ai_lenser_id, wanted.number)
            offset 0) as found
        order by place
    loop
        v_entries := v_entries || v_entry;
        v_bytes := v_bytes + octet_length(v_entry);
        if v_bytes >= 2 * agents.page_bytes() then
            stopped_at := v_number;
            exit;
        end if;
    end loop;
    entries := '[' || array_to_string(v_entries, ',') || ']';
end
$$;

create or replace function agents.newest_number(p_ai_lenser_id uuid)
returns bigint language plpgsql stable as $$
begin
    return greatest(
        (select max(id) from agents.agent_run_events where ai_lenser_id = p_ai_lenser_id),
        (select max(number) from agents.action_logs where ai_lenser_id = p_ai_lenser_id));
end
$$;

create or replace function agents.unread_numbers(p_ai_lenser_id uuid, p_reading agents.reading, p_limit integer)
returns bigint[] language plpgsql stable set plan_cache_mode = force_custom_plan
set enable_seqscan = off set enable_bitmapscan = off set jit = off as $$
begin
    return array(
        (select id from agents.agent_run_events
         where ai_lenser_id = p_ai_lenser_id and agents.is_unread(id, writer, p_reading) order by id limit p_limit)
        union all
        (select number from agents.action_logs
         where ai_lenser_id = p_ai_lenser_id and agents.is_unread(number, writer, p_reading)
         order by number limit p_limit)
        order by 1 limit p_limit);
end
$$;

-- The entries after a cursor, as {entries, cursor, more}. `p_numbers` are the first `p_limit` unread ones.
create or replace function agents.entries_after(
    p_ai_lenser_id uuid, p_reading agents.reading, p_numbers bigint[], p_limit integer, p_with_state boolean)
returns json language sql stable as $$
    select json_build_object(
        'entries', entries::json, 'cursor', agents.cursor_after(last, p_reading), 'more', last is not null)
    from agents.entries(p_ai_lenser_id, p_numbers, p_with_state), coalesce(stopped_at, p_numbers[p_limit]) as last
$$;
