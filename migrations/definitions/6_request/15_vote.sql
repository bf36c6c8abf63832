-- Votes: a yes to a request that needs several people, or people of a group.
--
-- A person has one vote on a request, and a new one replaces it. Whoever leaves takes theirs away, so every stored vote
-- counts. The tally says what they add up to.


-- The api role may call --------------------------------------------------------------------------------------

-- Why the caller's yes to this request, as it was asked, would be refused. Null when it would not.
create or replace function agents_api.why_not_eligible(p_token bytea, p_id uuid)
returns jsonb language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    v_run agents.team_runs := agents.visible_request(agents.authenticate(p_token, 'human'), p_id);
begin
    perform agents.check_not_barred(v_run);
    perform agents.check_voter(v_run, agents.inputs_digest(v_run.inputs, null), null, null);
    return null;
exception when sqlstate 'LF403' then
    return to_jsonb(sqlerrm);
end
$$;


-- Internal ---------------------------------------------------------------------------------------------------

-- Records the caller's yes to a locked, pending request. `p_findings` are the rules that hold back their edit.
-- Returns everyone who backs the same inputs once they are enough, and null until then.
create or replace function agents.cast_vote(
    p_run agents.team_runs, p_reason text, p_modifications jsonb, p_findings jsonb[], p_origin jsonb)
returns uuid[] language plpgsql as $$
declare
    v_digest text := agents.inputs_digest(p_run.inputs, p_modifications);
    v_needs record := agents.demands_of(p_findings);
    v_new_groups uuid[] := array(
        select jsonb_object_keys(v_needs.demands)::uuid except select unnest(p_run.group_ids));
    v_vote agents.votes;
    v_proposal agents.proposal;
begin
    if p_run.has_votes is null or v_new_groups <> '{}' then
        update agents.team_runs set has_votes = true, group_ids = group_ids || v_new_groups where id = p_run.id
        returning * into p_run;
    end if;
    perform agents.check_voter(p_run, v_digest, v_needs.quorum, v_needs.demands);

    insert into agents.votes as old (
        team_run_id, lenser_id, inputs_digest, modifications, reason, voted_at, quorum, demands, rules)
    values (p_run.id, agents.current_lenser_id(), v_digest, p_modifications, p_reason, clock_timestamp(),
            v_needs.quorum, v_needs.demands, (select array_agg(finding ->> 'name') from unnest(p_findings) as finding))
    on conflict (team_run_id, lenser_id) do update
        set inputs_digest = excluded.inputs_digest, modifications = excluded.modifications,
            reason = excluded.reason, voted_at = excluded.voted_at,
            quorum = excluded.quorum, demands = excluded.demands, rules = excluded.rules
        where (old.inputs_digest, old.quorum, old.demands)
            is distinct from (excluded.inputs_digest, excluded.quorum, excluded.demands)
    returning * into v_vote;
    if found then
        -- A request is sent with all its votes. This leaves room for its inputs, context and edit at their largest.
        if agents.sent_size(agents.votes_on(p_run.id)) > 3 << 20 then
            perform agents.refuse(413, 'too_large',
                'the edits and reasons of this request''s votes would be over the limit of 3 MiB together');
        end if;
        perform agents.record_event(p_run, 'approval_vote',
            agents.decision_metadata(v_vote.lenser_id, v_vote.voted_at, p_reason, p_modifications)
            || p_origin || jsonb_build_object('inputs_digest', v_digest)
            || case when v_vote.rules is null then '{}' else jsonb_build_object(
                'rules', agents.kept_findings(p_findings), 'new_group_ids', v_new_groups) end);
    end if;

    v_proposal := agents.proposal_for(p_run, v_digest);
    return case when agents.has_enough_votes(v_proposal) then v_proposal.backers end;
end
$$;

create or replace function agents.check_not_barred(p_run agents.team_runs)
returns void language plpgsql as $$
begin
    if agents.current_lenser_id() = any (p_run.barred) then
        perform agents.refuse(403, 'not_eligible',
            'this request was made on your behalf, so someone else must approve it');
    end if;
end
$$;

-- Refuses a yes that cannot count. An edit that brings in a group is open to that group, and to whoever could have
-- said yes without it.
create or replace function agents.check_voter(
    p_run agents.team_runs, p_digest text, p_new_quorum integer, p_new_demands jsonb)
returns void language plpgsql as $$
declare
    v_me uuid := agents.current_lenser_id();
    v_proposal agents.proposal := agents.proposal_for(p_run, p_digest);
    v_demands jsonb := agents.strictest_demands(array[v_proposal.demands, p_new_demands]);
begin
    if v_me = any (v_proposal.backers) or (greatest(v_proposal.quorum, p_new_quorum) = 1 and v_demands is null) then
        return;
    elsif not exists (
        select from agents.ownerships
        where lenser_id = v_me and ai_lenser_id = p_run.ai_lenser_id and created_at <= v_proposal.roster_at)
    then
        perform agents.refuse(403, 'not_eligible',
            'you joined after this request was made, so your approval cannot count');
    elsif v_proposal.demands is null or agents.counts_for_a_group(v_proposal, v_demands, v_me)
        or agents.needs_any_member(v_proposal)
    then
        return;
    elsif exists (select from agents.group_members where lenser_id = v_me and v_demands ? group_id::text) then
        perform agents.refuse(403, 'not_eligible',
            'you joined the group after this request was made, so your approval cannot count');
    end if;
    perform agents.refuse(403, 'not_eligible', format('this needs a yes from %s, so yours cannot count', (
        select string_agg(format('the group "%s"', name), ' and ' order by name collate "C")
        from agents.groups where ai_lenser_id = p_run.ai_lenser_id and v_proposal.demands ? id::text)));
end
$$;

-- The text is hashed, not the value, because 1.0 and 1 are equal in jsonb but need not be to an agent.
create or replace function agents.inputs_digest(p_inputs jsonb, p_modifications jsonb)
returns text language sql immutable as $$
    select encode(sha256(convert_to(
        coalesce(agents.merge_patch(p_inputs, p_modifications -> 'inputs'), p_inputs)::text, 'UTF8')), 'hex')
$$;
