-- Listing: the queue, the history, and finding a request.
--
-- The queue is the pending rows of `agents.team_runs`, never a table of its own. A list holds only what the
-- caller may see.


-- The api role may call ---------------------------------------------------------------------------------------

-- The caller's requests, newest first or by deadline.
create or replace function agents_api.list_approvals(p_token bytea, p_query jsonb)
returns jsonb language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    v_caller agents.tokens := agents.authenticate(p_token, 'human');
    v_size integer := agents.page_size((p_query ->> 'limit')::integer);
    v_by_deadline boolean := p_query @> '{"order": "deadline"}';
    v_workspaces uuid[] := array[(p_query ->> 'ai_lenser_id')::uuid];
    v_ids uuid[];
    v_stopped_at text;
    v_page jsonb;
begin
    if v_workspaces[1] is null then
        v_workspaces := agents.open_workspaces();
    else
        perform agents.check_member(v_workspaces[1], 'ai_lenser_id');
    end if;
    if p_query @> '{"awaiting_me": true}' then
        select * into v_ids, v_stopped_at
        from agents.find_awaiting(v_caller.lenser_id, v_workspaces, p_query, v_size + 1);
    else
        v_ids := agents.find_visible(v_workspaces, p_query, v_size + 1);
    end if;
    v_page := agents.page(agents.summaries(v_ids, v_by_deadline, p_query @> '{"preview": true}'), v_size);
    return v_page || jsonb_build_object('next_cursor', coalesce(v_page ->> 'next_cursor', v_stopped_at));
end
$$;

-- Ten of the latest requests before this one with the same action and inputs, or as many as fit on one page. They
-- include the last rejection among 10,000, so that asking and withdrawing again and again does not bury a no.
create or replace function agents_api.list_repeats(p_token bytea, p_id uuid)
returns jsonb language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    v_run agents.team_runs := agents.visible_request(agents.authenticate(p_token, 'human'), p_id);
    v_reach agents.reach := agents.reach_in(v_run.ai_lenser_id);
begin
    return agents.page(agents.summaries(array(
        with alike as not materialized (
            select id, created_at, approval_status from (
                select * from agents.team_runs r
                where action_hash = v_run.action_hash and created_at < v_run.created_at and agents.is_within(r, v_reach)
                order by created_at desc limit 10000) as latest
            where (ai_lenser_id, requested_action, inputs)
                is not distinct from (v_run.ai_lenser_id, v_run.requested_action, v_run.inputs)
        ), refused as (
            select * from alike where approval_status = 'rejected' order by created_at desc limit 1
        )
        select id from (
            table refused union all
            (select * from alike where id <> all (select id from refused) order by created_at desc
             limit 10 - (select count(*) from refused))) as kept
        order by created_at desc), p_by_deadline => false, p_preview => false), 10) || '{"next_cursor": null}';
end
$$;

-- Up to two of the caller's approvals whose id starts with these digits: enough to tell if it is unique.
create or replace function agents_api.match_approval_id(p_token bytea, p_prefix text)
returns jsonb language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    v_digits text := replace(lower(p_prefix collate "C"), '-', '');
    v_workspaces uuid[];
begin
    perform agents.authenticate(p_token, 'human');
    v_workspaces := agents.open_workspaces();
    if v_digits !~ '^[0-9a-f]{1,32}$' then
        perform agents.refuse_value(format(
            'prefix "%s" is not the start of an approval''s id: list them to find it', left(p_prefix, 100)));
    end if;
    return jsonb_build_object('items', array(
        with mine as materialized (select id, agents.reach_in(id) as reach from unnest(v_workspaces) as id)
        select r.id from agents.team_runs r
        where r.id between rpad(v_digits, 32, '0')::uuid and rpad(v_digits, 32, 'f')::uuid
          -- As a subquery, so that the plan is never a walk through a history.
          and (select agents.is_within(r, reach) from mine where mine.id = r.ai_lenser_id)
        limit 2));
end
$$;


-- Internal ----------------------------------------------------------------------------------------------------

-- The ids of the first requests after the query's cursor that pass its filters, of those that the caller may see.
--
-- An approver may see few requests of a long history, and no one index finds those. So a history is searched once for
-- each of their tokens, once for their groups and once as a deputy, each time with a filter that has an index.
create or replace function agents.find_visible(p_workspaces uuid[], p_query jsonb, p_limit integer)
returns uuid[] language plpgsql set enable_seqscan = off set jit = off as $$
declare
    v_hours numeric := agents.timeout_hours();
    v_narrow uuid[] := array(select id from unnest(p_workspaces) as id where agents.caller_role(id) = 'approver');
    v_id uuid;
    v_reach agents.reach;
    v_filters jsonb[] := array['{}'];
    v_ids uuid[];
