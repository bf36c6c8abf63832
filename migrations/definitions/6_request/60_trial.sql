-- Trials: what asking would do, under today's policy or under a draft of one layer.
--
-- They judge by the functions that asking uses, and leave nothing behind. A draft's rules and its budgets' charges are
-- stored under an id of their own, in a subtransaction that is always rolled back.


-- The api role may call --------------------------------------------------------------------------------------

-- The dry run. `p_agent` is the name of the token that would ask. What is `done` is the explanation.
create or replace function agents_api.explain_policy(
    p_token bytea, p_ai_lenser_id uuid, p_body jsonb, p_agent text, p_judgments jsonb)
returns jsonb language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    v_run agents.team_runs;
    v_policy record;
    v_judgment jsonb;
begin
    perform agents.enter_to_read_settings(p_token, p_ai_lenser_id);
    v_run := agents.read_trial_ask(p_ai_lenser_id, p_agent, p_body);
    v_policy := agents.combine_layers(v_run, p_draft => null);
    v_judgment := agents.judgment(v_run, v_policy, 'explain', p_judgments);
    if v_judgment is null then
        return agents.unjudged(v_run, v_policy, 'explain');
    end if;
    v_run := agents.judge_trial(v_run, v_policy, v_judgment);
    perform agents.check_workflow_run_is_open(v_run);
    return jsonb_build_object('done', agents.explanation(v_run, agents.covering_grant(v_run)));
end
$$;

-- As 0.2.0 calls it.
create or replace function agents_api.explain_policy(p_token bytea, p_ai_lenser_id uuid, p_body jsonb, p_agent text)
returns jsonb language sql security definer set search_path = pg_catalog, pg_temp as $$
    select agents_api.explain_policy(p_token, p_ai_lenser_id, p_body, p_agent, null) -> 'done'
$$;

-- As 0.1.0 calls it.
create or replace function agents_api.explain_policy(p_token bytea, p_ai_lenser_id uuid, p_body jsonb)
returns jsonb language sql security definer set search_path = pg_catalog, pg_temp as $$
    select agents_api.explain_policy(p_token, p_ai_lenser_id, p_body, null)
$$;

-- Judges each case, an {agent, ask}, on its own: with nothing charged to a budget, and no standing approval. What is
-- `done` is {items}.
create or replace function agents_api.test_policy(
    p_token bytea, p_ai_lenser_id uuid, p_draft jsonb, p_cases jsonb, p_judgments jsonb)
returns jsonb language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    v_case jsonb;
    v_tag text;
    v_run agents.team_runs;
    v_policy record;
    v_judgment jsonb;
    v_subjects jsonb[] := '{}';
    v_layers jsonb := '{}';
    v_items jsonb[] := '{}';
    v_code text;
begin
    perform agents.enter_to_read_settings(p_token, p_ai_lenser_id);
    if jsonb_array_length(p_cases) > 100 then
        perform agents.refuse_value(format('cases has %s items; it takes up to 100', jsonb_array_length(p_cases)));
    end if;
    p_draft := agents.stage_draft(p_ai_lenser_id, p_draft, p_is_checked => p_judgments is not null);
    for v_case, v_tag in select * from jsonb_array_elements(p_cases) with ordinality loop
        begin
            v_run := agents.read_trial_ask(p_ai_lenser_id, v_case ->> 'agent', v_case -> 'ask');
            v_policy := agents.combine_layers(v_run, p_draft);
            v_judgment := agents.judgment(v_run, v_policy, v_tag, p_judgments);
            if v_judgment is null then
                v_subjects := v_subjects || agents.subject(v_run, v_policy, v_tag);
                v_layers := agents.with_layers(v_layers, v_policy);
            else
                v_items := v_items || jsonb_build_object(
                    'explanation', agents.explanation(agents.judge_trial(v_run, v_policy, v_judgment), null));
            end if;
        exception when sqlstate 'LF000' then -- the whole class of refusals
            get stacked diagnostics v_code = pg_exception_detail;
            v_items := v_items || jsonb_build_object('refusal',
                jsonb_build_object('status', right(sqlstate, 3)::integer, 'code', v_code, 'detail', sqlerrm));
        end;
    end loop;
    raise sqlstate 'LT001';
