-- Deciding: a person approves, rejects, or edits and approves.
--
-- - A yes queues the run, with the inputs as they were asked or with the edit merged in.
-- - A no fails the run, and ends its workflow run. One no is final, also under a quorum.
-- - Where several people or a group must agree, a yes is a vote. So is an approver's yes at a mandatory gate.
-- - An edit is judged by today's rules. It can add to who must agree, and never takes away.
-- - A request is settled once. Saying the same again succeeds and writes nothing.
--
-- Who decided, when, why and with which edit goes into the request's `metadata`, and into its event.


-- Only the schema's owner may call ----------------------------------------------------------------------------

-- Approves, rejects, or modifies and approves, as the owner or co-owner in `app.lenser_id`. An edit through this
-- function is judged by the frozen evaluator, and again by the API at its claim.
create or replace function public.fn_decide_approval(
    p_team_run_id uuid, p_decision text, p_reason text default null, p_modifications jsonb default null)
returns jsonb language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    v_ai_lenser_id uuid := (select ai_lenser_id from agents.team_runs where id = p_team_run_id);
begin
    if agents.caller_role(v_ai_lenser_id) in ('auditor', 'approver') then
        perform agents.visible_request(null, p_team_run_id);
        perform agents.refuse(403, 'forbidden', 'fn_decide_approval is only for owners and co-owners');
    end if;
    perform agents.answer(p_team_run_id, p_decision, p_reason, p_modifications, p_origin => '{}');
    return agents.approval(p_team_run_id);
end
$$;


-- The api role may call ---------------------------------------------------------------------------------------

-- `fn_decide_approval` for the API, which judges an edit itself. What is `done` is the request.
create or replace function agents_api.decide_approval(
    p_token bytea, p_id uuid, p_decision text, p_reason text, p_modifications jsonb, p_judgments jsonb)
returns jsonb language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    v_unjudged jsonb;
begin
    perform agents.authenticate(p_token, 'human');
    v_unjudged := agents.answer(p_id, p_decision, p_reason, p_modifications, '{}', p_judgments);
    return coalesce(v_unjudged, jsonb_build_object('done', agents.approval(p_id)));
end
$$;

-- As 0.1.0 and 0.2.0 call it.
create or replace function agents_api.decide_approval(
    p_token bytea, p_id uuid, p_decision text, p_reason text, p_modifications jsonb)
returns jsonb language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
begin
    perform agents.authenticate(p_token, 'human');
    return public.fn_decide_approval(p_id, p_decision, p_reason, p_modifications);
end
$$;

-- Decides each id in a subtransaction of its own, and answers in the order given. The requests are locked by workspace,
-- workflow run and id, because two calls that each locked them in the order given could deadlock. Guarded by
-- `bulk_decisions_in_opposite_orders_decide_each_request_once`.
create or replace function agents_api.decide_approvals(p_token bytea, p_ids uuid[], p_decision text, p_reason text)
returns jsonb language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    v_id uuid;
    v_approval jsonb;
    v_outcomes jsonb := '{}';
    v_code text;
begin
    perform agents.authenticate(p_token, 'human');
    if cardinality(p_ids) not between 1 and 100 then
        perform agents.refuse_value(format('ids has %s items; it takes 1 to 100', cardinality(p_ids)));
    elsif p_decision not in ('approved', 'rejected') then
        perform agents.refuse_value('decision must be approved or rejected: an edit is for one request');
    end if;
    perform agents.check_decision(p_decision, p_reason, null);

    for v_id in
        select id from (select distinct unnest(p_ids) as id) as wanted left join agents.team_runs r using (id)
        order by r.ai_lenser_id, r.workflow_run_id, id
    loop
        begin
            perform agents.answer(v_id, p_decision, p_reason, null, p_origin => '{}');
            v_approval := agents.approval(v_id);
            v_outcomes := v_outcomes || jsonb_build_object(v_id, jsonb_build_object(
                'id', v_id, 'ok', true, 'status', 200,
                'approval_status', v_approval -> 'approval_status', 'votes_needed', v_approval -> 'votes_needed'));
        exception when sqlstate 'LF000' then -- the whole class of refusals
            get stacked diagnostics v_code = pg_exception_detail;
            v_outcomes := v_outcomes || jsonb_build_object(v_id, jsonb_build_object(
                'id', v_id, 'ok', false, 'status', right(sqlstate, 3)::integer, 'code', v_code, 'detail', sqlerrm));
        end;
    end loop;

    return jsonb_build_object('items', (
        select jsonb_agg(v_outcomes -> id::text order by place)
        from unnest(p_ids) with ordinality as given (id, place)));
end
$$;

-- Judges an approved edit again under another context, and changes nothing. It is for an agent that works out its
-- context from the inputs, as `lf hook` does the paths: the edit was judged under the context of the inputs as asked.
-- What is `done` is null. Guarded by `an_edit_is_judged_again_under_the_context_that_follows_from_it`.
create or replace function agents_api.check_edit(p_token bytea, p_id uuid, p_context jsonb, p_judgments jsonb)
returns jsonb language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    v_run agents.team_runs := agents.visible_request(agents.authenticate(p_token, 'agent'), p_id);
    v_edit record;