begin
    v_ids := agents.find_requests(
        array(select unnest(p_workspaces) except select unnest(v_narrow)), p_query, p_limit, p_reach => null);
    if v_narrow = '{}' then
        return v_ids;
    end if;
    foreach v_id in array v_narrow loop
        v_reach := agents.reach_in(v_id);
        if agents.status_filter(p_query) <> 'pending' and not p_query ? 'session' then
            v_filters := array(
                select jsonb_build_object('agent_token_id', unnest(v_reach.token_ids))
                union all select '{"has_votes": true}' where v_reach.group_ids <> '{}'
                union all select '{"gated": true}' where v_reach.deputy_since is not null);
        end if;
        v_ids := v_ids || array(
            select unnest(agents.find_requests(array[v_id], query, p_limit, v_reach))
            from (select distinct filter || p_query from unnest(v_filters) as filter) as queries (query));
    end loop;
    return array(
        select id from agents.team_runs r where id = any (v_ids)
        order by case when p_query @> '{"order": "deadline"}' then agents.deadline(r, v_hours) end,
                 case when not p_query @> '{"order": "deadline"}' then created_at end desc, id desc
        limit p_limit);
end
$$;

-- Asking for running or finished runs among the pending ones could only ever find nothing, and nearly so for those that
-- a person has decided.
create or replace function agents.status_filter(p_query jsonb)
returns text language sql immutable as $$
    select coalesce(
        p_query ->> 'status',
        case when coalesce(p_query ->> 'run_status', p_query ->> 'session', p_query ->> 'by') is null
            then 'pending' else 'all' end)
$$;

-- One search. Of `awaiting_me` it tests only that the requests are pending. The plan is made for each call, so that
-- filters and the order which are not used drop out, and the right index is chosen.
create or replace function agents.find_requests(
    p_workspaces uuid[], p_query jsonb, p_limit integer, p_reach agents.reach)
returns uuid[] language plpgsql
set plan_cache_mode = force_custom_plan set enable_bitmapscan = off set enable_sort = off set jit = off as $$
declare
    v_by_deadline boolean := p_query @> '{"order": "deadline"}';
    v_after record := agents.read_cursor(case when not v_by_deadline then p_query ->> 'cursor' end);
    v_due_after record := agents.read_cursor(case when v_by_deadline then p_query ->> 'cursor' end);
    v_hours numeric := agents.timeout_hours();
    v_run_status text := p_query ->> 'run_status';
    v_session text := p_query ->> 'session';
    v_status text := agents.status_filter(p_query);
    v_has_votes boolean := p_query ? 'has_votes';
    v_agent_token_id uuid := p_query ->> 'agent_token_id';
    v_gated boolean := p_query ->> 'gated';
    v_is_withdrawing boolean := exists (select from agents.bulk_withdrawals where ai_lenser_id = any (p_workspaces));
    v_gate_kind text := agents.kind_key(p_query ->> 'gate_kind');
    v_team_id uuid := p_query ->> 'team_id';
    v_workflow_id uuid := p_query ->> 'workflow_id';
    v_since timestamptz := p_query ->> 'since';
    v_by uuid := agents.person_to_filter_by(p_query);
    v_agent text := agents.agent_to_filter_by(p_query);
    v_words text := nullif(agents.trim_spaces(p_query ->> 'q'), '');
    v_capitals text;
    v_smalls text;
    v_awaiting_me boolean := coalesce((p_query ->> 'awaiting_me')::boolean, false);
