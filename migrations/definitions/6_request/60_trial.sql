-- Trials: what asking would do, under today's policy or under a draft of one layer.
--
-- They judge by the functions that asking uses, and leave nothing behind. A draft's rules and its budgets' charges are
-- stored under an id of their own, in a subtransaction that is always rolled back.


-- The api role may call --------------------------------------------------------------------------------------

-- The dry run. `p_agent` is the name of the token that would ask.
create or replace function agents_api.explain_policy(p_token bytea, p_ai_lenser_id uuid, p_body jsonb, p_agent text)
returns jsonb language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    v_run agents.team_runs;
begin
    perform agents.enter_as_member(p_token, p_ai_lenser_id);
    v_run := agents.try_ask(p_ai_lenser_id, p_agent, p_body, null);
    perform agents.check_workflow_run_is_open(v_run);
    return agents.explanation(v_run, agents.covering_grant(v_run));
end
$$;

-- As 0.1.0 calls it.
create or replace function agents_api.explain_policy(p_token bytea, p_ai_lenser_id uuid, p_body jsonb)
returns jsonb language sql security definer set search_path = pg_catalog, pg_temp as $$
    select agents_api.explain_policy(p_token, p_ai_lenser_id, p_body, null)
$$;

-- Judges each case, an {agent, ask}, on its own: with nothing charged to a budget, and no standing approval.
create or replace function agents_api.test_policy(p_token bytea, p_ai_lenser_id uuid, p_draft jsonb, p_cases jsonb)
returns jsonb language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    v_case jsonb;
    v_items jsonb[] := '{}';
    v_code text;
begin
    perform agents.enter_as_member(p_token, p_ai_lenser_id);
    if jsonb_array_length(p_cases) > 100 then
        perform agents.refuse_value(format('cases has %s items; it takes up to 100', jsonb_array_length(p_cases)));
    end if;
    p_draft := agents.stage_draft(p_ai_lenser_id, p_draft);
    for v_case in select jsonb_array_elements(p_cases) loop
        begin
            v_items := v_items || jsonb_build_object('explanation', agents.explanation(
                agents.try_ask(p_ai_lenser_id, v_case ->> 'agent', v_case -> 'ask', p_draft), null));
        exception when sqlstate 'LF000' then -- the whole class of refusals
            get stacked diagnostics v_code = pg_exception_detail;
            v_items := v_items || jsonb_build_object('refusal',
                jsonb_build_object('status', right(sqlstate, 3)::integer, 'code', v_code, 'detail', sqlerrm));
        end;
    end loop;
    raise sqlstate 'LT001';
exception when sqlstate 'LT001' then
    return jsonb_build_object('items', v_items);
end
$$;

-- Judges past requests again, oldest first, for up to ten seconds. It lists the first 200 that would change: from
-- how they were judged when they were asked, or from how `p_baseline` judges them. What is erased cannot be judged.
create or replace function agents_api.replay_policy(
    p_token bytea, p_ai_lenser_id uuid, p_draft jsonb, p_baseline jsonb, p_since timestamptz, p_cursor text)
returns jsonb language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    v_from record := agents.read_cursor(p_cursor);
    v_run agents.team_runs;
    v_was agents.team_runs;
    v_now agents.team_runs;
    v_counts jsonb := '{}';
    v_change text;
    v_differs boolean;
    v_clicks integer[] := '{0,0}';
    v_changes jsonb[] := '{}';
    v_changed integer := 0;
    v_overruled integer := 0;
    v_cursor jsonb;
begin
    perform agents.enter_as_member(p_token, p_ai_lenser_id);
    p_draft := agents.stage_draft(p_ai_lenser_id, p_draft);
    if p_baseline is not null then
        p_baseline := agents.stage_draft(p_ai_lenser_id, p_baseline);
    end if;
    for v_run in
        select * from agents.team_runs r
        where ai_lenser_id = p_ai_lenser_id and created_at >= coalesce(p_since, now() - interval '720 hours')
          and (p_cursor is null or (created_at, id) > (v_from.created_at, v_from.id))
          and (p_draft ->> 'replaces')::uuid = any (agents.layer_ids(r)) and erased_at is null
        order by created_at, id
    loop
        v_now := v_run;
        v_now.modified_inputs := null;
        v_was := case when p_baseline is null then v_run
                      else agents.judge(v_now, agents.fold_policy(v_now, p_baseline), p_charges => true) end;
        v_now := agents.judge(v_now, agents.fold_policy(v_now, p_draft), p_charges => true);

        v_change := agents.outcome(v_was) || ' ' || agents.outcome(v_now);
        v_counts := v_counts || jsonb_build_object(v_change, coalesce((v_counts -> v_change)::integer, 0) + 1);
        v_clicks := array[v_clicks[1] + agents.clicks(v_was), v_clicks[2] + agents.clicks(v_now)];
        if v_change = 'ask allow' and (v_run.approval_status = 'rejected' or v_run.modified_inputs is not null) then
            v_overruled := v_overruled + 1;
        end if;
        v_differs := (agents.outcome(v_was), agents.clicks(v_was), v_was.demands)
            is distinct from (agents.outcome(v_now), agents.clicks(v_now), v_now.demands);
        v_changed := v_changed + v_differs::integer;
        if v_differs and v_changed <= 200 then
            v_changes := v_changes || jsonb_build_object(
                'id', v_run.id, 'created_at', v_run.created_at, 'gate_kind', v_run.gate_kind,
                'requested_action', agents.shorten(v_run.requested_action, 200),
                'approval_status', v_run.approval_status, 'was_edited', v_run.modified_inputs is not null,
                'before', agents.outcome(v_was), 'after', agents.outcome(v_now),
                'clicks_before', agents.clicks(v_was), 'clicks_after', agents.clicks(v_now),
                'gate_explanation', v_now.gate_explanation);
        end if;
        if clock_timestamp() > statement_timestamp() + interval '10 seconds' then
            v_cursor := agents.cursor_at(v_run.created_at, v_run.id) -> 'cursor';
            exit;
        end if;
    end loop;
    raise sqlstate 'LT001';
