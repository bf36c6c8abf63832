-- Replays: what a draft of one layer makes of past requests. What is erased cannot be judged.
--
-- The API first reads the requests with `replay_subjects`, page by page, and judges them. It then gives all those
-- judgments to one call of `replay_policy`, since a budget must count the requests in their order.


-- The api role may call --------------------------------------------------------------------------------------

-- A page of what the API must judge: {subjects, layers, until, next_cursor}. `until` is for the calls that follow, so
-- that they leave out what was asked in the meantime.
create or replace function agents_api.replay_subjects(
    p_token bytea, p_ai_lenser_id uuid, p_draft jsonb, p_baseline jsonb, p_since timestamptz, p_until timestamptz,
    p_cursor text)
returns jsonb language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    v_from record := agents.replay_start(p_cursor);
    v_until timestamptz := coalesce(p_until, statement_timestamp());
    v_drafts jsonb[];
    v_draft jsonb;
    v_run agents.team_runs;
    v_policy record;
    v_subject jsonb;
    v_subjects jsonb[] := '{}';
    v_layers jsonb := '{}';
    v_bytes bigint := 0;
    v_cursor jsonb;
begin
    perform agents.enter_to_read_settings(p_token, p_ai_lenser_id);
    v_drafts := array(
        select agents.stage_draft(p_ai_lenser_id, draft, p_is_checked => true)
        from unnest(array[p_draft, p_baseline]) as draft where draft is not null);
    for v_run in
        select * from agents.requests_to_replay(
            p_ai_lenser_id, v_drafts[1], p_since, v_until, v_from.created_at, v_from.id)
    loop
        v_run.modified_inputs := null;
        foreach v_draft in array v_drafts loop
            v_policy := agents.combine_layers(v_run, v_draft);
            if v_policy.has_rules then
                v_subject := agents.subject(v_run, v_policy, v_run.id::text)
                    || jsonb_build_object('at', v_run.created_at);
                v_subjects := v_subjects || v_subject;
                v_layers := agents.with_layers(v_layers, v_policy);
                v_bytes := v_bytes + octet_length(v_subject::text);
            end if;
        end loop;
        if v_bytes > 1 << 20 or clock_timestamp() > statement_timestamp() + interval '1 second' then
            v_cursor := agents.cursor_at(v_run.created_at, v_run.id) -> 'cursor';
            exit;
        end if;
    end loop;
    raise sqlstate 'LT001';
exception when sqlstate 'LT001' then
    return jsonb_build_object('subjects', v_subjects, 'layers', v_layers, 'until', v_until, 'next_cursor', v_cursor);
end
$$;

-- Judges past requests again, oldest first, for up to ten seconds, or until one has no judgment. It lists the first 200
-- that would change: from how they were judged when they were asked, or from how `p_baseline` judges them. It answers
-- null if the very first has no judgment, as when another layer has changed since `replay_subjects`.
create or replace function agents_api.replay_policy(
    p_token bytea, p_ai_lenser_id uuid, p_draft jsonb, p_baseline jsonb, p_since timestamptz, p_until timestamptz,
    p_cursor text, p_judgments jsonb)
returns jsonb language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    v_from record := agents.replay_start(p_cursor);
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
    v_last agents.team_runs;
    v_cursor jsonb;
    v_is_unjudged boolean := false;
