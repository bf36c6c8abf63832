-- Listing: the queue, the history, and finding a request.
--
-- The queue is the pending rows of `agents.team_runs`, never a table of its own. A list reaches only the
-- caller's workspaces, and holds neither inputs nor edits.


-- The api role may call ---------------------------------------------------------------------------------------

-- The caller's requests, newest first. The plan is made for each call, so that filters which are not
-- used drop out and the right index is chosen.
create or replace function agents_api.list_approvals(p_token bytea, p_query jsonb)
returns jsonb language plpgsql security definer set search_path = pg_catalog, pg_temp
set plan_cache_mode = force_custom_plan set enable_bitmapscan = off set jit = off as $$
declare
    v_caller agents.tokens := agents.authenticate(p_token, 'human');
    v_size integer := agents.page_size((p_query ->> 'limit')::integer);
    v_after record := agents.read_cursor(p_query ->> 'cursor');
    v_hours numeric := agents.timeout_hours();
    v_run_status text := p_query ->> 'run_status';
    -- Asking for running or finished runs among the pending ones could only ever find nothing.
    v_status text := coalesce(p_query ->> 'status', case when v_run_status is null then 'pending' else 'all' end);
    v_ai_lenser_id uuid := p_query ->> 'ai_lenser_id';
    v_gate_kind text := agents.kind_key(p_query ->> 'gate_kind');
    v_team_id uuid := p_query ->> 'team_id';
    v_workflow_id uuid := p_query ->> 'workflow_id';
    v_since timestamptz := p_query ->> 'since';
    v_words text := nullif(agents.trim_spaces(p_query ->> 'q'), '');
    v_capitals text;
    v_smalls text;
    v_awaiting_me boolean := coalesce((p_query ->> 'awaiting_me')::boolean, false);
    v_ids uuid[];
begin
    perform agents.check_text('q', v_words, 200);
    if v_ai_lenser_id is not null and not agents.can_manage_ai_lenser(v_ai_lenser_id) then
        perform agents.refuse_missing('ai_lenser_id');
    end if;
    v_words := agents.fold(v_words);
    select * into v_capitals, v_smalls from agents.capitals_of(nullif(concat(v_words, v_gate_kind), ''));

    v_ids := array(
        select found.id
        from agents.ownerships me
        cross join lateral (
            select hit.id, hit.created_at
            from agents.spans_to_search(me.ai_lenser_id, v_words, v_after.created_at, v_after.id)
                with ordinality as span
            cross join lateral (
                select r.id, r.created_at
                from agents.team_runs r
                cross join lateral (
                    select r.status = 'blocked' and agents.deadline(r, v_hours) <= statement_timestamp() as is_past,
                           (agents.claim_by(r) <= statement_timestamp()) is true as has_lapsed
                ) as due
                where r.ai_lenser_id = me.ai_lenser_id
                  and r.created_at >= span.starts_at and (r.created_at, r.id) < (span.ends_at, span.ends_id)
                  and case v_status
                      when 'all' then true
                      when 'pending' then r.approval_status = 'pending' and not due.is_past
                      when 'timed_out' then r.approval_status = 'timed_out' or due.is_past
                      when 'withdrawn' then r.approval_status = 'withdrawn' or due.has_lapsed
                      else r.approval_status = v_status and not due.has_lapsed end
                  and case v_run_status
                      when 'blocked' then r.status = 'blocked' and not due.is_past
                      when 'cancelled' then r.status = 'cancelled' or due.is_past or due.has_lapsed
                      when 'queued' then r.status = 'queued' and not due.has_lapsed
                      else v_run_status is null or r.status = v_run_status end
                  and (v_gate_kind is null or r.gate_kind = v_gate_kind or (
                      not agents.is_ascii(r.gate_kind)
                      and translate(agents.fold_only(r.gate_kind, v_capitals, v_smalls), '- ', '__') = v_gate_kind))
                  and (v_team_id is null or r.team_id = v_team_id)
                  and (v_workflow_id is null or r.workflow_id = v_workflow_id)
                  and (v_since is null or r.created_at >= v_since)
                  and (v_words is null
                       or strpos(agents.fold_only(agents.searched_text(r), v_capitals, v_smalls), v_words) > 0)
                  and (not v_awaiting_me or case when r.status = 'blocked' and not due.is_past
                      then (r.voters is null and r.barred is null) or agents.awaits(r, me) end)
                order by r.created_at desc, r.id desc
                limit v_size + 1
            ) as hit
            where span.ends_at > coalesce(v_since, '-infinity') and agents.may_hold(span.words, v_words)
            order by span.ordinality, hit.created_at desc, hit.id desc
            limit v_size + 1
        ) as found
        where me.lenser_id = v_caller.lenser_id and (v_ai_lenser_id is null or me.ai_lenser_id = v_ai_lenser_id)
        order by found.created_at desc, found.id desc
        limit v_size + 1);
    return agents.page(agents.summaries(v_ids), v_size);
end
$$;