begin
    perform agents.check_document('context', p_context);
    if v_run.modified_inputs is null or v_run.status not in ('queued', 'running') then
        perform agents.refuse(409, 'not_edited', 'the request has no approved edit that is yet to run');
    end if;
    v_run.context := p_context;
    v_edit := agents.judge_edit(v_run, v_run.modified_inputs, p_judgments);
    perform agents.refuse(409, 'denied', concat(
        'the ', agents.rule_called(finding), ' applies to the edited inputs, and its approvers were not asked'))
    from unnest(v_edit.findings) as finding where agents.names_unasked_approvers(finding, v_run);
    return coalesce(v_edit.unjudged, '{"done": null}');
end
$$;


-- Internal ----------------------------------------------------------------------------------------------------

-- The only way to decide. Under a quorum a yes is a vote. `p_origin` is added to what is recorded. It returns null, or
-- {unjudged} for an edit that the API must judge first.
create or replace function agents.answer(
    p_team_run_id uuid, p_decision text, p_reason text, p_modifications jsonb, p_origin jsonb,
    p_judgments jsonb default null)
returns jsonb language plpgsql as $$
declare
    v_run agents.team_runs;
begin
    if agents.current_lenser_id() is null then
        perform agents.refuse(401, 'unauthorized', 'say who decides first: SET LOCAL app.lenser_id = ''<your id>''');
    end if;
    perform agents.check_decision(p_decision, p_reason, p_modifications);

    -- The caller may have been removed while this waited for the workspace's lock, so their membership is checked again
    -- after it, and only then their role. Guarded by `a_vote_that_races_its_voters_removal_never_counts_afterwards`.
    v_run := agents.visible_request(null, p_team_run_id);
    perform agents.lock_workspace(v_run.ai_lenser_id, p_exclusive => false);
    perform agents.check_member(v_run.ai_lenser_id, 'the approval');

    v_run := agents.lock_request(v_run);
    if v_run.approval_status = 'pending' then
        return agents.decide(v_run, p_decision = 'rejected', p_reason, p_modifications, p_origin, p_judgments);
    end if;
    perform agents.places_on(v_run);
    if v_run.approval_status in ('timed_out', 'withdrawn') then
        perform agents.refuse_state(v_run);
    elsif not agents.repeats_decision(v_run, p_decision = 'rejected', p_modifications) then
        perform agents.refuse(409, 'already_decided', case v_run.approval_status
            when 'not_required' then 'the request needed no approval'
            else format('the request was already %s by %s',
                v_run.approval_status, v_run.metadata ->> 'decision_by_handle')
        end);
    end if;
    return null;
end
$$;

-- Applies the caller's answer to a locked, pending request. It returns what `agents.answer` does.
create or replace function agents.decide(
    p_run agents.team_runs, p_reject boolean, p_reason text, p_modifications jsonb, p_origin jsonb, p_judgments jsonb)
returns jsonb language plpgsql as $$
declare
    v_now timestamptz := clock_timestamp();
    v_decision jsonb := agents.decision_metadata(agents.current_lenser_id(), v_now, p_reason, p_modifications)
        || p_origin;
    v_places uuid[] := agents.places_on(p_run);
    v_is_approver boolean := agents.caller_role(p_run.ai_lenser_id) = 'approver';
    v_inputs jsonb;
    v_edit record;
    v_findings jsonb[];
    v_record jsonb := '{}';
    v_edit_is_gated boolean;
    v_tally jsonb;
begin
    if p_reject then
        v_decision := v_decision || agents.deputy_metadata(v_places[1]);
        update agents.team_runs
        set approval_status = 'rejected', status = 'failed', metadata = metadata || v_decision,
            decided_at = v_now, completed_at = v_now
        where id = p_run.id;
        perform agents.record_event(p_run, 'approval_rejected', v_decision);
        if p_run.workflow_run_id is not null then
            perform agents.end_workflow_run(p_run.ai_lenser_id, p_run.workflow_run_id, 'failed');
        end if;
        return null;
    end if;

    perform agents.check_not_barred(p_run);
    if p_modifications is not null then
        v_inputs := agents.merge_patch(p_run.inputs, p_modifications -> 'inputs');
        perform agents.check_document('inputs with the modifications', v_inputs);
        v_edit := agents.judge_edit(p_run, v_inputs, p_judgments);
        if v_edit.unjudged is not null then
            return v_edit.unjudged;
        end if;
        v_findings := v_edit.findings;
        v_edit_is_gated := v_edit.is_gated;
        p_run.steps := v_edit.steps;
        p_run.rejudge := coalesce(nullif(p_run.rejudge, 'clock'), v_edit.rejudge, p_run.rejudge);
        v_record := jsonb_build_object('policy_versions', v_edit.versions);
    end if;

    if agents.takes_votes(p_run) or to_jsonb(v_findings) @? '$[*] ? (@.quorum > 1 || exists(@.group_id))'
        or (agents.needs_owner(p_run) and v_is_approver)
    then
        v_tally := agents.cast_vote(p_run, v_places, p_reason, p_modifications, v_findings, v_edit_is_gated, p_origin);
        if v_tally is null then
            return null;
        end if;
        v_decision := v_decision || v_tally;
    elsif v_is_approver then
        v_decision := v_decision || agents.deputy_metadata(agents.place_to_fill(p_run, v_places, null, null, null));
    end if;

    update agents.team_runs
    set approval_status = 'approved', status = 'queued', metadata = metadata || v_decision,
        modified_inputs = v_inputs, decided_at = v_now, rejudge = p_run.rejudge, steps = p_run.steps,
        later_rules = case when v_findings is not null then agents.later_findings(v_findings, 'edit') end
    where id = p_run.id;
    perform agents.record_event(
        p_run, case when p_modifications is null then 'approval_granted' else 'approval_modified' end,
        v_decision || v_record || coalesce(jsonb_set('{}', '{rules}', agents.kept_findings(v_findings)), '{}'));
    return null;