begin
    perform agents.enter_to_read_settings(p_token, p_ai_lenser_id);
    p_draft := agents.stage_draft(p_ai_lenser_id, p_draft, p_is_checked => p_judgments is not null);
    if p_baseline is not null then
        p_baseline := agents.stage_draft(p_ai_lenser_id, p_baseline, p_is_checked => p_judgments is not null);
    end if;
    for v_run in
        select * from agents.requests_to_replay(p_ai_lenser_id, p_draft, p_since, p_until, v_from.created_at, v_from.id)
    loop
        v_was := case when p_baseline is null then v_run else agents.replayed(v_run, p_baseline, p_judgments) end;
        v_now := agents.replayed(v_run, p_draft, p_judgments);
        if v_was.id is null or v_now.id is null then
            v_cursor := case when v_last.id is not null
                then agents.cursor_at(v_last.created_at, v_last.id) -> 'cursor' end;
            v_is_unjudged := v_cursor is null;
            exit;
        end if;
        v_last := v_run;

        v_change := agents.outcome(v_was) || ' ' || agents.outcome(v_now);
        v_counts := v_counts || jsonb_build_object(v_change, coalesce((v_counts -> v_change)::integer, 0) + 1);
        v_clicks := array[v_clicks[1] + agents.clicks(v_was), v_clicks[2] + agents.clicks(v_now)];
        if v_change = 'ask allow' and (v_run.approval_status = 'rejected' or v_run.modified_inputs is not null) then
            v_overruled := v_overruled + 1;
        end if;
        v_differs := (agents.outcome(v_was), agents.clicks(v_was), v_was.demands)
            is distinct from (agents.outcome(v_now), agents.clicks(v_now), v_now.demands);
        v_changed := v_changed + v_differs::integer;
        -- A settings token is told how many, and not which.
        if v_differs and v_changed <= 200 and agents.current_lenser_id() is not null then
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
    return case when not v_is_unjudged then jsonb_build_object(
        'counts', array(
            select jsonb_build_object(
                'before', split_part(key, ' ', 1), 'after', split_part(key, ' ', 2), 'requests', value)
            from jsonb_each(v_counts) order by key collate "C"),
        'clicks_before', v_clicks[1], 'clicks_after', v_clicks[2], 'overruled', v_overruled,
        'changed', v_changed, 'changes', v_changes, 'next_cursor', v_cursor) end;
end
$$;

-- As 0.2.0 calls it.
create or replace function agents_api.replay_policy(
    p_token bytea, p_ai_lenser_id uuid, p_draft jsonb, p_baseline jsonb, p_since timestamptz, p_cursor text)
returns jsonb language sql security definer set search_path = pg_catalog, pg_temp as $$
    select agents_api.replay_policy(p_token, p_ai_lenser_id, p_draft, p_baseline, p_since, 'infinity', p_cursor, null)
$$;


-- Internal ---------------------------------------------------------------------------------------------------

-- The time and the id after which a replay goes on.
create or replace function agents.replay_start(p_cursor text, out created_at timestamptz, out id uuid)
language sql as $$
    select case when p_cursor is null then '-infinity' else created_at end, id from agents.read_cursor(p_cursor)
$$;

create or replace function agents.requests_to_replay(
    p_ai_lenser_id uuid, p_draft jsonb, p_since timestamptz, p_until timestamptz, p_after timestamptz, p_after_id uuid)
returns setof agents.team_runs language sql stable as $$
    select * from agents.team_runs r
    where ai_lenser_id = p_ai_lenser_id
      and created_at >= coalesce(p_since, now() - interval '720 hours') and created_at <= p_until
      and (created_at, id) > (p_after, p_after_id)
      and (p_draft ->> 'replaces')::uuid = any (agents.layer_ids(r)) and erased_at is null
    order by created_at, id
$$;

-- A past request as a draft judges what was asked, with a charge to the trial's budgets. Null without its judgment.
create or replace function agents.replayed(p_run agents.team_runs, p_draft jsonb, p_judgments jsonb)
returns agents.team_runs language plpgsql as $$
declare
    v_policy record := agents.combine_layers(p_run, p_draft);
    v_judgment jsonb;
begin
    p_run.modified_inputs := null;
    p_run.steps := null;
    v_judgment := agents.judgment(p_run, v_policy, p_run.id::text, p_judgments);
    if v_judgment is null then
        return null;
    end if;
    return agents.judge(
        p_run, v_policy, agents.findings(v_judgment, v_policy.layer_ids, p_observes => false), p_charges => true);
end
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