begin
    perform agents.check_text('q', v_words, 200), agents.check_text('session', v_session, 200);
    if v_by_deadline and v_status <> 'pending' then
        perform agents.refuse_value('order "deadline" is only for the status "pending"');
    end if;
    -- `until` takes the place of a later cursor, so that the index scan has a single upper bound.
    if (p_query ->> 'until')::timestamptz <= v_after.created_at then
        v_after.created_at := p_query ->> 'until';
        v_after.id := '00000000-0000-0000-0000-000000000000';
    end if;
    v_words := agents.casefold(v_words);
    select * into v_capitals, v_smalls from agents.capitals_of(nullif(concat(v_words, v_gate_kind), ''));

    return array(
        select found.id
        from unnest(p_workspaces) as w (id)
        cross join lateral (
            select hit.id, hit.created_at, hit.due_at
            from agents.spans_to_search(
                w.id, case when not v_by_deadline then v_words end, v_after.created_at, v_after.id)
                with ordinality as span
            cross join lateral (
                select r.id, case when v_by_deadline then agents.deadline(r, v_hours) end as due_at,
                       case when not v_by_deadline then r.created_at end as created_at
                from agents.team_runs r
                cross join lateral (
                    select r.status = 'blocked' and agents.deadline(r, v_hours) <= statement_timestamp()
                               and not is_ordered as is_past,
                           (agents.claim_by(r) <= statement_timestamp()) is true or is_ordered as is_withdrawn
                    from (select v_is_withdrawing and agents.bulk_withdrawal_of(r, v_hours) is not null)
                        as bulk (is_ordered)
                ) as due
                where r.ai_lenser_id = w.id and agents.is_within(r, p_reach) and (not v_has_votes or r.has_votes)
                  and r.created_at >= span.starts_at and (r.created_at, r.id) < (span.ends_at, span.ends_id)
                  and (v_due_after.created_at = 'infinity' or agents.deadline(r, v_hours) > v_due_after.created_at
                       or (agents.deadline(r, v_hours) = v_due_after.created_at and r.id < v_due_after.id))
                  and case v_status
                      when 'all' then true
                      when 'pending' then r.approval_status = 'pending' and not (due.is_past or due.is_withdrawn)
                      when 'timed_out' then r.approval_status = 'timed_out' or due.is_past
                      when 'withdrawn' then r.approval_status = 'withdrawn' or due.is_withdrawn
                      else r.approval_status = v_status and not due.is_withdrawn end
                  and case v_run_status
                      when 'blocked' then r.status = 'blocked' and not (due.is_past or due.is_withdrawn)
                      when 'cancelled' then r.status = 'cancelled' or due.is_past or due.is_withdrawn
                      when 'queued' then r.status = 'queued' and not due.is_withdrawn
                      else v_run_status is null or r.status = v_run_status end
                  and (v_gate_kind is null or r.gate_kind = v_gate_kind or (
                      not agents.is_ascii(r.gate_kind)
                      and translate(agents.casefold_only(r.gate_kind, v_capitals, v_smalls), '- ', '__') = v_gate_kind))
                  and (v_team_id is null or r.team_id = v_team_id)
                  and (v_workflow_id is null or r.workflow_id = v_workflow_id)
                  and (v_session is null or r.session = v_session)
                  -- The test of `gate_layer` is always true, and lets the token's index be used.
                  and (v_agent_token_id is null or (r.agent_token_id = v_agent_token_id and r.gate_layer <> ''))
                  and case when v_gated then r.gate_reason <> 'not_gated'
                           else v_gated is null or r.gate_reason = 'not_gated' end
                  and (v_since is null or r.created_at >= v_since)
                  and agents.was_decided_by(r, v_by) and agents.was_asked_by(r, v_agent)
                  and (v_words is null
                       or strpos(agents.casefold_only(agents.searched_text(r), v_capitals, v_smalls), v_words) > 0)
                  and (not v_awaiting_me or (r.approval_status = 'pending' and not (due.is_past or due.is_withdrawn)))
                order by due_at, created_at desc, r.id desc
                limit p_limit
            ) as hit
            where span.ends_at > coalesce(v_since, '-infinity') and agents.may_hold(span.words, v_words)
            order by span.ordinality, hit.due_at, hit.created_at desc, hit.id desc
            limit p_limit
        ) as found
        order by found.due_at, found.created_at desc, found.id desc
        limit p_limit);
end
$$;

-- Like `agents.find_visible`, for the requests that wait for this member's vote. No index can find those, and they may
-- be few in a long queue, so it reads ever longer parts of the queue. That could outlast the call's deadline, so after
-- two seconds it returns what it has found, with the cursor of the last request that it looked at. Guarded by
-- `awaiting_me_that_is_out_of_time_gives_what_it_has_and_goes_on_from_there`.
create or replace function agents.find_awaiting(
    p_lenser_id uuid, p_workspaces uuid[], p_query jsonb, p_limit integer, out ids uuid[], out stopped_at text)
language plpgsql as $$
declare
    v_stop_at timestamptz := clock_timestamp() + interval '2 seconds';
    v_hours numeric := agents.timeout_hours();
    v_length integer := p_limit;
    v_part uuid[];
    v_found record;
begin
    ids := '{}';
    loop
        v_part := agents.find_visible(p_workspaces, p_query, v_length);
        v_found := agents.awaiting(p_lenser_id, v_part, v_stop_at);
        ids := (ids || v_found.ids)[:p_limit];
        exit when cardinality(ids) = p_limit
            or (cardinality(v_part) < v_length and v_found.looked_at = cardinality(v_part));
        select p_query || agents.cursor_at(
            case when p_query @> '{"order": "deadline"}' then agents.deadline(r, v_hours) else created_at end, id)
        into p_query from agents.team_runs r where id = v_part[v_found.looked_at];
        if clock_timestamp() > v_stop_at then
            stopped_at := p_query ->> 'cursor';
            exit;
        end if;
        v_length := v_length * 4;
    end loop;
end
$$;

-- The stretches of time before a cursor, newest first. Each has a single upper bound: the earlier of its own end and
-- the cursor. Given both bounds, Postgres may start its index scan at the later one, and read through all that lies
-- between.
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


-- The reader role may use -------------------------------------------------------------------------------------

-- The deadline of one of the caller's requests, for readers of `agents.approval_requests_v`, who may
-- not read the settings. Null once a bulk withdrawal covers the request, which takes it out of that view.
create or replace function agents.expires_at(p_id uuid)
returns timestamptz language sql stable security definer set search_path = pg_catalog, pg_temp as $$
    select agents.deadline(r, agents.timeout_hours()) from agents.team_runs r
    where r.id = p_id and agents.can_manage_ai_lenser(r.ai_lenser_id)
      and agents.bulk_withdrawal_of(r, agents.timeout_hours()) is null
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