-- The ten latest requests before this one with the same action and inputs, or as many as fit on one page.
create or replace function agents_api.list_repeats(p_token bytea, p_id uuid)
returns jsonb language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    v_run agents.team_runs := agents.visible_request(agents.authenticate(p_token, 'human'), p_id);
begin
    return agents.page(agents.summaries(array(
        select id from agents.team_runs
        where action_hash = v_run.action_hash and created_at < v_run.created_at
          and (ai_lenser_id, requested_action, inputs)
              is not distinct from (v_run.ai_lenser_id, v_run.requested_action, v_run.inputs)
        order by created_at desc
        limit 10)), 10) || '{"next_cursor": null}';
end
$$;

-- Up to two of the caller's approvals whose id starts with these digits: enough to tell if it is unique.
create or replace function agents_api.match_approval_id(p_token bytea, p_prefix text)
returns jsonb language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    v_caller agents.tokens := agents.authenticate(p_token, 'human');
    v_digits text := replace(lower(p_prefix collate "C"), '-', '');
begin
    if v_digits !~ '^[0-9a-f]{1,32}$' then
        perform agents.refuse_value(format(
            'prefix "%s" is not the start of an approval''s id: list them to find it', left(p_prefix, 100)));
    end if;
    return jsonb_build_object('items', array(
        select id from agents.team_runs
        where id between rpad(v_digits, 32, '0')::uuid and rpad(v_digits, 32, 'f')::uuid
          and ai_lenser_id in (select ai_lenser_id from agents.ownerships where lenser_id = v_caller.lenser_id)
        limit 2));
end
$$;


-- Internal ----------------------------------------------------------------------------------------------------

-- The stretches of time before a cursor, newest first. Each ends in one bound, since of two an index scan may start
-- from the wrong one.
create or replace function agents.spans_to_search(p_ai_lenser_id uuid, p_words text, p_before timestamptz, p_id uuid)
returns table (starts_at timestamptz, ends_at timestamptz, ends_id uuid, words text)
language plpgsql stable set plan_cache_mode = auto rows 10 as $$
begin
    if p_words is null then
        return query select '-infinity'::timestamptz, p_before, p_id, null;
        return;
    end if;
    return query
    select s.starts_at, least(s.ends_at, p_before),
           case when s.ends_at > p_before then p_id else '00000000-0000-0000-0000-000000000000' end, s.words
    from agents.spans(p_ai_lenser_id, null) s where s.starts_at <= p_before;
end
$$;

-- These requests as a list shows them, newest first: without inputs, and so without the edits to them or the
-- values that rules saw.
create or replace function agents.summaries(p_ids uuid[])
returns jsonb[] language plpgsql stable set plan_cache_mode = auto as $$
declare
    v_run agents.team_runs;
    v_item jsonb;
    v_items jsonb[] := '{}';
begin
    for v_run in select * from agents.team_runs where id = any (p_ids) order by created_at desc, id desc loop
        -- Dropped first, so that large ones are never fetched.
        v_run.inputs := null;
        v_run.modified_inputs := null;
        v_run.context := null;
        v_run.metadata := v_run.metadata - 'decision_modifications';
        v_item := agents.approval_of(v_run) - '{inputs,effective_inputs,context}'::text[];
        if v_item -> 'votes' <> '[]' then
            v_item['votes'] := agents.each_without(v_item -> 'votes', 'modifications');
        end if;
        if v_item -> 'rules' <> '[]' then
            v_item['rules'] := agents.each_without(v_item -> 'rules', 'values');
        end if;
        v_items := v_items || (v_item || agents.cursor_at(v_run.created_at, v_run.id));
    end loop;
    return v_items;
end
$$;

create or replace function agents.each_without(p_objects jsonb, p_key text)
returns jsonb language plpgsql immutable as $$
begin
    return (select jsonb_agg(object - p_key) from jsonb_array_elements(p_objects) as object);
end
$$;


-- The reader role may use -------------------------------------------------------------------------------------

-- The deadline of one of the caller's requests, for readers of `agents.approval_requests_v`, who may
-- not read the settings.
create or replace function agents.expires_at(p_id uuid)
returns timestamptz language sql stable security definer set search_path = pg_catalog, pg_temp as $$
    select agents.deadline(r, agents.timeout_hours()) from agents.team_runs r
    where r.id = p_id and agents.can_manage_ai_lenser(r.ai_lenser_id)
$$;

-- The caller's queue, for people and tools that read SQL. Set `app.lenser_id` first.
create or replace view agents.approval_requests_v with (security_barrier) as
select
    r.id as request_id,
    r.ai_lenser_id, r.team_id, r.workflow_id, r.workflow_run_id, r.workflow_assignment_id, r.schedule_id,
    r.gate_kind, r.gate_reason, r.requested_action,
    r.metadata ->> 'requester_agent_id' as requester_agent_id,
    r.created_at as requested_at,
    agents.expires_at(r.id) as expires_at,
    r.quorum,
    a.assignee_kind, a.approval_policy,
    w.title as workflow_title
from agents.team_runs r
left join agents.workflow_assignments a on a.id = r.workflow_assignment_id
left join lenses.workflows w on w.id = r.workflow_id
where r.approval_status = 'pending'
  and agents.can_manage_ai_lenser(r.ai_lenser_id)
  and agents.expires_at(r.id) > statement_timestamp();