exception when sqlstate 'LT001' then
    return jsonb_build_object(
        'counts', array(
            select jsonb_build_object(
                'before', split_part(key, ' ', 1), 'after', split_part(key, ' ', 2), 'requests', value)
            from jsonb_each(v_counts) order by key collate "C"),
        'clicks_before', v_clicks[1], 'clicks_after', v_clicks[2], 'overruled', v_overruled,
        'changed', v_changed, 'changes', v_changes, 'next_cursor', v_cursor);
end
$$;


-- Internal ---------------------------------------------------------------------------------------------------

-- Checks a draft and stores its rules. Gives {replaces, layer_id, approval_policy, spending_limit}.
create or replace function agents.stage_draft(p_ai_lenser_id uuid, p_draft jsonb)
returns jsonb language plpgsql as $$
declare
    v_layer_id uuid := gen_random_uuid();
    v_policy jsonb := p_draft -> 'approval_policy';
    v_assignment_id uuid := p_draft ->> 'workflow_assignment_id';
    v_schedule_id uuid := p_draft ->> 'schedule_id';
begin
    if num_nonnulls(v_assignment_id, v_schedule_id, p_draft ->> 'spending_limit_credits') > 1 then
        perform agents.refuse_value('a draft is of one layer: '
            'give at most one of spending_limit_credits, workflow_assignment_id and schedule_id');
    elsif v_assignment_id is not null then
        perform agents.resource(p_ai_lenser_id, 'assignment', v_assignment_id);
    elsif v_schedule_id is not null then
        perform agents.resource(p_ai_lenser_id, 'schedule', v_schedule_id);
    end if;
    perform agents.check_policy_keys(p_ai_lenser_id, v_policy, coalesce(v_schedule_id, v_assignment_id) is null);
    perform agents.store_rules(p_ai_lenser_id, v_layer_id, v_policy -> 'rules');
    return jsonb_build_object(
        'replaces', coalesce(v_schedule_id, v_assignment_id, p_ai_lenser_id), 'layer_id', v_layer_id,
        -- Its rules are read from their tables, so only the key is kept.
        'approval_policy', jsonb_set(v_policy, '{rules}', '[]', create_if_missing => false),
        'spending_limit', agents.spending_limit(nullif(p_draft -> 'spending_limit_credits', 'null')));
end
$$;

-- The request that an ask would become. If a live token has this name, it is taken to be the one that asks.
create or replace function agents.try_ask(p_ai_lenser_id uuid, p_agent text, p_body jsonb, p_draft jsonb)
returns agents.team_runs language plpgsql as $$
declare
    v_agent agents.tokens;
    v_run agents.team_runs;
begin
    perform agents.check_text('agent', p_agent, 200);
    select * into v_agent from agents.tokens
    where ai_lenser_id = p_ai_lenser_id and name = p_agent and revoked_at is null order by created_at desc limit 1;
    v_agent.ai_lenser_id := p_ai_lenser_id;
    v_agent.name := p_agent;
    v_run := agents.read_ask(v_agent, p_body);
    return agents.fix_deadline_and_voters(agents.judge(v_run, agents.fold_policy(v_run, p_draft), p_charges => false));
end
$$;

create or replace function agents.explanation(p_run agents.team_runs, p_grant_id uuid)
returns jsonb language sql stable as $$
    select jsonb_build_object(
        'gated', p_run.approval_status <> 'not_required',
        'outcome', agents.outcome(p_run),
        'approval_status', case when p_grant_id is null then p_run.approval_status else 'approved' end,
        'gate_kind', p_run.gate_kind,
        'gate_reason', p_run.gate_reason,
        'gate_layer', p_run.gate_layer,
        'gate_explanation', p_run.gate_explanation,
        'rules', coalesce(p_run.rules, '[]'),
        'quorum', p_run.quorum,
        'awaited', case when p_run.demands is null then '[]'
                        else agents.still_needed(agents.all_proposals(p_run)) -> 'awaited' end,
        'standing_approval_id', p_grant_id,
        'expires_at', case when p_run.approval_status = 'pending' and p_grant_id is null
            then agents.deadline(p_run, agents.timeout_hours()) end)
$$;

-- What the policy made of a request, whatever became of it since: `allow`, `ask` or `deny`.
create or replace function agents.outcome(p_run agents.team_runs)
returns text language sql immutable as $$
    select case when agents.denies(p_run.rules -> 0) then 'deny'
                when p_run.gate_reason = 'not_gated' then 'allow'
                else 'ask' end
$$;

-- The yeses that a request takes, if nobody sits in two of its groups. One that was given ahead takes none.
create or replace function agents.clicks(p_run agents.team_runs)
returns integer language plpgsql immutable as $$
begin
    if agents.outcome(p_run) <> 'ask' or (p_run.standing_approval_id is not null and p_run.quorum = 1) then
        return 0;
    elsif p_run.demands is null then
        return p_run.quorum;
    end if;
    return greatest(p_run.quorum, (select sum(value::integer) from jsonb_each(p_run.demands)));
end
$$;