exception when sqlstate 'LT001' then
    return case when v_subjects = '{}' then jsonb_build_object('done', jsonb_build_object('items', v_items))
        else jsonb_build_object('unjudged', jsonb_build_object('subjects', v_subjects, 'layers', v_layers)) end;
end
$$;

-- As 0.2.0 calls it.
create or replace function agents_api.test_policy(p_token bytea, p_ai_lenser_id uuid, p_draft jsonb, p_cases jsonb)
returns jsonb language sql security definer set search_path = pg_catalog, pg_temp as $$
    select agents_api.test_policy(p_token, p_ai_lenser_id, p_draft, p_cases, null) -> 'done'
$$;


-- Internal ---------------------------------------------------------------------------------------------------

-- Checks a draft and stores its rules. Gives {replaces, layer_id, version, approval_policy, spending_limit}. A trial
-- takes several calls, so the version is the same for the same rules.
create or replace function agents.stage_draft(p_ai_lenser_id uuid, p_draft jsonb, p_is_checked boolean)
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
    if p_draft ? 'new_groups' then
        perform agents.refuse_value('new_groups takes up to 200 names')
        where jsonb_array_length(p_draft -> 'new_groups') > 200;
        perform agents.let_people_follow();
        insert into agents.groups (id, ai_lenser_id, name)
        select agents.id_from(jsonb_build_array(p_ai_lenser_id, name)), p_ai_lenser_id, name
        from jsonb_array_elements_text(p_draft -> 'new_groups') as name, agents.check_name('new_groups', name)
        on conflict do nothing;
    end if;
    perform agents.check_policy_keys(p_ai_lenser_id, v_policy, coalesce(v_schedule_id, v_assignment_id) is null);
    perform agents.store_rules(p_ai_lenser_id, v_layer_id, v_policy -> 'rules', p_is_checked);
    return jsonb_build_object(
        'replaces', coalesce(v_schedule_id, v_assignment_id, p_ai_lenser_id), 'layer_id', v_layer_id,
        'version', agents.id_from(coalesce(v_policy -> 'rules', '[]')),
        -- Its rules are read from their tables, so only the key is kept.
        'approval_policy', jsonb_set(v_policy, '{rules}', '[]', create_if_missing => false),
        'spending_limit', agents.spending_limit(nullif(p_draft -> 'spending_limit_credits', 'null')));
end
$$;

-- The request that an ask would become. If a live token has this name, it is taken to be the one that asks.
create or replace function agents.read_trial_ask(p_ai_lenser_id uuid, p_agent text, p_body jsonb)
returns agents.team_runs language plpgsql as $$
declare
    v_agent agents.tokens;
begin
    perform agents.check_text('agent', p_agent, 200);
    select * into v_agent from agents.tokens
    where ai_lenser_id = p_ai_lenser_id and kind = 'agent' and coalesce(asks_as, name) = p_agent and revoked_at is null
    order by created_at desc limit 1;
    v_agent.ai_lenser_id := p_ai_lenser_id;
    v_agent.name := p_agent;
    return agents.read_ask(v_agent, p_body);
end
$$;

create or replace function agents.judge_trial(p_run agents.team_runs, p_policy record, p_judgment jsonb)
returns agents.team_runs language plpgsql as $$
begin
    p_run.steps := p_judgment -> 'steps';
    return agents.fix_deadline_and_voters(agents.judge(
        p_run, p_policy, agents.findings(p_judgment, p_policy.layer_ids, p_observes => true), p_charges => false));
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
        'observed_rules', coalesce(p_run.observed_rules, '[]'),
        'steps', coalesce(p_run.steps, '[]'),
        'quorum', p_run.quorum,
        'awaited', case when p_run.demands is null then '[]'
                        else agents.still_needed(agents.all_proposals(p_run)) -> 'awaited' end,
        'standing_approval_id', p_grant_id,
        'expires_at', case when p_run.approval_status = 'pending' and p_grant_id is null
            then agents.deadline(p_run, agents.timeout_hours()) end)
$$;