end
$$;

-- The `findings` of the rules that hold back a request with these inputs, and whether it would wait for a person
-- if it were asked so, whatever its budgets. A `deny` refuses the edit.
create or replace function agents.judge_edit(
    p_run agents.team_runs, p_inputs jsonb, p_judgments jsonb,
    out unjudged jsonb, out findings jsonb[], out steps jsonb, out versions jsonb, out rejudge text,
    out is_gated boolean)
language plpgsql as $$
declare
    v_policy record := agents.combine_layers(p_run, p_draft => null);
    v_tag text := p_run.id::text || agents.id_from(p_inputs);
    v_judgment jsonb;
begin
    p_run.modified_inputs := p_inputs;
    v_judgment := agents.judgment(p_run, v_policy, v_tag, p_judgments);
    if v_judgment is null then
        unjudged := agents.unjudged(p_run, v_policy, v_tag);
        return;
    end if;
    findings := agents.findings(v_judgment, v_policy.layer_ids, p_observes => false);
    if agents.denies(findings[1]) then
        perform agents.refuse(409, 'denied', concat(
            'the ', agents.rule_called(findings[1]), ' denies the edited inputs', ': ' || (findings[1] ->> 'reason')));
    end if;
    p_run.rules := agents.each_without(to_jsonb(findings), 'budget');
    is_gated := (agents.first_reason(p_run, v_policy)).reason <> 'not_gated';
    findings := (select array_agg(finding) from unnest(findings) as finding where finding ->> 'then' <> 'allow');
    steps := v_judgment -> 'steps';
    versions := v_policy.versions;
    rejudge := agents.cause_to_rejudge(v_judgment);
end
$$;

-- Whether the caller is only saying again what they said when this request was settled.
create or replace function agents.repeats_decision(p_run agents.team_runs, p_reject boolean, p_modifications jsonb)
returns boolean language plpgsql stable as $$
declare
    v_digest text := agents.inputs_digest(p_run.inputs, p_modifications);
    v_was_decider boolean := p_run.decided_at is not null
        and p_run.metadata ->> 'decision_by_lenser_id' = agents.current_lenser_id()::text;
begin
    if p_reject then
        return p_run.approval_status = 'rejected' and v_was_decider;
    end if;
    return p_run.approval_status = 'approved' and p_run.erased_at is null
        and v_digest = agents.inputs_digest(p_run.inputs, p_run.metadata -> 'decision_modifications')
        and (v_was_decider or exists (
            select from agents.votes
            where team_run_id = p_run.id and lenser_id = agents.current_lenser_id() and inputs_digest = v_digest));
end
$$;

-- An edit is never dropped in silence: one that cannot be applied refuses the whole decision.
create or replace function agents.check_decision(p_decision text, p_reason text, p_modifications jsonb)
returns void language plpgsql as $$
begin
    perform agents.check_text('reason', p_reason, 4000);
    if coalesce(p_decision, '') not in ('approved', 'rejected', 'modified') then
        perform agents.refuse_value('decision must be approved, rejected or modified');
    elsif p_modifications is null then
        if p_decision = 'modified' then
            perform agents.refuse_value('decision "modified" needs modifications, as {"inputs": {...}}');
        end if;
    elsif p_decision = 'rejected' then
        perform agents.refuse_value('modifications cannot go with a rejection');
    elsif jsonb_typeof(p_modifications) <> 'object' then
        perform agents.refuse_value('modifications must be an object, as {"inputs": {...}}');
    elsif p_modifications - 'inputs' <> '{}' then
        perform agents.refuse_value(format(
            'modifications.%s cannot be changed; only inputs can, so put the edit inside {"inputs": {...}}',
            (select left(min(key collate "C"), 100) from jsonb_object_keys(p_modifications - 'inputs') as key)));
    else
        perform agents.check_document('modifications.inputs', p_modifications -> 'inputs');
    end if;
end
$$;
